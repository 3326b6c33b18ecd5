#include "controlplane/node/tables/build.hpp"

#include "controlplane/node/tables/areas.hpp"
#include "controlplane/node/tables/selection.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::NetworkTable;
using dataplane::PoolTable;
using dataplane::Route;
using dataplane::Trust;
using Prefixes = std::vector<std::pair<wire::IpPrefix, bool>>;

/// Through those of `gateways` that are of `family`; nowhere if there are none.
Route route_via(NetworkTable& table, uint16_t interface, const config::Addresses& gateways,
                wire::Family family) {
  Route route{.first_gateway = static_cast<uint32_t>(table.gateways.size())};
  for (const auto& gateway : gateways) {
    if (gateway.value.family() != family) continue;
    table.gateways.push_back(gateway.value);
    route.interface = interface;
    ++route.gateway_count;
  }
  return route;
}

void share_default_routes(NetworkTable& table, wire::Family family) {
  const auto first = std::ranges::find_if(table.interfaces, [&](const auto& interface) {
    return interface.default_route[family].exists();
  });
  if (first == table.interfaces.end()) return;
  for (dataplane::Interface& interface : table.interfaces) {
    Route& route = interface.default_route[family];
    if (!route.exists()) route = first->default_route[family];
  }
}

void build_network(const Setup& setup, NetworkTable& table) {
  std::vector<std::pair<wire::IpPrefix, Route>> routes;
  uint16_t index = 0;
  for (const config::Interface& interface : setup.config->interfaces) {
    dataplane::Interface built{.link = link_of(interface),
                               .port = setup.ports[interface.device],
                               .mtu = interface.mtu,
                               .counter_slot = setup.slots.interfaces[index]};
    for (const wire::Family family : wire::families) {
      built.default_route[family] = route_via(table, index, interface.gateways, family);
    }
    table.interfaces.push_back(built);

    for (const auto& own : interface.addresses) {
      const auto counter = setup.restart_counters.find(own.value.address);
      const bool gtp = counter != setup.restart_counters.end();
      table.addresses.push_back(
          {own.value.address, index, gtp, gtp ? counter->second : uint8_t{0}});
      routes.emplace_back(own.value, Route{.interface = index});
    }
    for (const config::Route& route : interface.routes) {
      const wire::IpPrefix& prefix = route.destination.value;
      routes.emplace_back(prefix, route_via(table, index, route.via, prefix.address.family()));
    }
    for (const config::Neighbour& neighbour : interface.neighbours) {
      table.static_neighbours[{neighbour.address.value, built.link}] = neighbour.mac;
    }
    ++index;
  }
  table.routes.assign(std::move(routes));
  for (const wire::Family family : wire::families) share_default_routes(table, family);
}

void build_members(const Setup& setup, PoolTable& table) {
  table.members.reserve(setup.config->members.size());
  for (const config::Member& member : setup.config->members) {
    const auto index = static_cast<uint16_t>(table.members.size());
    dataplane::Member built{index, setup.slots.members[index]};
    for (const auto interface : wire::gtp::interfaces) {
      for (const wire::Family family : wire::families) {
        built.addresses[wire::code(interface)][family] =
            member.address(interface, family).value_or(wire::IpAddress());
      }
    }
    table.members.push_back(built);
  }
}

Prefixes prefixes_of(const config::Networks& networks) {
  Prefixes prefixes;
  for (const auto& prefix : networks) prefixes.emplace_back(prefix.value, true);
  return prefixes;
}

/// Places that are left over hold 0.0.0.0, which is never a source.
wire::simd::Ranges widest_in_ipv4(Prefixes prefixes) {
  std::erase_if(prefixes, [](const auto& each) { return !each.first.address.is_ipv4(); });
  std::ranges::stable_sort(prefixes, {}, [](const auto& each) { return each.first.length; });
  wire::simd::Ranges ranges;
  for (size_t each = 0; each < std::min(prefixes.size(), ranges.first.size()); ++each) {
    const wire::IpPrefix& prefix = prefixes[each].first;
    ranges.first[each] = static_cast<uint32_t>(prefix.first().low_bits());
    ranges.span[each] = static_cast<uint32_t>(prefix.last().low_bits()) - ranges.first[each];
  }
  return ranges;
}

