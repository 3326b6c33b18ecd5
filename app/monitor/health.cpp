#include "app/monitor/health.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/sgsn.hpp"
#include "controlplane/sgw/control/gateway.hpp"
#include "controlplane/sgw/user/user_plane.hpp"
#include "drivers/loop/clock.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

/// About two seconds.
constexpr unsigned inspections_until_stuck = 20;
constexpr const char* stuck_worker = "a worker makes no progress";

bool has_a_member(const NodeView& node, const controlplane::GbProxy& proxy) {
  return std::ranges::any_of(node.setup.slots.members, [&](dataplane::CounterSlot slot) {
    const auto* link = proxy.members().link(slot);
    return link != nullptr &&
           link->announcer.progress() >= controlplane::Announcer::Progress::announcing;
  });
}

/// By their keys in [capacity]. Those that peers share count as full once one peer gets no more.
Words full_tables_of(const NodeView& node) {
  const config::Capacity& capacity = node.setup.config->capacity;
  const controlplane::Roles& roles = node.control.roles();
  Words full;
  const auto note = [&](const char* key, bool is_full) {
    if (is_full) full.emplace_back(key);
  };
  note("neighbours", node.control.neighbours().size() >= capacity.neighbours);
  if (const controlplane::BssFront* bsses = roles.bsses()) {
    note("nses", bsses->service().nses().size() >= capacity.nses);
    note("ns_vcs", bsses->service().circuits() >= capacity.ns_vcs);
    note("cells", bsses->cells().size() >= capacity.cells);
  }
  if (controlplane::Sgsn* sgsn = roles.sgsn()) {
    const controlplane::Core& core = sgsn->core();
    note("arrivals", core.mobility->arrivals().used() >= capacity.arrivals);
    note("subscribers", core.subscribers.size() >= capacity.subscribers);
    note("pdp_contexts", core.tunnels->room() == 0);
  }
  const auto* gateway = roles.gateway();
  const auto* plane = roles.user_plane();
  note("sgw_sessions", (gateway != nullptr && gateway->ues().pdns() >= capacity.sgw_sessions) ||
                           (plane != nullptr && plane->sessions() >= capacity.sgw_sessions));
  // A bearer needs two.
  note("sgw_tunnels", plane != nullptr && plane->tunnels() + 2 > capacity.sgw_tunnels);
  return full;
}

/// The others refuse only some peers.
bool refuses_everybody(std::string_view table) {
  return table == "subscribers" || table == "pdp_contexts" || table.starts_with("sgw_");
}

}  // namespace

Health::Health(drivers::Rcu& rcu, NodeView node)
    : rcu_(rcu), node_(std::move(node)), mark_(rcu.mark()) {}

void Health::inspect() {
  if (rcu_.has_passed(mark_)) {
    if (!faults().empty()) spdlog::info("all workers make progress again");
    mark_ = rcu_.mark();
    vain_inspections_ = 0;
    manager_.feed_watchdog(drivers::now());
  } else if (++vain_inspections_ == inspections_until_stuck) {
    spdlog::error("{}; see whether another process or a debugger has its core", stuck_worker);
  }
  for (const std::string& table : full_tables_of(node_)) {
    const dataplane::Instant now = drivers::now();
    const auto [entry, added] = last_seen_full_.try_emplace(table, now);
    if (added || std::exchange(entry->second, now) + std::chrono::minutes(1) < now)
      spdlog::warn("capacity.{} is reached, so more are refused; raise it, and restart the node",
                   table);
  }
  const Words found = obstacles();
  manager_.say_status(found.empty() ? "ready"
                                    : fmt::format("not ready: {}", fmt::join(found, "; ")));
}

Words Health::faults() const {
  return vain_inspections_ >= inspections_until_stuck ? Words{stuck_worker} : Words();
}

Words Health::obstacles() const {
  Words found = faults();
  for (size_t device = 0; const drivers::Port& port : node_.fast_path.ports()) {
    if (!port.link_up())
      found.push_back(fmt::format("the link of {} is down",
                                  wire::printable(node_.setup.config->devices[device].name)));
    ++device;
  }
  if (const auto* proxy = node_.control.roles().gb_proxy();
      proxy != nullptr && !has_a_member(node_, *proxy))
    found.emplace_back("no member is up on Gb");
  if (auto* sgsn = node_.control.roles().sgsn();
      sgsn != nullptr && sgsn->remote_hlr() != nullptr && !sgsn->remote_hlr()->is_up())
    found.push_back("the " + std::string(sgsn->remote_hlr()->kind()) + " is down");
  if (auto* gateway = node_.control.roles().gateway()) {
    if (!gateway->ledger().works()) found.emplace_back("the session store is down");
    if (std::ranges::none_of(gateway->user_planes().all(), [](const auto& each) {
          return each.second.state == controlplane::sgw::Upf::State::up && !each.second.restoring();
        }))
      found.emplace_back("no user plane is up with all its sessions");
  }
  for (const std::string& table : full_tables_of(node_)) {
    if (refuses_everybody(table)) found.push_back(fmt::format("capacity.{} is reached", table));
  }
  return found;
}

Json Health::fields() const {
  const Words found = obstacles();
  return {{"healthy", faults().empty()},
          {"ready", found.empty()},
          {"reasons", found},
          {"full_tables", full_tables_of(node_)}};
}

}  // namespace flexgsn::app
