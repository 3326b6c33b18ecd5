// Ethernet frames around the simulator's datagrams.
#pragma once

#include "sim/core/station.hpp"
#include "wire/net/ethernet.hpp"

namespace flexgsn::sim {

struct Framing {
  wire::MacAddress destination{{2, 0, 0, 0, 0, 1}};
  wire::MacAddress source{{2, 0, 0, 0, 0, 0xFE}};
  uint16_t vlan = 0;

  /// From the path's local end to its remote one.
  [[nodiscard]] Octets frame_of(const NsPath& path, Bytes datagram) const;
};

}  // namespace flexgsn::sim
