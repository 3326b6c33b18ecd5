// Packet buffer pools, and how large they must be.
#pragma once

#include <memory>

#include "config/model/model.hpp"

struct rte_mempool;

namespace flexgsn::drivers {

inline constexpr uint16_t burst_size = 64;
inline constexpr uint16_t rx_descriptors = 1024;
inline constexpr uint16_t tx_descriptors = 512;
inline constexpr unsigned spread_ring_size = 2048;
inline constexpr unsigned control_ring_size = 1024;
/// The control thread takes so many spare buffers at a time.
inline constexpr unsigned control_stock_size = 16;

struct PoolSize {
  unsigned count = 0;
  uint16_t data_room = 0;
  unsigned cache = 0;  ///< For each thread.
  /// For buffers that one thread takes and another frees. A ring would go through all of them in
  /// turn, and find each cold.
  bool stacked = false;

  /// An upper bound.
  [[nodiscard]] size_t bytes() const noexcept;
};

/// Pools are large enough for every ring and table to be full at once.
struct MemoryPlan {
  MemoryPlan(const config::Config& config, size_t workers);

  /// With room for the rings and hashes.
  [[nodiscard]] size_t bytes() const noexcept;

  unsigned inbox_size;
  /// Of each worker's ring for frames that others have received.
  unsigned spread_size;
  std::vector<PoolSize> devices;
  PoolSize spare;
  size_t table_bytes;
};

class BufferPool {
 public:
  /// Prefers memory of `node`. Throws Failure.
  BufferPool(const PoolSize& size, int node);

  /// For the end of the process. Freeing a pool clears all of it, which takes longer than the rest
  /// of a stop. One in hugepages is still freed, so that no file keeps them.
  void leave_to_exit() noexcept;

  [[nodiscard]] rte_mempool* get() const noexcept { return pool_.get(); }
  [[nodiscard]] unsigned size() const noexcept;
  [[nodiscard]] unsigned in_use() const noexcept;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace flexgsn::drivers
