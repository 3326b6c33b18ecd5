// The store in Redis. Its keys are a hash of the records, the lease, a serial number that each
// write raises, a note of how the serving node stands, and a sign that another node stands by. One
// script checks and writes, so a node that has been superseded can write nothing, and one whose
// server has lost data notices.
#include <fmt/core.h>
#include <hiredis/hiredis.h>
#include <sys/socket.h>

#include "drivers/store/store.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

constexpr std::array key_names{"sessions", "lease", "serial", "standing", "standby"};
/// By Predecessor::End.
constexpr std::array<std::string_view, 4> standing_names{"", "alone", "watched", "behind"};

/// ARGV starts with the owner and the lease's milliseconds. Each script gives a list, or the name
/// of another owner.
constexpr std::string_view script_start = R"(
  local holder = redis.call('GET', KEYS[2])
  local is_taken = holder and holder ~= ARGV[1]
  local serial = tonumber(redis.call('GET', KEYS[3]) or 0)
)";
/// A new owner starts far ahead of all that the last one may still try to write. A server that is
/// out of memory takes removals, and refuses a script only at its first write.
constexpr std::string_view acquiring = R"(
  redis.call('DEL', KEYS[5])
  if is_taken then
    redis.call('SET', KEYS[5], ARGV[1], 'PX', 2 * ARGV[2])
    return holder
  end
  redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
  return {serial, redis.call('INCRBY', KEYS[3], ARGV[3]), redis.call('HLEN', KEYS[1]),
          redis.call('GET', KEYS[4]) or ''}
)";
/// Then come the serial numbers last confirmed and of this write, the records last confirmed,
/// whether to start afresh, whether the node is behind, the server's run, and pairs of key and
/// record. The records come first, so that a server that is out of memory refuses those alone.
constexpr std::string_view writing = R"(
  if is_taken then return holder end
  local confirmed, attempted, known = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
  if serial > attempted then return 'another node' end
  local records = redis.call('HLEN', KEYS[1])
  if ARGV[6] == '1' then redis.call('UNLINK', KEYS[1])
  elseif serial < confirmed or (records < known and (records == 0 or serial == confirmed)) then
    return {}
  end
  for at = 9, #ARGV, 2 do
    if ARGV[at + 1] == '' then redis.call('HDEL', KEYS[1], ARGV[at])
    else redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
  end
  redis.call('DEL', KEYS[2])
  redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
  if serial ~= attempted then redis.call('SET', KEYS[3], ARGV[4]) end
  local watchers = redis.call('EXISTS', KEYS[5])
  local standing = ARGV[7] == '1' and 'behind' or watchers == 1 and 'watched' or 'alone'
  redis.call('SET', KEYS[4], standing .. ' ' .. ARGV[8])
  return {redis.call('HLEN', KEYS[1]), watchers}
)";
/// Then comes whether the node is behind.
constexpr std::string_view releasing = R"(
  if is_taken then return holder end
  if ARGV[3] ~= '1' then redis.call('DEL', KEYS[4]) end
  return {redis.call('DEL', KEYS[2])}
)";

/// The value of one line of the answer to INFO; empty if it has none.
std::string_view info_field(std::string_view info, std::string_view name) {
  const size_t line = info.find(fmt::format("\n{}:", name));
  if (line == std::string_view::npos) return {};
  info.remove_prefix(line + name.size() + 2);
  return info.substr(0, info.find('\r'));
}

class RedisStore final : public Store {
 public:
  RedisStore(config::RedisAddress server, const std::string& name, std::string owner,
             std::chrono::milliseconds lease)
      : server_(std::move(server)),
        prefix_(fmt::format("flexgsn:sgw:{}:", name)),
        owner_(std::move(owner)),
        lease_(lease) {}
  RedisStore(const RedisStore&) = delete;
  RedisStore& operator=(const RedisStore&) = delete;
  ~RedisStore() override {
    try {
      if (connection_ && confirmed_ != 0) run(releasing, {flag(is_behind_)});
    } catch (const Failure&) {
      // It then lapses by itself.
    }
  }