void build_relay(const config::Config& config, const PoolTable& pool,
                 dataplane::RelayTable& table) {
  const config::Relay& relay = *config.relay;
  std::vector<std::pair<wire::IpPrefix, Trust>> peers;
  for (const auto& prefix : relay.allow) peers.emplace_back(prefix.value, Trust::allowed);
  Prefixes allowed = prefixes_of(relay.allow);
  table.mostly_allowed = widest_in_ipv4(allowed);
  table.allowed.assign(std::move(allowed));
  for (const config::Member& member : config.members) {
    for (const config::Addresses& addresses : member.gtp) {
      for (const auto& address : addresses) {
        if (table.allowed.find(address.value)) continue;
        peers.emplace_back(wire::IpPrefix::host(address.value), Trust::member);
      }
    }
  }
  table.peers.assign(std::move(peers));
  for (const wire::Family family : wire::families) {
    table.listen[family] = relay.first_listen(family).value_or(wire::IpAddress());
  }
  std::ranges::transform(wire::gtp::request_traits, table.hop_counters.begin(),
                         [&](const auto& traits) {
                           return traits.version == wire::gtp::Version::v1 ? relay.gn_hop_counter
                                                                           : relay.s16_hop_counter;
                         });
  table.reject_rate = relay.reject_rate;
  table.targets.resize(config.members.size());
  for (const dataplane::Member& member : pool.members) {
    dataplane::RelayTable::Target& target = table.targets[member.index];
    target.counter_slot = member.counter_slot;
    std::ranges::transform(member.addresses, target.ipv4_addresses.begin(), [](const auto& both) {
      return static_cast<uint32_t>(both[wire::Family::ipv4].low_bits());
    });
  }
}

void add_hosts(const config::GbEndpoints& endpoints, Prefixes& prefixes) {
  for (const auto& each : endpoints)
    prefixes.emplace_back(wire::IpPrefix::host(each.value.endpoint.address), true);
}

void add_hosts(const config::Addresses& addresses, Prefixes& prefixes) {
  for (const auto& each : addresses) prefixes.emplace_back(wire::IpPrefix::host(each.value), true);
}

void build_bss_access(const config::BssAccess& access, dataplane::GbTable& table) {
  for (const auto& own : access.bss_side) table.listen(own.value.endpoint, true);
  Prefixes allowed = prefixes_of(access.allow);
  for (const config::ListedBss& bss : access.listed) add_hosts(bss.endpoints, allowed);
  table.allowed.assign(std::move(allowed));
  table.reject_rate = access.reject_rate;
}

void build_gb_members(const config::Config& config, dataplane::GbTable& table) {
  for (const auto& own : config.gb_proxy->sgsn_side) table.listen(own.value.endpoint, false);
  Prefixes members;
  for (const config::Member& member : config.members) {
    if (member.gb) add_hosts(member.gb->endpoints, members);
  }
  table.member_addresses.assign(std::move(members));
  table.spreads = config.gb_proxy->spread;
  table.low_priority_hold = config.gb_proxy->low_priority_hold;
}

