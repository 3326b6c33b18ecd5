#include "controlplane/sgsn/sm/gateway_peers.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

GatewayPeers::GatewayPeers(Core& core, PathSupervisor& paths, wire::gtp::Version version)
    : core_(core),
      paths_(paths),
      version_(version),
      ender_(core.environment.timers, [this] { end_some(); }) {}

void GatewayPeers::place(Context& context, const wire::gtp::v1::GatewayEnds& ends,
                         wire::IpAddress own, std::optional<uint32_t> restart_counter) {
  by_user_end_.erase(user_key(context.gateway.user, context.gateway.user_teid), context.teid);
  if (context.gateway.control != ends.control) forget(context);
  Peer& peer = watch(ends.control, own);
  // A restart that it tells of now came before it had this context.
  hear(ends.control, restart_counter);
  peer.contexts[context.teid] = peer.recovery.epoch();
  context.gateway = ends;
  by_user_end_.set(user_key(ends.user, ends.user_teid), context.teid);
  if (is_down(ends.control)) paths_.probe({ends.control, version_});
}

GatewayPeers::Peer& GatewayPeers::watch(wire::IpAddress gateway, wire::IpAddress own) {
  const auto [entry, added] = peers_.try_emplace(gateway);
  if (added) {
    paths_.watch(
        {gateway, version_}, own, core_.setup.restart_counters.at(own),
        [this, gateway](std::optional<uint8_t> counter) { follow_path(gateway, counter); });
  }
  return entry->second;
}

void GatewayPeers::suspect(wire::IpAddress gateway, wire::IpAddress own) {
  constexpr size_t most_gateways = 4096;
  if (peers_.size() >= most_gateways) return;
  watch(gateway, own);
  paths_.probe({gateway, version_});
}

bool GatewayPeers::is_down(wire::IpAddress gateway) const {
  const PathStatus* path = paths_.status(gateway, version_);
  return path != nullptr && path->state == PathState::down &&
         core_.setup.config->gtp.echo_interval != Duration::zero();
}

size_t GatewayPeers::paths_down() const {
  return static_cast<size_t>(
      std::ranges::count_if(peers_, [&](const auto& each) { return is_down(each.first); }));
}

void GatewayPeers::forget(const Context& context) {
  by_user_end_.erase(user_key(context.gateway.user, context.gateway.user_teid), context.teid);
  const auto found = peers_.find(context.gateway.control);
  if (found == peers_.end() || found->second.contexts.erase(context.teid) == 0) return;
  if (!is_down(found->first)) leave_if_unused(found->first);
}

void GatewayPeers::leave_if_unused(wire::IpAddress gateway) {
  if (!peers_.at(gateway).contexts.empty()) return;
  paths_.watch({gateway, version_}, {}, 0, nullptr);
  peers_.erase(gateway);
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

void GatewayPeers::hear(wire::IpAddress gateway, std::optional<uint32_t> restart_counter) {
  const auto found = restart_counter ? peers_.find(gateway) : peers_.end();
  if (found != peers_.end() && found->second.recovery.hear(static_cast<uint8_t>(*restart_counter)))
    paths_.probe({gateway, version_});
}

void GatewayPeers::follow_path(wire::IpAddress gateway, std::optional<uint8_t> restart_counter) {
  Peer& peer = peers_.at(gateway);
  const size_t before = lost_.size();
  if (!restart_counter || peer.recovery.confirm(*restart_counter)) {
    absl::erase_if(peer.contexts, [&](const auto& each) {
      const bool is_lost = !restart_counter || peer.recovery.has_lost(each.second);
      if (is_lost) lost_.push_back(each.first);
      return is_lost;
    });
  }
  leave_if_unused(gateway);
  if (lost_.size() == before) return;
  spdlog::warn("{} {} {}; ending its {} PDP contexts",
               version_ == wire::gtp::Version::v1 ? "GGSN" : "Serving Gateway", to_string(gateway),
               restart_counter ? "has restarted" : "has been silent for gtp.max_path_failure",
               lost_.size() - before);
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
