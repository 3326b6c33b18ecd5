// Addresses, routes and the relay must fit together, so that no fault shows only as lost packets.
#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "config/parse/unique.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

using wire::quote;

void check_on_link(const Interface& interface, const Located<wire::IpAddress>& peer,
                   Diagnostics& diagnostics) {
  if (interface.owns(peer.value)) {
    diagnostics.error(peer.origin, fmt::format("{} is this node itself", to_string(peer.value)),
                      "write the address of another host");
  } else if (!interface.addresses.empty() && !interface.is_on_link(peer.value)) {
    diagnostics.error(peer.origin,
                      fmt::format("{} is in no subnet of interface {}", to_string(peer.value),
                                  quote(interface.name)),
                      "correct it, or add an address of its subnet to the interface");
  }
}

void check_next_hops(const Interface& interface, Diagnostics& diagnostics) {
  for (const auto& gateway : interface.gateways) check_on_link(interface, gateway, diagnostics);
  for (const Route& route : interface.routes) {
    for (const auto& via : route.via) {
      if (via.value.family() == route.destination.value.address.family()) {
        check_on_link(interface, via, diagnostics);
      } else {
        diagnostics.error(via.origin, "a route and its next hop are of different families",
                          "write both as IPv4, or both as IPv6");
      }
    }
  }
  Unique<wire::IpAddress> neighbours(diagnostics, "this neighbour", "list it once");
  for (const Neighbour& neighbour : interface.neighbours) {
    check_on_link(interface, neighbour.address, diagnostics);
    neighbours.add(neighbour.address.value, neighbour.address.origin);
  }
}

void check_interfaces(const Config& config, Diagnostics& diagnostics) {
  constexpr uint16_t ipv6_min_mtu = 1280;
  Unique<std::pair<size_t, uint16_t>> links(diagnostics, "an interface with this device and VLAN",
                                            "give each its own \"vlan\", or join the two");
  Unique<wire::IpAddress> addresses(diagnostics, "this address", "give it to one interface, once");
  Unique<wire::IpPrefix> routes(diagnostics, "a route or subnet with this prefix",
                                "keep one; a route may list several next hops");
  for (const Interface& interface : config.interfaces) {
    links.add({interface.device, interface.vlan}, interface.origin);
    std::set<wire::IpPrefix> subnets;
    for (const auto& [prefix, origin] : interface.addresses) {
      addresses.add(prefix.address, origin);
      if (subnets.insert(prefix.network()).second && !prefix.address.is_ipv6_link_local()) {
        routes.add(prefix.network(), origin);
      }
      if (!prefix.address.is_ipv4() && interface.mtu < ipv6_min_mtu) {
        diagnostics.error(origin, fmt::format("IPv6 does not run on an MTU of {}", interface.mtu),
                          fmt::format("raise \"mtu\" to {} or more", ipv6_min_mtu));
      }
    }
    for (const Route& route : interface.routes) {
      routes.add(route.destination.value, route.destination.origin);
    }
    check_next_hops(interface, diagnostics);
  }
}

bool is_subnet_broadcast(const Config& config, wire::IpAddress address) {
  constexpr uint8_t longest_with_broadcast = 30;
  return address.is_ipv4() &&
         std::ranges::any_of(config.interfaces, [&](const Interface& interface) {
           return std::ranges::any_of(interface.addresses, [&](const auto& own) {
             return own.value.length <= longest_with_broadcast && own.value.last() == address;
           });
         });
}

/// Addresses that are valid, but more likely a slip than meant.
void check_member_hosts(const Config& config, Diagnostics& diagnostics) {
  std::map<wire::IpAddress, const Member*> holders;
  for (const Member& member : config.members) {
    for (const Addresses& addresses : member.gtp) {
      for (const auto& [address, origin] : addresses) {
        const Member* holder = holders.try_emplace(address, &member).first->second;
        if (holder != &member) {
          diagnostics.warning(
              origin, fmt::format("member {} has {} too", quote(holder->name), to_string(address)),
              "correct one of them, unless they are one SGSN");
        } else if (is_subnet_broadcast(config, address)) {
          diagnostics.warning(
              origin, fmt::format("{} is the broadcast address of its subnet", to_string(address)),
              "write the address of the SGSN");
        }
      }
    }
  }
}