void build_sgsn(const config::Config& config, dataplane::Tables& tables) {
  const config::Sgsn& sgsn = *config.sgsn;
  dataplane::SgsnTable& table = tables.sgsn;
  dataplane::Member& self = tables.pool.members[sgsn.member];
  table.self = &self;
  // Nothing is relayed to this node.
  table.gn = std::exchange(self.addresses, {})[wire::code(wire::gtp::Interface::gn)];
  Prefixes peers = prefixes_of(sgsn.gtp_allow);
  for (const config::Member& member : config.members) {
    for (const config::Addresses& addresses : member.gtp) add_hosts(addresses, peers);
  }
  for (const config::Apn& apn : sgsn.apns) add_hosts(apn.ggsns, peers);
  for (const config::ListedSgw& sgw : sgsn.sgws) add_hosts(sgw.addresses, peers);
  for (const config::Peer& peer : sgsn.peers) {
    add_hosts(peer.gn, peers);
    add_hosts(peer.gtpv2, peers);
  }
  table.peers.assign(std::move(peers));
  table.ready_time = sgsn.timers.t3314;
  table.buffer_packets = sgsn.buffer_packets;
  table.buffer_time = sgsn.timers.t3313 * config::SgsnTimers::pagings;
  if (!config.relay) tables.relay.reject_rate = sgsn.reject_rate;
}

void build_gateway(const config::Sgw& sgw, dataplane::Tables& tables) {
  tables.gateway.mmes.assign(prefixes_of(sgw.mme_allow));
  tables.gateway.pgws.assign(prefixes_of(sgw.pgw_allow));
  // One that a reload has taken off the list still has sessions.
  Prefixes planes = prefixes_of(sgw.mme_allow);
  for (const auto& prefix : sgw.pgw_allow) planes.emplace_back(prefix.value, true);
  for (const config::Upf& upf : sgw.upfs) add_hosts(config::Addresses{upf.address}, planes);
  tables.gateway.user_planes.assign(std::move(planes));
  for (dataplane::LocalAddress& local : tables.network.addresses) {
    local.gateway_control =
        has_address(sgw.s11, local.address) || has_address(sgw.s5, local.address);
    local.control_plane_pfcp = has_address(sgw.pfcp, local.address);
  }
  if (tables.relay.reject_rate == 0) tables.relay.reject_rate = sgw.reject_rate;
}

void build_user_plane(const config::SgwUserPlane& plane, dataplane::Tables& tables) {
  dataplane::GatewayTable& table = tables.gateway;
  table.control_planes.assign(prefixes_of(plane.pfcp_allow));
  table.user_peers.assign(prefixes_of(plane.gtp_allow));
  table.mostly_user_peers = widest_in_ipv4(prefixes_of(plane.gtp_allow));
  table.own_user = {first_by_family(plane.s1u), first_by_family(plane.s5u)};
  table.buffer_packets = plane.buffer_packets;
  table.buffer_time = plane.buffer_time;
  table.user_reject_rate = plane.reject_rate;
  for (dataplane::LocalAddress& local : tables.network.addresses) {
    local.gateway_user =
        has_address(plane.s1u, local.address) || has_address(plane.s5u, local.address);
    local.user_plane_pfcp = has_address(plane.pfcp, local.address);
  }
}

}  // namespace

std::unique_ptr<const dataplane::Tables> build_tables(const Setup& setup,
                                                      std::pmr::memory_resource* memory) {
  auto tables = std::make_unique<dataplane::Tables>(memory, setup.generation);
  build_network(setup, tables->network);
  tables->network.udp_echo = setup.config->node.udp_echo;
  build_members(setup, tables->pool);
  const auto served = build_areas(*setup.config, tables->pool);
  if (const auto* access = setup.config->bss_access()) build_bss_access(*access, tables->gb);
  if (setup.config->sgsn) build_sgsn(*setup.config, *tables);
  if (setup.config->sgw) build_gateway(*setup.config->sgw, *tables);
  if (const auto& plane = setup.config->sgw_user_plane) build_user_plane(*plane, *tables);
  // After the SGSN, since the shortcut must find no address for this node.
  if (setup.config->relay) build_relay(*setup.config, tables->pool, tables->relay);
  if (setup.config->gb_proxy) {
    build_gb_members(*setup.config, tables->gb);
    build_selection(*setup.config, served, *tables);
  }
  return tables;
}

}  // namespace flexgsn::controlplane