  Predecessor acquire() override {
    if (!connection_) connect();
    if (run_id_.empty())
      throw Unfit(fmt::format("Redis at {} port {} does not answer INFO, which shows whether it "
                              "has restarted or may evict sessions",
                              server_.host, server_.port),
                  "let the gateway's user have +info");
    if (policy_ != "noeviction")
      throw Unfit(
          fmt::format("Redis at {} port {} may evict sessions, since its maxmemory-policy is {}",
                      server_.host, server_.port, wire::printable(policy_)),
          "set that to noeviction");
    const Reply reply = run(acquiring, {std::to_string(serials_of_a_tenure)});
    if (reply->elements != 4) fail("it has not run a script as it should");
    confirmed_ = attempted_ = reply->element[1]->integer;
    records_ = reply->element[2]->integer;
    const std::string_view standing = text_of(*reply->element[3]);
    const auto* end = std::ranges::find(standing_names, standing.substr(0, standing.find(' ')));
    const bool has_restarted = !standing.ends_with(" " + run_id_);
    return {end != standing_names.end()
                ? static_cast<Predecessor::End>(end - standing_names.begin())
                : Predecessor::End::behind,
            has_restarted, static_cast<uint64_t>(reply->element[0]->integer),
            has_restarted && !syncs_each_write_};
  }

  void read(uint32_t key, const Take& take) override {
    const Reply reply = call({"HGET", prefix_ + "sessions", std::to_string(key)});
    if (reply->type != REDIS_REPLY_NIL) take(record_in(key, *reply));
  }

  void read_all(const Take& take) override {
    std::string cursor = "0";
    do {
      const Reply reply = call({"HSCAN", prefix_ + "sessions", cursor, "COUNT", "4096"});
      if (reply->elements != 2 || !write({})) fail("it has lost data while that was read");
      cursor = text_of(*reply->element[0]);
      const std::span pairs(reply->element[1]->element, reply->element[1]->elements);
      for (size_t at = 0; at + 1 < pairs.size(); at += 2) {
        const std::string field(text_of(*pairs[at]));
        const auto key = wire::parse_number(field, UINT32_MAX);
        if (!key) write_part({field, ""});
        take(key ? record_in(*key, *pairs[at + 1])
                 : StoredRecord{unseal(0, bytes_of(*pairs[at + 1])).key,
                                {},
                                StoredRecord::Condition::damaged});
      }
    } while (cursor != "0");
  }

  void say_behind(bool is_behind) override {
    // So that no earlier script, which the server may run late, says otherwise.
    if (std::exchange(is_behind_, is_behind) != is_behind) ++attempted_;
    write_part({});
  }
  [[nodiscard]] uint64_t serial() const override { return static_cast<uint64_t>(confirmed_); }
  [[nodiscard]] bool has_standby() const override { return has_standby_; }

  /// In parts, so that the server is never busy for long. Removals come first, or a crash between
  /// two parts could leave a UE there twice.
  bool write(const StoreBatch& batch) override {
    constexpr size_t most_words = 8192;
    Words part;
    for (const bool removing : {true, false}) {
      for (const auto& [key, record] : batch) {
        if (record.empty() != removing) continue;
        if (part.size() == most_words) write_part(std::exchange(part, {}));
        part.push_back(std::to_string(key));
        const wire::Octets sealed = removing ? record : seal(key, record);
        part.emplace_back(sealed.begin(), sealed.end());
      }
    }
    write_part(part);
    return !std::exchange(has_lost_data_, false);
  }

 private:
  using Words = std::vector<std::string>;
  using Reply = std::unique_ptr<redisReply, void (*)(void*)>;

  static std::string_view text_of(const redisReply& reply) {
    return reply.str != nullptr ? std::string_view(reply.str, reply.len) : "";
  }
  static wire::Bytes bytes_of(const redisReply& reply) {
    return {reinterpret_cast<const uint8_t*>(text_of(reply).data()), text_of(reply).size()};
  }

  static const char* flag(bool value) { return value ? "1" : "0"; }
  /// One under another key than its own could be changed by no later write.
  static StoredRecord record_in(uint32_t key, const redisReply& value) {
    const StoredRecord record = unseal(key, bytes_of(value));
    return record.key == key ? record
                             : StoredRecord{key, bytes_of(value), StoredRecord::Condition::damaged};
  }

  void write_part(const Words& pairs) {
    if (!connection_) connect();
    for (;; has_lost_data_ = true) {
      if (!pairs.empty() || starts_afresh_) ++attempted_;
      Words arguments{std::to_string(confirmed_), std::to_string(attempted_),
                      std::to_string(records_),   flag(starts_afresh_),
                      flag(is_behind_),           run_id_};
      arguments.insert(arguments.end(), pairs.begin(), pairs.end());
      const Reply reply = run(writing, arguments);
      starts_afresh_ = reply->elements != 2;
      if (starts_afresh_) continue;
      confirmed_ = attempted_;
      records_ = reply->element[0]->integer;
      has_standby_ = reply->element[1]->integer != 0;
      return;
    }
  }