void check_member_addresses(const Config& config, const Member& member, Diagnostics& diagnostics) {
  const Relay& relay = *config.relay;
  if (std::ranges::all_of(member.gtp, &Addresses::empty)) {
    diagnostics.warning(member.origin,
                        fmt::format("member {} has no GTP address, so requests for it are rejected",
                                    quote(member.name)),
                        "add \"gn\" or \"s16\"");
  }
  for (const Addresses& addresses : member.gtp) {
    bool reachable = addresses.empty();
    for (const auto& [address, origin] : addresses) {
      reachable = reachable || (relay.first_listen(address.family()) && has_route(config, address));
      const bool is_self = config.sgsn && &member == &config.members[config.sgsn->member];
      if (!is_self &&
          std::ranges::count(relay.listen, address, &Located<wire::IpAddress>::value) != 0) {
        diagnostics.error(origin,
                          fmt::format("member {} has the relay's own address {}",
                                      quote(member.name), to_string(address)),
                          "write the address of the SGSN, or requests would go in a circle");
      }
    }
    if (!reachable) {
      diagnostics.warning(addresses.front().origin,
                          fmt::format("the relay cannot reach {} of member {}",
                                      to_string(addresses.front().value), quote(member.name)),
                          "add a \"listen\" address of that family, and a gateway or route");
    }
  }
}

void check_relay(const Config& config, Diagnostics& diagnostics) {
  const size_t errors_before = diagnostics.error_count();
  Unique<wire::IpAddress> listen(diagnostics, "this address", "list it once");
  for (const auto& address : config.relay->listen) {
    listen.add(address.value, address.origin);
    check_own_address(config, address.value, address.origin, diagnostics);
  }
  if (config.relay->listen.empty() || diagnostics.error_count() != errors_before) return;
  if (config.members.empty()) {
    diagnostics.warning(config.relay->listen.front().origin,
                        "there is no [[member]], so every request is rejected",
                        "describe the pool, or include the file that does");
  }
  for (const Member& member : config.members) check_member_addresses(config, member, diagnostics);
  check_member_hosts(config, diagnostics);
  check_allowed(config, config.relay->allow, diagnostics);
}

}  // namespace

bool has_route(const Config& config, wire::IpAddress address) {
  return std::ranges::any_of(config.interfaces, [&](const Interface& interface) {
    const auto same_family = [&](const auto& gateway) {
      return gateway.value.family() == address.family();
    };
    const auto leads_there = [&](const Route& route) {
      return route.destination.value.contains(address);
    };
    return interface.is_on_link(address) || std::ranges::any_of(interface.gateways, same_family) ||
           std::ranges::any_of(interface.routes, leads_there);
  });
}

void check_allowed(const Config& config, const std::vector<Located<wire::IpPrefix>>& allow,
                   Diagnostics& diagnostics) {
  // Each look goes through all routes, and a longer list was not typed by hand.
  constexpr size_t most_checked = 256;
  for (const auto& each : std::span(allow).first(std::min(allow.size(), most_checked))) {
    const wire::IpPrefix& network = each.value;
    const auto leads_into_it = [&](const Interface& interface) {
      return std::ranges::any_of(
                 interface.addresses,
                 [&](const auto& own) { return network.contains(own.value.address); }) ||
             std::ranges::any_of(interface.routes, [&](const Route& route) {
               return network.contains(route.destination.value.address);
             });
    };
    if (has_route(config, network.address) || std::ranges::any_of(config.interfaces, leads_into_it))
      continue;
    diagnostics.warning(
        each.origin,
        fmt::format("no route leads to {}, so the node cannot answer it", to_string(network)),
        "add a gateway or route");
  }
}

void check_own_address(const Config& config, wire::IpAddress address, const Origin& origin,
                       Diagnostics& diagnostics) {
  const auto owns = [&](const Interface& interface) { return interface.owns(address); };
  if (std::ranges::any_of(config.interfaces, owns)) return;
  diagnostics.error(origin, fmt::format("no interface has the address {}", to_string(address)),
                    "add it to the \"addresses\" of an [[interface]]");
}

void check_network(const Config& config, Diagnostics& diagnostics) {
  check_interfaces(config, diagnostics);
  if (config.relay) check_relay(config, diagnostics);
}

}  // namespace flexgsn::config
