// The store in Redis. It has three keys: a hash of the records, the lease, and a serial number that
// each write raises. One script checks the last two and writes, so a node that has been superseded
// can write nothing, and one whose server has lost data notices.
#include <fmt/core.h>
#include <hiredis/hiredis.h>

#include "drivers/store/store.hpp"
#include "wire/text.hpp"

namespace flexgsn::drivers {
namespace {

/// KEYS are the records, the lease and the serial number; ARGV starts with the owner and the
/// lease's milliseconds. Each gives a number, or the name of another owner.
constexpr std::string_view lease_check = R"(
  local holder = redis.call('GET', KEYS[2])
  if holder and holder ~= ARGV[1] then return holder end
  local serial = tonumber(redis.call('GET', KEYS[3]) or 0)
)";
/// A new owner starts far ahead of all that the last one may still try to write.
constexpr std::string_view acquiring = R"(
  redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2])
  return redis.call('INCRBY', KEYS[3], 1000000000)
)";
/// Then come the serial numbers last confirmed and of this write, whether to start afresh, and
/// pairs of key and record. A server that is out of memory refuses a script only at its first
/// write, and takes removals, so the records come first.
constexpr std::string_view writing = R"(
  if serial > tonumber(ARGV[4]) then return 'another node' end
  if ARGV[5] == '1' then redis.call('UNLINK', KEYS[1])
  elseif serial < tonumber(ARGV[3]) then return 0 end
  for at = 6, #ARGV, 2 do
    if ARGV[at + 1] == '' then redis.call('HDEL', KEYS[1], ARGV[at])
    else redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
  end
  if #ARGV > 5 or ARGV[5] == '1' then redis.call('SET', KEYS[3], ARGV[4]) end
  if holder then redis.call('PEXPIRE', KEYS[2], ARGV[2])
  else redis.call('SET', KEYS[2], ARGV[1], 'PX', ARGV[2]) end
  return 1
)";
constexpr std::string_view releasing = "return redis.call('DEL', KEYS[2])";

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
      if (connection_ && confirmed_ != 0) run(releasing, {});
    } catch (const Failure&) {
      // It then lapses by itself.
    }
  }

  void acquire() override { confirmed_ = attempted_ = run(acquiring, {}); }

  wire::Octets read(uint32_t key) override {
    const Reply reply = call({"HGET", prefix_ + "sessions", std::to_string(key)});
    return {bytes_of(*reply).begin(), bytes_of(*reply).end()};
  }

  void read_all(const Take& take) override {
    std::string cursor = "0";
    do {
      const Reply reply = call({"HSCAN", prefix_ + "sessions", cursor, "COUNT", "4096"});
      if (reply->elements != 2 || !write({})) fail("it has lost data while that was read");
      cursor = text_of(*reply->element[0]);
      const std::span pairs(reply->element[1]->element, reply->element[1]->elements);
      for (size_t at = 0; at + 1 < pairs.size(); at += 2) {
        const auto key = wire::parse_number(text_of(*pairs[at]), UINT32_MAX);
        if (!key) fail("its hash has a field that is no number");
        take(*key, bytes_of(*pairs[at + 1]));
      }
    } while (cursor != "0");
  }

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
        part.emplace_back(record.begin(), record.end());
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

  void write_part(const Words& pairs) {
    for (;;) {
      const bool raises = !pairs.empty() || starts_afresh_;
      if (raises) ++attempted_;
      Words arguments{std::to_string(confirmed_), std::to_string(attempted_),
                      starts_afresh_ ? "1" : "0"};
      arguments.insert(arguments.end(), pairs.begin(), pairs.end());
      starts_afresh_ = run(writing, arguments) == 0;
      if (!starts_afresh_ && raises) confirmed_ = attempted_;
      if (!starts_afresh_) return;
      has_lost_data_ = true;
    }
  }

  int64_t run(std::string_view script, const Words& arguments) {
    Words words{"EVAL",
                fmt::format("{}{}", lease_check, script),
                "3",
                prefix_ + "sessions",
                prefix_ + "lease",
                prefix_ + "serial",
                owner_,
                std::to_string(lease_.count())};
    words.insert(words.end(), arguments.begin(), arguments.end());
    const Reply reply = call(words);
    if (reply->type == REDIS_REPLY_INTEGER) return reply->integer;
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
    if (!server_.user.empty()) {
      call({"AUTH", server_.user, server_.password});
    } else if (!server_.password.empty()) {
      call({"AUTH", server_.password});
    }
    if (server_.database != 0) call({"SELECT", std::to_string(server_.database)});
  }

  Reply call(const Words& words) {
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
    if (reply->type == REDIS_REPLY_ERROR) fail(text_of(*reply));
    return reply;
  }

  config::RedisAddress server_;
  std::string prefix_;
  std::string owner_;
  std::chrono::milliseconds lease_;
  std::unique_ptr<redisContext, void (*)(redisContext*)> connection_{nullptr, redisFree};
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
