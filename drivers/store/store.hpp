// Where a gateway keeps its sessions. Every call may block, and only one thread calls at a time.
#pragma once

#include <filesystem>
#include <memory>

#include "config/model/sgw.hpp"
#include "controlplane/runtime/gateway_io.hpp"
#include "drivers/failure.hpp"
#include "drivers/store/seal.hpp"

namespace flexgsn::drivers {

using controlplane::StoreBatch;

/// Another node serves the gateway's addresses, or has done so since this one last wrote.
class Superseded : public Failure {
  using Failure::Failure;
};

/// The store is set up in a way that loses records, so waiting for it would not help.
class Unfit : public Failure {
  using Failure::Failure;
};

/// How the node that served last has left a store.
struct Predecessor {
  enum class End : uint8_t {
    /// It stopped with everything written.
    clean,
    /// It knew of no node that stands by, and so would have spooled changes at once.
    alone,
    /// It knew of one, and so would have spooled changes only in a long outage.
    watched,
    /// It has changes that the store has not taken.
    behind,
  };

  End end = End::clean;
  /// Since its last write.
  bool server_has_restarted = false;
  uint64_t serial = 0;
  /// The server has restarted, and does not sync each write.
  bool may_have_lost_writes = false;
};

/// All throw Failure.
class Store {
 public:
  using Take = std::function<void(const StoredRecord&)>;

  /// Each node that acquires the store raises its serial number by so much.
  static constexpr uint64_t serials_of_a_tenure = 1'000'000'000;

  virtual ~Store() = default;

  /// Throws Superseded for as long as another node has the right to serve.
  virtual Predecessor acquire() = 0;
  /// Does nothing if there is no such record.
  virtual void read(uint32_t key, const Take& take) = 0;
  /// It may give a record twice.
  virtual void read_all(const Take& take) = 0;
  /// Returns once it is durable. It also renews the right to serve, even if it is empty. False if
  /// the store has lost what was written before; it then holds only this batch.
  [[nodiscard]] virtual bool write(const StoreBatch& batch) = 0;

  /// Tells the next node whether this one has changes that the store lacks, and renews the right to
  /// serve. It works in a store that is full.
  virtual void say_behind(bool /*is_behind*/) {}
  /// Of the last write that is confirmed.
  [[nodiscard]] virtual uint64_t serial() const = 0;
  /// Whether another node waited for the store at the last write.
  [[nodiscard]] virtual bool has_standby() const { return false; }
};

/// LMDB, in one file that no other process may have open.
std::unique_ptr<Store> open_embedded_store(const std::filesystem::path& file, size_t sessions);
/// `name` tells gateways apart that share a server, and `owner` the nodes that stand in for one
/// another.
std::unique_ptr<Store> open_redis_store(const config::RedisAddress& server, const std::string& name,
                                        std::string owner, std::chrono::milliseconds lease);

}  // namespace flexgsn::drivers
