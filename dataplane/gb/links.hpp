// What workers know of NS-VCs and cells. The control thread changes it entry by entry, and frees
// what it has replaced after a grace period.
#pragma once

#include "dataplane/base/rate_limit.hpp"
#include "dataplane/base/shared_map.hpp"
#include "dataplane/gb/nse_paths.hpp"
#include "dataplane/gb/selection.hpp"

namespace flexgsn::dataplane {

struct CircuitKey {
  explicit CircuitKey(const NsPath& path) noexcept
      : local(path.local.address),
        remote(path.remote.address),
        local_port(path.local.port),
        remote_port(path.remote.port) {}

  wire::IpAddress local;
  wire::IpAddress remote;
  uint64_t local_port;
  uint64_t remote_port;
};

struct alignas(8) CircuitEntry {
  uint32_t nse = 0;
  /// Whether it takes NS-UNITDATA.
  uint32_t open = 0;
};

struct alignas(4) BssBvc {
  NseId nse = 0;
  wire::Bvci bvci = wire::signalling_bvci;
};

/// A cell as the members know it.
struct UplinkCell {
  UplinkCell(wire::Rai area, wire::Bvci number) noexcept : word(area.number() << 16 | number) {}

  [[nodiscard]] wire::Rai rai() const noexcept { return wire::Rai::from_number(word >> 16); }
  [[nodiscard]] wire::Bvci bvci() const noexcept { return static_cast<wire::Bvci>(word); }

  uint64_t word;
};

/// What a worker has found out about the NS-UNITDATA from one endpoint on one cell's BVC.
struct Carrier {
  uint16_t listener = 0;
  CounterSlot member = 0;  ///< That sends it, if it is downlink.
  /// For uplink the BVCI is the one that the members know.
  BssBvc cell;
  NriRules rules;  ///< For a proxy's uplink.
};

/// The NS-VCs towards one kind of peer.
struct GbSide {
  GbSide(unsigned nses, unsigned ns_vcs) : circuits(ns_vcs), paths(nses) {}

  /// Call after each change to `circuits`, or to the cells.
  void changed() noexcept { version.fetch_add(1, std::memory_order_release); }

  std::atomic<uint64_t> version{0};
  SharedMap<CircuitKey, CircuitEntry> circuits;
  std::vector<std::atomic<const NsePaths*>> paths;  ///< By NseId.
};

struct GbLinks {
  /// Throws std::bad_alloc.
  GbLinks(unsigned nses, unsigned ns_vcs, unsigned cells, unsigned low_priority_tllis)
      : cell_capacity(cells),
        bss(nses, ns_vcs),
        sgsn(Counters::member_slots, ns_vcs),
        uplink(cells),
        downlink(size_t{UINT16_MAX} + 1),
        areas(downlink.size()),
        selector(low_priority_tllis) {}

  /// For PDUs that a worker cannot forward and the control thread may want to answer.
  RateLimit referrals;
  size_t cell_capacity;
  GbSide bss;
  GbSide sgsn;
  /// These two have the cells that are in service. The second is by the members' BVCI.
  SharedMap<BssBvc, UplinkCell> uplink;
  std::vector<std::atomic<BssBvc>> downlink;
  std::vector<std::atomic<wire::Rai>> areas;  ///< Of those.
  Selector selector;
};

}  // namespace flexgsn::dataplane
