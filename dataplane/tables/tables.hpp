// All that a configuration tells the workers: one immutable snapshot, replaced as a whole.
#pragma once

#include <memory_resource>

#include "dataplane/base/huge_allocator.hpp"
#include "dataplane/tables/gb_table.hpp"
#include "dataplane/tables/network_table.hpp"
#include "dataplane/tables/pool_table.hpp"
#include "dataplane/tables/sgw_table.hpp"
#include "wire/simd/ranges.hpp"

namespace flexgsn::dataplane {

enum class Trust : uint8_t {
  stranger,
  member,  ///< Outside `allow`, but part of the pool, so Echo still works.
  allowed,
};

struct RelayTable {
  /// What the shortcut needs of a member, so that a thousand fit the first-level cache.
  struct Target {
    CounterSlot counter_slot = 0;
    /// By interface; 0 where it has none.
    std::array<uint32_t, wire::gtp::interfaces.size()> ipv4_addresses{};
  };

  explicit RelayTable(std::pmr::memory_resource* memory)
      : targets(memory), allowed(memory), peers(memory) {}

  /// Without this check anyone allowed could aim the members' answers at a third party.
  [[nodiscard]] bool may_be_answered(wire::IpAddress address,
                                     wire::IpAddress source) const noexcept {
    return address == source || (address.is_unicast() && allowed.find(address));
  }

  std::pmr::vector<Target> targets;  ///< By member.
  PrefixMap<bool> allowed;
  /// The widest of those in IPv4, which need no search.
  wire::simd::Ranges mostly_allowed;
  /// Those and the members, which may be thousands.
  PrefixMap<Trust> peers;
  /// The first `listen` address of each family; unspecified where there is none.
  wire::ByFamily<wire::IpAddress> listen;
  /// For a request that has none, by its kind.
  std::array<uint8_t, wire::gtp::request_traits.size()> hop_counters{};
  uint32_t reject_rate = 0;
};

struct SgsnTable {
  explicit SgsnTable(std::pmr::memory_resource* memory) : peers(memory) {}

  /// Null unless the node is an SGSN.
  const Member* self = nullptr;
  /// Who may send it GTP, and may be sent any.
  PrefixMap<bool> peers;
  /// Unspecified where it has none.
  wire::ByFamily<wire::IpAddress> gn;
  Duration ready_time{};
  /// How many downlink packets of one mobile may wait, and for how long.
  unsigned buffer_packets = 0;
  Duration buffer_time{};
};

class Tables {
  std::pmr::monotonic_buffer_resource arena_;

 public:
  /// `memory` is that of the NUMA node whose workers read this copy.
  Tables(std::pmr::memory_resource* memory, uint64_t number)
      : arena_(HugeAllocator<std::byte>::huge_page / 2, memory),
        generation(number),
        network(&arena_),
        pool(&arena_),
        relay(&arena_),
        gb(&arena_),
        sgsn(&arena_),
        gateway(&arena_) {}

  /// Whether any role takes packets from `address`.
  [[nodiscard]] bool is_peer(wire::IpAddress address) const noexcept {
    return relay.peers.find(address) != Trust::stranger || gb.allowed.find(address) ||
           gb.member_addresses.find(address) || sgsn.peers.find(address) ||
           gateway.is_peer(address);
  }
  /// Only for a Gb proxy.
  [[nodiscard]] const Scope& scope_of(wire::Rai rai) const noexcept {
    return gb.scopes[pool.area(rai).scope];
  }

  uint64_t generation;
  NetworkTable network;
  PoolTable pool;
  RelayTable relay;
  GbTable gb;
  SgsnTable sgsn;
  GatewayTable gateway;
};

}  // namespace flexgsn::dataplane
