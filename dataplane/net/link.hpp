// Names for the places where frames come and go. They stay the same across a reload.
#pragma once

#include "wire/base/address.hpp"

namespace flexgsn::dataplane {

/// A device's position among the configuration's devices.
using PortId = uint16_t;

/// One broadcast domain.
struct Link {
  PortId port = 0;
  uint16_t vlan = 0;

  bool operator==(const Link&) const = default;
};

struct NextHop {
  wire::IpAddress address;
  Link link;

  bool operator==(const NextHop&) const = default;
  template <typename State>
  friend State AbslHashValue(State state, const NextHop& hop) {
    return State::combine(std::move(state), hop.address, hop.link.port, hop.link.vlan);
  }
};

/// What a driver has found out about a port.
struct PortTraits {
  [[nodiscard]] bool takes(wire::MacAddress destination) const noexcept {
    return point_to_point || destination == mac || destination.is_group();
  }

  wire::MacAddress mac;
  /// A device with one peer, or none, takes frames whatever their destination MAC.
  bool point_to_point = false;
  bool offloads_ipv4_checksum = false;
  bool offloads_udp_checksum = false;
};

}  // namespace flexgsn::dataplane
