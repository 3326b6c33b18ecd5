// The MACs learnt by ARP and neighbour discovery. The control thread writes; workers read
// without a lock.
#pragma once

#include <atomic>

#include "dataplane/base/shared_map.hpp"
#include "dataplane/net/link.hpp"

namespace flexgsn::dataplane {

class NeighbourTable {
 public:
  /// Throws std::bad_alloc.
  explicit NeighbourTable(unsigned capacity) : map_(capacity) {}

  [[nodiscard]] std::optional<wire::MacAddress> find(const NextHop& hop) const noexcept {
    const auto entry = map_.find(key_of(hop));
    return entry ? std::optional(entry->mac) : std::nullopt;
  }
  /// Changes whenever a MAC that find has returned may be wrong.
  [[nodiscard]] uint64_t version() const noexcept {
    return version_.load(std::memory_order_acquire);
  }

  /// False if the table is full.
  [[nodiscard]] bool set(const NextHop& hop, wire::MacAddress mac) noexcept {
    const bool replaces = find(hop).has_value();
    if (!map_.set(key_of(hop), {mac})) return false;
    if (replaces) version_.fetch_add(1, std::memory_order_release);
    return true;
  }
  [[nodiscard]] std::optional<Remains> erase(const NextHop& hop) noexcept {
    const auto remains = map_.erase(key_of(hop));
    if (remains) version_.fetch_add(1, std::memory_order_release);
    return remains;
  }
  void reclaim(Remains remains) noexcept { map_.reclaim(remains); }

 private:
  /// rte_hash has a vector compare for this size.
  struct Key {
    wire::IpAddress address;
    uint64_t port;
    uint64_t vlan;
  };
  struct Entry {
    wire::MacAddress mac;
    uint16_t unused = 0;
  };

  static Key key_of(const NextHop& hop) noexcept {
    return {hop.address, hop.link.port, hop.link.vlan};
  }

  SharedMap<Key, Entry> map_;
  std::atomic<uint64_t> version_{0};
};

}  // namespace flexgsn::dataplane
