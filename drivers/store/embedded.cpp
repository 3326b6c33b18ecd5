// The store in an LMDB file.
#include <fmt/core.h>
#include <lmdb.h>

#include "drivers/store/store.hpp"
#include "wire/text.hpp"

namespace flexgsn::drivers {
namespace {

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
  }

  /// The lock on the state folder has seen to that.
  void acquire() override {}

  wire::Octets read(uint32_t key) override {
    const Transaction transaction = begin(MDB_RDONLY);
    MDB_val name{sizeof key, &key};
    MDB_val value{};
    const int status = mdb_get(transaction.get(), table_, &name, &value);
    if (status == MDB_NOTFOUND) return {};
    check(status, "read");
    return {bytes_of(value).begin(), bytes_of(value).end()};
  }

  void read_all(const Take& take) override {
    const Transaction transaction = begin(MDB_RDONLY);
    MDB_cursor* opened = nullptr;
    check(mdb_cursor_open(transaction.get(), table_, &opened), "read");
    const std::unique_ptr<MDB_cursor, void (*)(MDB_cursor*)> cursor(opened, mdb_cursor_close);
    MDB_val name{};
    MDB_val value{};
    for (int status = 0;
         (status = mdb_cursor_get(opened, &name, &value, MDB_NEXT)) != MDB_NOTFOUND;) {
      check(status == 0 && name.mv_size != sizeof(uint32_t) ? MDB_CORRUPTED : status, "read");
      take(wire::load_native<uint32_t>(bytes_of(name), 0), bytes_of(value));
    }
  }

  bool write(const StoreBatch& batch) override {
    if (batch.empty()) return true;
    Transaction transaction = begin(0);
    for (const auto& [number, record] : batch) {
      uint32_t key = number;
      MDB_val name{sizeof key, &key};
      MDB_val value{record.size(), const_cast<uint8_t*>(record.data())};
      const int status = record.empty() ? mdb_del(transaction.get(), table_, &name, nullptr)
                                        : mdb_put(transaction.get(), table_, &name, &value, 0);
      if (status != MDB_NOTFOUND) check(status, "write");
    }
    check(mdb_txn_commit(transaction.release()), "write");
    return true;
  }

 private:
  using Transaction = std::unique_ptr<MDB_txn, void (*)(MDB_txn*)>;

  static wire::Bytes bytes_of(const MDB_val& value) {
    return {static_cast<const uint8_t*>(value.mv_data), value.mv_size};
  }

  void check(int status, std::string_view verb) const {
    if (status == 0) return;
    const bool is_damaged = status < 0 && status != MDB_MAP_FULL;
    throw Failure(fmt::format("cannot {} {}: {}", verb, name_, mdb_strerror(status)),
                  is_damaged ? "restore it, or delete it to start with no sessions"
                             : "make room, or set node.state_dir to a writable place");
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
};

}  // namespace

std::unique_ptr<Store> open_embedded_store(const std::filesystem::path& file, size_t sessions) {
  return std::make_unique<EmbeddedStore>(file, sessions);
}

}  // namespace flexgsn::drivers
