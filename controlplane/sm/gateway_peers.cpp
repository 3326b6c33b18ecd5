#include "controlplane/sm/gateway_peers.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sm/sessions.hpp"
#include "controlplane/sm/tunnels.hpp"

namespace flexgsn::controlplane {

GatewayPeers::GatewayPeers(Core& core, PathSupervisor& paths, wire::gtp::Version version)
    : core_(core),
      paths_(paths),
      version_(version),
      ender_(core.environment.timers, [this] { end_some(); }) {}

void GatewayPeers::place(Context& context, const wire::gtp::v1::GatewayEnds& ends,
                         wire::IpAddress own, std::optional<uint32_t> restart_counter) {
  by_user_end_.erase(user_key(context.gateway.user, context.gateway.user_teid), context.teid);
  if (context.gateway.control != ends.control) {
    forget(context);
  } else if (const auto found = contexts_.find(ends.control); found != contexts_.end()) {
    // A restart that it tells of now came before it had this context.
    found->second.erase(context.teid);
  }
  hear(ends.control, restart_counter);
  context.gateway = ends;
  by_user_end_.set(user_key(ends.user, ends.user_teid), context.teid);
  const auto [entry, added] = contexts_.try_emplace(ends.control);
  entry->second.insert(context.teid);
  if (!added) return;
  paths_.watch({ends.control, version_}, own, core_.setup.restart_counters.at(own),
               [this, peer = ends.control](std::optional<uint8_t> counter) {
                 counter ? hear(peer, counter, true)
                         : lose(peer, "has been silent for gtp.max_path_failure");
               });
}

void GatewayPeers::forget(const Context& context) {
  by_user_end_.erase(user_key(context.gateway.user, context.gateway.user_teid), context.teid);
  const auto found = contexts_.find(context.gateway.control);
  if (found == contexts_.end() || found->second.erase(context.teid) == 0 || !found->second.empty())
    return;
  paths_.watch({found->first, version_}, {}, 0, nullptr);
  contexts_.erase(found);
}

/// A Serving Gateway's control plane may still have the session, and so may the PGW.
bool GatewayPeers::lose_tunnel(wire::IpAddress gateway, uint32_t teid) {
  const auto [subscriber, context] =
      core_.tunnels->find(by_user_end_.find(user_key(gateway, teid)));
  if (context == nullptr) return false;
  core_.note(subscriber->imsi, "from " + to_string(gateway) + ":", "an Error Indication");
  core_.sessions->lose(*subscriber, *context, context->eps && !subscriber->unclaimed);
  return true;
}

void GatewayPeers::hear(wire::IpAddress gateway, std::optional<uint32_t> restart_counter,
                        bool is_current) {
  constexpr size_t most_gateways = 65536;
  if (!restart_counter) return;
  if (restart_counters_.size() == most_gateways) restart_counters_.clear();
  uint8_t& known = restart_counters_.try_emplace(gateway, *restart_counter).first->second;
  if (!tells_of_restart(known, static_cast<uint8_t>(*restart_counter), is_current)) return;
  known = static_cast<uint8_t>(*restart_counter);
  lose(gateway, "has restarted");
}

void GatewayPeers::lose(wire::IpAddress gateway, std::string_view why) {
  const auto node = contexts_.extract(gateway);
  if (!node) return;
  spdlog::warn("{} {} {}; ending its {} PDP contexts",
               version_ == wire::gtp::Version::v1 ? "GGSN" : "Serving Gateway", to_string(gateway),
               why, node.mapped().size());
  paths_.watch({gateway, version_}, {}, 0, nullptr);
  lost_.insert(lost_.end(), node.mapped().begin(), node.mapped().end());
  if (!ender_.running()) ender_.start(Duration::zero());
}

/// Each mobile may have to be paged, and will activate again.
void GatewayPeers::end_some() {
  constexpr size_t per_step = 32;
  for (size_t count = 0; count < per_step && !lost_.empty(); ++count) {
    const auto [subscriber, context] = core_.tunnels->find(lost_.front());
    lost_.pop_front();
    if (context != nullptr) core_.sessions->lose(*subscriber, *context, false);
  }
  if (!lost_.empty()) ender_.start(std::chrono::milliseconds(20));
}

}  // namespace flexgsn::controlplane
