// The node's interfaces, addresses and routes.
#pragma once

#include <memory_resource>
#include <optional>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "dataplane/base/prefix_map.hpp"
#include "dataplane/net/link.hpp"
#include "dataplane/observe/counters.hpp"

namespace flexgsn::dataplane {

/// A hash table in the memory of one NUMA node.
template <typename Key, typename Value>
using TableMap = absl::flat_hash_map<Key, Value, absl::Hash<Key>, std::equal_to<Key>,
                                     std::pmr::polymorphic_allocator<std::pair<const Key, Value>>>;

struct Route {
  static constexpr uint16_t nowhere = UINT16_MAX;

  uint16_t interface = nowhere;
  uint16_t gateway_count = 0;  ///< 0 for a subnet of the interface.
  uint32_t first_gateway = 0;

  [[nodiscard]] bool exists() const noexcept { return interface != nowhere; }
};

struct Interface {
  Link link;
  PortTraits port;
  uint16_t mtu = 0;
  CounterSlot counter_slot = 0;
  /// Through its own gateways, or else those of the first interface that has any.
  wire::ByFamily<Route> default_route;
};

struct LocalAddress {
  wire::IpAddress address;
  uint16_t interface = 0;
  bool takes_gtp_control = false;
  uint8_t restart_counter = 0;
  /// Whether it is one of the gateway's, for GTP-C, for GTP-U, and for each half's PFCP.
  bool gateway_control = false;
  bool gateway_user = false;
  bool control_plane_pfcp = false;
  bool user_plane_pfcp = false;
};

struct NetworkTable {
  struct Departure {
    const Interface* interface;
    NextHop next_hop;
  };

  explicit NetworkTable(std::pmr::memory_resource* memory)
      : interfaces(memory),
        addresses(memory),
        gateways(memory),
        routes(memory),
        static_neighbours(memory) {}

  [[nodiscard]] const Interface* interface_on(Link link) const noexcept {
    for (const Interface& interface : interfaces) {
      if (interface.link == link) return &interface;
    }
    return nullptr;
  }

  [[nodiscard]] const LocalAddress* local(wire::IpAddress address) const noexcept {
    for (const LocalAddress& local : addresses) {
      if (local.address == address) return &local;
    }
    return nullptr;
  }

  /// The source chooses among default routes, so that an answer leaves by its own network.
  [[nodiscard]] std::optional<Departure> route(wire::IpAddress source,
                                               wire::IpAddress destination) const noexcept {
    const LocalAddress* from = local(source);
    if (from == nullptr || local(destination) != nullptr) return std::nullopt;
    Route found = destination.is_ipv6_link_local() ? Route{.interface = from->interface}
                                                   : routes.find(destination);
    if (!found.exists()) found = interfaces[from->interface].default_route[destination.family()];
    if (!found.exists()) return std::nullopt;
    wire::IpAddress next = destination;
    if (found.gateway_count != 0) {
      next = gateways[found.first_gateway + (destination.hash() >> 32) % found.gateway_count];
    }
    const Interface& interface = interfaces[found.interface];
    return Departure{&interface, {next, interface.link}};
  }

  std::pmr::vector<Interface> interfaces;  ///< In the configuration's order.
  std::pmr::vector<LocalAddress> addresses;
  std::pmr::vector<wire::IpAddress> gateways;
  PrefixMap<Route> routes;
  TableMap<NextHop, wire::MacAddress> static_neighbours;
  bool udp_echo = false;
};

}  // namespace flexgsn::dataplane
