// The store in an LMDB file, as a circular log. An entry has a rising number, and holds a key and
// its sealed record, which is empty for a removal. Writing each record in its place would dirty a
// page for each, and cost the more the larger the file is.
#include <fmt/core.h>
#include <lmdb.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "drivers/store/store.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

constexpr const char* remedy_for_damage =
    "delete it to start with no sessions; the peers then see a restart";

class EmbeddedStore final : public Store {
 public:
  EmbeddedStore(const std::filesystem::path& file, size_t sessions)
      : name_(wire::quote(file.string())) {
    // Only addresses are reserved. LMDB raises it to the size of a file that is larger.
    constexpr size_t least_room = size_t{256} << 20, room_for_a_session = 8192;
    MDB_env* created = nullptr;
    check(mdb_env_create(&created), "open");
    environment_.reset(created);
    check(mdb_env_set_mapsize(created, least_room + room_for_a_session * sessions), "open");
    check(mdb_env_open(created, file.c_str(), MDB_NOSUBDIR | MDB_NOLOCK, 0600), "open");
    require_whole(file);
    Transaction transaction = begin(0);
    check(mdb_dbi_open(transaction.get(), nullptr, MDB_INTEGERKEY, &table_), "open");
    check(mdb_txn_commit(transaction.release()), "write");
    index();
  }

  Predecessor acquire() override { return {.serial = last_}; }
  [[nodiscard]] uint64_t serial() const override { return last_; }

  /// By a walk, since a damaged number would mislead a search.
  void read(uint32_t key, const Take& take) override {
    read_all([&](const StoredRecord& record) {
      if (record.key == key) take(record);
    });
  }

  void read_all(const Take& take) override {
    walk(begin(MDB_RDONLY), [&](const Entry& entry) {
      if (is_latest(entry)) take(entry.record);
    });
  }

  bool write(const StoreBatch& batch) override {
    if (batch.empty()) return true;
    Transaction transaction = begin(0);
    std::vector<std::pair<uint32_t, Number>> written;
    const auto append = [&](uint32_t key, wire::Bytes record, bool is_removal) {
      Number number = last_ + written.size() + 1;
      MDB_val name{sizeof number, &number};
      MDB_val value{sizeof key + record.size(), nullptr};
      check(mdb_put(transaction.get(), table_, &name, &value, MDB_APPEND | MDB_RESERVE), "write");
      const wire::MutableBytes room(static_cast<uint8_t*>(value.mv_data), value.mv_size);
      wire::Writer(room).u32(key);
      std::ranges::copy(record, room.data() + sizeof key);
      written.emplace_back(key, is_removal ? none : number);
    };
    // The log is kept to about twice its records. What is still needed at its start moves to its
    // end.
    size_t dropped = 0;
    if (entries_ > 2 * latest_.size() + spare_entries) {
      const Cursor cursor = open_cursor(transaction);
      for (; dropped < std::min(3 * batch.size(), entries_); ++dropped) {
        const Entry oldest = step(cursor, MDB_FIRST).value();
        const wire::Octets sealed(oldest.sealed.begin(), oldest.sealed.end());
        const uint32_t key = oldest.record.key;
        check(mdb_cursor_del(cursor.get(), 0), "write");
        if (is_latest(oldest) && !batch.contains(key)) append(key, sealed, false);
      }
    }
    for (const auto& [key, record] : batch) append(key, seal(key, record), record.empty());
    check(mdb_txn_commit(transaction.release()), "write");
    for (const auto& [key, number] : written) note(key, number);
    last_ += written.size();
    entries_ += written.size() - dropped;
    return true;
  }

