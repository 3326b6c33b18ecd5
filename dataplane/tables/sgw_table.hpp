// What workers need of the configuration of a gateway's two halves.
#pragma once

#include "dataplane/base/prefix_map.hpp"
#include "dataplane/base/time.hpp"
#include "wire/simd/ranges.hpp"

namespace flexgsn::dataplane {

struct GatewayTable {
  explicit GatewayTable(std::pmr::memory_resource* memory)
      : mmes(memory),
        pgws(memory),
        user_planes(memory),
        control_planes(memory),
        user_peers(memory) {}

  [[nodiscard]] bool is_peer(wire::IpAddress address) const noexcept {
    return mmes.find(address) || pgws.find(address) || user_planes.find(address) ||
           control_planes.find(address) || user_peers.find(address);
  }

  /// The control plane's peers. S4-SGSNs count as MMEs.
  PrefixMap<bool> mmes;
  PrefixMap<bool> pgws;
  PrefixMap<bool> user_planes;
  /// The user plane's.
  PrefixMap<bool> control_planes;
  PrefixMap<bool> user_peers;
  /// The widest of those in IPv4, which need no search.
  wire::simd::Ranges mostly_user_peers;
  /// By Side; unspecified where it has none.
  std::array<wire::ByFamily<wire::IpAddress>, 2> own_user;
  unsigned buffer_packets = 0;
  Duration buffer_time{};
  uint32_t user_reject_rate = 0;
};

}  // namespace flexgsn::dataplane
