// Opens a gateway's store: waits for its lease, and decides whether its records can be trusted.
#pragma once

#include "config/model/model.hpp"
#include "drivers/state/restart_counters.hpp"
#include "drivers/store/spool.hpp"
#include "drivers/store/store.hpp"

namespace flexgsn::app {

/// How long a node that stands by may need, from getting the lease to claiming the addresses.
inline constexpr std::chrono::seconds takeover_time{10};

/// What peers know the gateway by, and what its TEIDs depend on.
struct StoreHead {
  /// That of its record, which is no UE's.
  static constexpr uint32_t key = UINT32_MAX;

  uint8_t restart_counter = 0;
  uint32_t started = 0;
  /// The size of the table that this node's own user plane had.
  uint32_t tunnels = 0;

  [[nodiscard]] wire::Octets encode() const;
  [[nodiscard]] uint64_t identity() const noexcept {
    return uint64_t{started} << 8 | restart_counter;
  }
  bool operator==(const StoreHead&) const = default;
};

struct OpenedStore {
  std::unique_ptr<drivers::Store> store;
  drivers::Spool spool;
  StoreHead head;
  /// What the spool has, and the store lacks.
  drivers::StoreBatch backlog;
  /// The keys whose latest change is damaged in the spool.
  std::vector<uint32_t> damaged;
};

/// With Redis it returns only once this node has the lease. Throws Failure.
OpenedStore open_store(const config::Config& config, drivers::RestartCounters& restart_counters);

}  // namespace flexgsn::app
