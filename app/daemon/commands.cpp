#include "app/daemon/commands.hpp"

#include <set>

#include <rte_version.h>
#include <unistd.h>

#include "app/daemon/logging.hpp"
#include "app/daemon/worker_commands.hpp"
#include "app/roles/gb/gb_commands.hpp"
#include "app/roles/sgsn/drain_commands.hpp"
#include "app/roles/sgsn/gs_commands.hpp"
#include "app/roles/sgsn/offload_commands.hpp"
#include "app/roles/sgsn/sgsn_commands.hpp"
#include "app/roles/sgw/gateway_commands.hpp"
#include "app/roles/sigtran/sigtran_commands.hpp"
#include "drivers/loop/clock.hpp"

namespace flexgsn::app {
namespace {

namespace gtp = wire::gtp;
using controlplane::PathState;

template <typename Value>
Json texts(const std::vector<config::Located<Value>>& values) {
  Json list = Json::array();
  for (const auto& each : values) list.push_back(to_string(each.value));
  return list;
}

Json version(const NodeView& node, dataplane::Instant started) {
  Json counters = Json::array();
  for (const auto& [address, counter] : node.setup.restart_counters) {
    counters.push_back({{"address", to_string(address)}, {"restart_counter", counter}});
  }
  return {{"version", FLEXGSN_VERSION},
          {"dpdk", rte_version()},
          {"simd", wire::simd::level_names[wire::code(wire::simd::level())]},
          {"roles", node.setup.config->roles()},
          {"pid", getpid()},
          {"uptime_seconds", (drivers::now() - started) / std::chrono::seconds(1)},
          {"generation", node.setup.generation},
          {"last_reload_refused", node.reloader.has_refused()},
          {"log_lines_dropped", log_lines_dropped()},
          {"gtp_addresses", counters}};
}

Json interfaces(const NodeView& node) {
  const config::Config& config = *node.setup.config;
  Json all = Json::array();
  for (size_t i = 0; i < config.interfaces.size(); ++i) {
    const config::Interface& interface = config.interfaces[i];
    const drivers::Port& port = node.fast_path.ports()[interface.device];
    Json& entry =
        all.emplace_back(Json{{"name", interface.name},
                              {"device", config.devices[interface.device].name},
                              {"link", port.status().link_up ? "up" : "down"},
                              {"mac", to_string(port.traits().mac)},
                              {"vlan", interface.vlan != 0 ? Json(interface.vlan) : Json()},
                              {"mtu", interface.mtu},
                              {"addresses", texts(interface.addresses)}});
    entry.update(node.statistics.interface(node.setup.slots.interfaces[i]));
  }
  return all;
}

Json devices(const NodeView& node) {
  Json all = Json::array();
  for (const drivers::Port& port : node.fast_path.ports()) {
    const drivers::PortStatus status = port.status();
    all.push_back({{"name", node.setup.config->devices[all.size()].name},
                   {"driver", status.driver},
                   {"link", status.link_up ? "up" : "down"},
                   {"speed_mbps", or_null(status.speed_mbps)},
                   {"numa_node", status.node >= 0 ? Json(status.node) : Json()},
                   {"queue_pairs", node.placement.workers.size()},
                   {"rss", status.rss},
                   {"gtp_u_steering",
                    status.gtp_user_steering ? Json(to_string(*status.gtp_user_steering)) : Json()},
                   {"rx_checksum_offload", status.verifies_checksums},
                   {"tx_checksum_offload", port.traits().offloads_udp_checksum},
                   {"rx_missed", status.rx_missed},
                   {"rx_errors", status.rx_errors},
                   {"rx_no_buffer", status.rx_no_buffer},
                   {"tx_errors", status.tx_errors},
                   {"buffers", status.buffers},
                   {"buffers_in_use", status.buffers_in_use}});
  }
  return all;
}

Json neighbours(const config::Config& config,
                std::vector<controlplane::NeighbourResolver::Status> learnt) {
  std::ranges::sort(learnt, {}, [](const auto& status) { return status.hop.address; });
  Json all = Json::array();
  for (const config::Interface& interface : config.interfaces) {
    const auto add = [&](wire::IpAddress address, std::optional<wire::MacAddress> mac,
                         std::string_view state, size_t held) {
      all.push_back({{"interface", interface.name},
                     {"address", to_string(address)},
                     {"mac", mac ? Json(to_string(*mac)) : Json()},
                     {"state", state},
                     {"held_packets", held}});
    };
    for (const auto& fixed : interface.neighbours) add(fixed.address.value, fixed.mac, "static", 0);
    for (const auto& status : learnt) {
      if (status.hop.link != controlplane::link_of(interface)) continue;
      add(status.hop.address, status.mac, status.state, status.held_packets);
    }
  }
  return all;
}

Json routes(const config::Config& config) {
  Json all = Json::array();
  for (const config::Interface& interface : config.interfaces) {
    const auto add = [&](const std::string& destination, const config::Addresses& via) {
      all.push_back(
          {{"destination", destination}, {"via", texts(via)}, {"interface", interface.name}});
    };
    std::set<wire::IpPrefix> subnets;
    for (const auto& own : interface.addresses) subnets.insert(own.value.network());
    for (const wire::IpPrefix& subnet : subnets) add(to_string(subnet), {});
    for (const auto& route : interface.routes) add(to_string(route.destination.value), route.via);
    if (!interface.gateways.empty()) add("default", interface.gateways);
  }
  return all;
}

Json pools(const config::Config& config) {
  Json all = Json::array();
  for (const config::Pool& pool : config.pools) {
    all.push_back({{"name", pool.name},
                   {"nri_length", pool.nri_length},
                   {"null_nri", pool.null_nri ? Json(pool.null_nri->value) : Json()},
                   {"members", Json::array()},
                   {"routing_areas", texts(pool.routing_areas)}});
  }
  for (const config::Member& member : config.members) {
    for (const auto& membership : member.pools)
      all[membership.pool]["members"].push_back(member.name);
  }
  return all;
}

Json paths_of(const NodeView& node, const config::Member& member) {
  Json all = Json::array();
  for (const gtp::Interface interface : gtp::interfaces) {
    if (member.gtp[wire::code(interface)].empty()) continue;
    for (const wire::Family family : wire::families) {
      const auto address = member.address(interface, family);
      if (!address) continue;
      const auto* known = node.control.paths().status(*address, gtp::version_on(interface));
      const auto status = known != nullptr ? *known : controlplane::PathStatus{};
      const auto round_trip =
          status.round_trip ? Json(*status.round_trip / std::chrono::microseconds(1)) : Json();
      all.push_back({{"member", member.name},
                     {"interface", to_string(interface)},
                     {"address", to_string(*address)},
                     {"state", known != nullptr ? to_string(status.state) : "unsupervised"},
                     {"round_trip_us", round_trip},
                     {"restart_counter", or_null(status.restart_counter)},
                     {"restarts", status.restarts},
                     {"failures", status.failures}});
    }
  }
  return all;
}

Json paths(const NodeView& node) {
  Json all = Json::array();
  for (const config::Member& member : node.setup.config->members) {
    for (Json& path : paths_of(node, member)) all.push_back(std::move(path));
  }
  return all;
}

std::string_view overall_state(const Json& paths) {
  const auto any = [&](PathState state) {
    return std::any_of(paths.begin(), paths.end(),
                       [&](const Json& path) { return path.at("state") == to_string(state); });
  };
  if (any(PathState::up)) return any(PathState::down) ? "degraded" : "up";
  if (any(PathState::down)) return "down";
  return any(PathState::unknown) ? "unknown" : "unsupervised";
}

Json member_summary(const NodeView& node, size_t index) {
  const config::Config& config = *node.setup.config;
  const config::Member& member = config.members[index];
  Json pool_names = Json::array();
  Json nris = Json::array();
  for (const config::Membership& membership : member.pools) {
    const std::string& pool = config.pools[membership.pool].name;
    pool_names.push_back(pool);
    for (const auto& range : membership.nris) {
      nris.push_back((member.pools.size() > 1 ? pool + ":" : "") + to_string(range.value));
    }
  }
  const auto& rai = member.non_broadcast_rai;
  Json links = paths_of(node, member);
  const Json gb = gb_member(node, index);
  if (gb.value("gb_state", Json()).is_string())
    links.push_back(
        {{"state", gb.at("gb_state") == "up" || gb.at("gb_state") == "joining" ? "up" : "down"}});
  Json summary{{"name", member.name},
               {"state", overall_state(links)},
               {"pools", pool_names},
               {"nri", nris},
               {"non_broadcast_rai", rai ? Json(to_string(rai->value)) : Json()},
               {"relayed", node.statistics.member(node.setup.slots.members[index]).at("relayed")}};
  summary.update(gb);
  return summary;
}

Json members(const NodeView& node) {
  Json all = Json::array();
  while (all.size() < node.setup.config->members.size()) {
    all.push_back(member_summary(node, all.size()));
  }
  return all;
}

Json member_detail(const NodeView& node, size_t index) {
  const config::Member& member = node.setup.config->members[index];
  Json detail = member_summary(node, index);
  detail.update(node.statistics.member(node.setup.slots.members[index]));
  detail["routing_areas"] = texts(member.routing_areas);
  detail["paths"] = paths_of(node, member);
  return detail;
}

Json drops(const NodeView& node) {
  Json all = Json::array();
  for (size_t i = 0; i < dataplane::drop_names.size(); ++i) {
    const uint64_t count = node.statistics.dropped(static_cast<dataplane::Drop>(i));
    const dataplane::CounterName& name = dataplane::drop_names[i];
    if (count != 0)
      all.push_back({{"reason", name.name}, {"count", count}, {"meaning", name.meaning}});
  }
  return all;
}

}  // namespace

void add_commands(CommandTable& table, const NodeView& node) {
  const auto show = [&](std::string_view syntax, std::string help,
                        std::function<Json(const NodeView&)> view) {
    table.add(syntax, std::move(help),
              [node, value = std::move(view)](const Words&) { return value(node); });
  };
  const auto show_config = [&](std::string_view syntax, std::string help,
                               Json (*view)(const config::Config&)) {
    table.add_large(syntax, std::move(help), [node, view](const Words&) {
      return [view, config = node.setup.config] { return view(*config); };
    });
  };
  table.define("MEMBER", [node] {
    Words names;
    for (const config::Member& member : node.setup.config->members) names.push_back(member.name);
    return names;
  });

  table.add("help", "Every command", [&table](const Words&) { return table.list(); });
  table.add("reload", "Read the configuration again, and apply it whole or not at all",
            [node](const Words&, const Respond& respond) { node.reloader.request(respond); });
  table.add("reload force", "The same, even if that detaches many subscribers",
            [node](const Words&, const Respond& respond) { node.reloader.request(respond, true); });
  show("show counters", "Counters by member, reject reason, drop reason and message type",
       [](const NodeView& view) { return view.statistics.all(view.setup); });
  show("show devices", "DPDK ports: link, offloads, losses and buffers", devices);
  show("show drops", "The reasons for which packets have been dropped, explained", drops);
  show("show interfaces", "Addresses and traffic", interfaces);
  show("show members", "Each member's NRIs, state and traffic", members);
  table.add("show members MEMBER", "One member, with its paths and its requests by kind",
            [node](const Words& arguments) {
              return member_detail(node, node.member_index(arguments[0]));
            });
  table.add_large("show neighbours", "Next hops and their MACs", [node](const Words&) {
    return [config = node.setup.config, learnt = node.control.neighbours().neighbours()] {
      return neighbours(*config, learnt);
    };
  });
  show("show paths", "Echo supervision of the members' addresses", paths);
  show_config("show pools", "Each pool's NRI length, members and areas", pools);
  show_config("show routes", "Subnets, static routes and gateways", routes);
  // A relayed request does not say by which access its subscriber was served.
  using controlplane::RadioService;
  for (const std::optional<RadioService> service :
       {std::optional<RadioService>(), {RadioService::gprs}, {RadioService::sgsn}}) {
    show(service ? fmt::format("show sgsn-pool statistics {}",
                               controlplane::service_names[wire::code(*service)])
                 : "show sgsn-pool statistics",
         "What has gone to each member, rejects by reason, and a member's offloads",
         [service](const NodeView& view) {
           Json statistics = view.statistics.pool(view.setup);
           if (view.setup.config->sgsn) statistics.update(offload_statistics(view, service));
           return statistics;
         });
  }
  show("show version", "Version, uptime and restart counters",
       [started = drivers::now()](const NodeView& view) { return version(view, started); });
  add_worker_commands(table, node);
  add_gb_commands(table, node);
  add_sgsn_commands(table, node);
  add_offload_commands(table, node);
  add_drain_commands(table, node);
  add_gateway_commands(table, node);
  add_sigtran_commands(table, node);
  add_gs_commands(table, node);
}

}  // namespace flexgsn::app