  Reply run(std::string_view script, const Words& arguments) {
    Words words{"EVAL", fmt::format("{}{}", script_start, script),
                std::to_string(key_names.size())};
    for (const char* name : key_names) words.push_back(prefix_ + name);
    words.insert(words.end(), {owner_, std::to_string(lease_.count())});
    words.insert(words.end(), arguments.begin(), arguments.end());
    Reply reply = call(words);
    if (reply->type == REDIS_REPLY_ARRAY) return reply;
    throw Superseded(fmt::format("the lease is with {}", wire::quote(text_of(*reply))),
                     "this node stands by until that ends");
  }

  [[noreturn]] void fail(std::string_view why) {
    const std::string reason = wire::printable(why);
    connection_.reset();
    throw Failure(
        fmt::format("cannot use Redis at {} port {}: {}", server_.host, server_.port, reason),
        "see to the server, or to sgw.store");
  }

  void connect() {
    constexpr timeval patience{1, 0};
    connection_.reset(redisConnectWithTimeout(server_.host.c_str(), server_.port, patience));
    if (!connection_) fail("out of memory");
    if (connection_->err != 0 || redisSetTimeout(connection_.get(), patience) != REDIS_OK)
      fail(connection_->errstr);
    // A script that has timed out must not arrive later, when this process may be gone.
    constexpr linger discard{.l_onoff = 1, .l_linger = 0};
    setsockopt(connection_->fd, SOL_SOCKET, SO_LINGER, &discard, sizeof discard);
    if (!server_.user.empty()) {
      call({"AUTH", server_.user, server_.password});
    } else if (!server_.password.empty()) {
      call({"AUTH", server_.password});
    }
    if (server_.database != 0) call({"SELECT", std::to_string(server_.database)});
    const Reply info = ask({"INFO"});
    // Any other error, such as that of a server that is still loading, will pass.
    if (info->type == REDIS_REPLY_ERROR && !text_of(*info).starts_with("NOPERM"))
      fail(text_of(*info));
    run_id_ = info_field(text_of(*info), "run_id");
    policy_ = info_field(text_of(*info), "maxmemory_policy");
    // A user that may not ask this is taken to have followed the manual.
    const Reply sync = ask({"CONFIG", "GET", "appendfsync"});
    syncs_each_write_ = info_field(text_of(*info), "aof_enabled") == "1" &&
                        (sync->elements != 2 || text_of(*sync->element[1]) == "always");
  }

  Reply call(const Words& words) {
    Reply reply = ask(words);
    if (reply->type == REDIS_REPLY_ERROR) fail(text_of(*reply));
    return reply;
  }

  /// The reply may be an error.
  Reply ask(const Words& words) {
    if (!connection_) connect();
    std::vector<const char*> starts;
    std::vector<size_t> sizes;
    for (const std::string& word : words) {
      starts.push_back(word.data());
      sizes.push_back(word.size());
    }
    Reply reply(
        static_cast<redisReply*>(redisCommandArgv(connection_.get(), static_cast<int>(words.size()),
                                                  starts.data(), sizes.data())),
        freeReplyObject);
    if (!reply) fail(connection_->errstr);
    return reply;
  }

  config::RedisAddress server_;
  std::string prefix_;
  std::string owner_;
  std::chrono::milliseconds lease_;
  std::unique_ptr<redisContext, void (*)(redisContext*)> connection_{nullptr, redisFree};
  std::string run_id_;
  std::string policy_;
  bool syncs_each_write_ = false;
  int64_t records_ = 0;
  bool is_behind_ = false;
  bool has_standby_ = false;
  int64_t confirmed_ = 0;
  int64_t attempted_ = 0;
  bool starts_afresh_ = false;
  bool has_lost_data_ = false;
};

}  // namespace

std::unique_ptr<Store> open_redis_store(const config::RedisAddress& server, const std::string& name,
                                        std::string owner, std::chrono::milliseconds lease) {
  return std::make_unique<RedisStore>(server, name, std::move(owner), lease);
}

}  // namespace flexgsn::drivers
