// Where a gateway keeps its sessions. Every call may block, and only one thread calls at a time.
#pragma once

#include <filesystem>
#include <memory>

#include "config/gateway_model.hpp"
#include "controlplane/gateway_io.hpp"
#include "drivers/failure.hpp"

namespace flexgsn::drivers {

using controlplane::StoreBatch;

/// Another node serves the gateway's addresses, or has done so since this one last wrote.
class Superseded : public Failure {
  using Failure::Failure;
};

/// All throw Failure.
class Store {
 public:
  using Take = std::function<void(uint32_t key, wire::Bytes record)>;

  virtual ~Store() = default;

  /// Throws Superseded for as long as another node has the right to serve.
  virtual void acquire() = 0;
  /// Empty if there is none.
  virtual wire::Octets read(uint32_t key) = 0;
  /// It may give a record twice.
  virtual void read_all(const Take& take) = 0;
  /// Returns once it is durable. It also renews the right to serve, even if it is empty. False if
  /// the store has lost what was written before; it then holds only this batch.
  [[nodiscard]] virtual bool write(const StoreBatch& batch) = 0;
};

/// LMDB, in one file that no other process may have open.
std::unique_ptr<Store> open_embedded_store(const std::filesystem::path& file, size_t sessions);
/// `name` tells gateways apart that share a server, and `owner` the nodes that stand in for one
/// another.
std::unique_ptr<Store> open_redis_store(const config::RedisAddress& server, const std::string& name,
                                        std::string owner, std::chrono::milliseconds lease);

}  // namespace flexgsn::drivers