 private:
  using Transaction = std::unique_ptr<MDB_txn, void (*)(MDB_txn*)>;
  using Cursor = std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)>;
  using Number = size_t;

  struct Entry {
    Number number;
    wire::Bytes sealed;
    StoredRecord record;

    [[nodiscard]] bool is_removal() const noexcept { return record.value.empty(); }
  };

  static constexpr Number none = 0;
  static constexpr size_t spare_entries = 256;

  /// The numbers have no gaps. One that is out of line is damaged itself, but more show that the
  /// tree leads to a wrong page.
  void index() {
    absl::flat_hash_map<Number, size_t> entries_by_first;
    walk(begin(MDB_RDONLY), [&](const Entry& entry) {
      note(entry.record.key, entry.is_removal() ? none : entry.number);
      ++entries_by_first[entry.number - entries_++];
    });
    MDB_stat tree{};
    check(mdb_env_stat(environment_.get(), &tree), "read");
    size_t in_line = 0;
    for (const auto& [first, count] : entries_by_first) {
      if (count > in_line) std::tie(in_line, last_) = std::pair(count, first + entries_ - 1);
    }
    if (entries_ != tree.ms_entries || in_line + 1 < entries_) check(MDB_CORRUPTED, "read");
  }

  void note(uint32_t key, Number number) {
    if (number == none) {
      latest_.erase(key);
    } else {
      latest_[key] = number;
    }
  }
  [[nodiscard]] bool is_latest(const Entry& entry) const {
    const auto found = latest_.find(entry.record.key);
    return found != latest_.end() && found->second == entry.number;
  }

  [[nodiscard]] Cursor open_cursor(const Transaction& transaction) const {
    MDB_cursor* opened = nullptr;
    check(mdb_cursor_open(transaction.get(), table_, &opened), "read");
    return {opened, mdb_cursor_close};
  }
  [[nodiscard]] std::optional<Entry> step(const Cursor& cursor, MDB_cursor_op way) const {
    MDB_val name{};
    MDB_val value{};
    const int status = mdb_cursor_get(cursor.get(), &name, &value, way);
    if (status == MDB_NOTFOUND) return std::nullopt;
    check(status, "read");
    if (name.mv_size != sizeof(Number) || value.mv_size < sizeof(uint32_t))
      check(MDB_CORRUPTED, "read");
    const wire::Bytes sealed = bytes_of(value).subspan(sizeof(uint32_t));
    return Entry{wire::load_native<Number>(bytes_of(name), 0), sealed,
                 unseal(wire::load32(bytes_of(value)), sealed)};
  }
  void walk(const Transaction& transaction, const std::function<void(const Entry&)>& visit) const {
    const Cursor cursor = open_cursor(transaction);
    while (const auto entry = step(cursor, MDB_NEXT)) visit(*entry);
  }

  static wire::Bytes bytes_of(const MDB_val& value) {
    return {static_cast<const uint8_t*>(value.mv_data), value.mv_size};
  }

  void check(int status, std::string_view verb) const {
    if (status == 0) return;
    const bool is_damaged = status < 0 && status != MDB_MAP_FULL;
    throw Failure(
        fmt::format("cannot {} {}: {}", verb, name_, mdb_strerror(status)),
        is_damaged ? remedy_for_damage : "make room, or set node.state_dir to a writable place");
  }

  /// Reading a page that a cut file lacks would end the process with SIGBUS.
  void require_whole(const std::filesystem::path& file) const {
    MDB_stat tree{};
    check(mdb_env_stat(environment_.get(), &tree), "read");
    const size_t pages = tree.ms_branch_pages + tree.ms_leaf_pages + tree.ms_overflow_pages;
    constexpr size_t head_pages = 2;
    if (std::filesystem::file_size(file) < (head_pages + pages) * tree.ms_psize)
      check(MDB_CORRUPTED, "read");
  }

  [[nodiscard]] Transaction begin(unsigned flags) const {
    MDB_txn* begun = nullptr;
    check(mdb_txn_begin(environment_.get(), nullptr, flags, &begun), "use");
    return {begun, mdb_txn_abort};
  }

  std::string name_;
  std::unique_ptr<MDB_env, void (*)(MDB_env*)> environment_{nullptr, mdb_env_close};
  MDB_dbi table_ = 0;
  /// The entry that has each key's record.
  absl::flat_hash_map<uint32_t, Number> latest_;
  Number last_ = none;
  size_t entries_ = 0;
};

/// LMDB trusts its file, so damage to the tree can end the process that reads it.
void try_in_a_child(const std::filesystem::path& file, size_t sessions) {
  const pid_t child = fork();
  if (child == 0) {
    constexpr rlimit no_core{};
    setrlimit(RLIMIT_CORE, &no_core);
    close(STDERR_FILENO);
    try {
      const EmbeddedStore store(file, sessions);
    } catch (const std::exception&) {
      // The parent meets the same, and reports it.
    }
    _exit(0);
  }
  int status = 0;
  if (child > 0 && waitpid(child, &status, 0) == child && status != 0)
    throw Failure(fmt::format("cannot read {}: it is damaged", wire::quote(file.string())),
                  remedy_for_damage);
}

}  // namespace

std::unique_ptr<Store> open_embedded_store(const std::filesystem::path& file, size_t sessions) {
  try_in_a_child(file, sessions);
  return std::make_unique<EmbeddedStore>(file, sessions);
}

}  // namespace flexgsn::drivers
