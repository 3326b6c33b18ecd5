#include "controlplane/sgsn/pool/fitness.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr Duration fitness_interval = std::chrono::milliseconds(200);

}  // namespace

Fitness::Fitness(Core& core, Parts parts)
    : core_(core), parts_(parts), timer_(core.environment.timers, [this] { look(); }) {
  timer_.start(fitness_interval);
}

std::string_view Fitness::obstacle() const {
  if (!core_.hlr->is_up()) return core_.settings().hss ? "its HSS is down" : "its HLR is down";
  if (core_.subscribers.size() >= core_.setup.config->capacity.subscribers)
    return "it has reached capacity.subscribers";
  if (core_.tunnels->room() == 0) return "it has reached capacity.pdp_contexts";
  if (has_lost_all_gateways()) return "the paths to all its gateways are down";
  if (core_.sessions->is_any_claiming())
    return "a gateway does not answer for contexts that have come";
  return {};
}

std::optional<wire::IpAddress> Fitness::gateway_out_of_reach() const {
  for (const GatewayPeers* peers : {&parts_.ggsns, &parts_.sgws}) {
    for (const auto& [address, peer] : peers->all()) {
      if (!peer.contexts.empty() && peers->is_down(address)) return address;
    }
  }
  return std::nullopt;
}

size_t Fitness::contexts_outside(std::span<const wire::IpPrefix> networks) const {
  size_t count = 0;
  for (const GatewayPeers* peers : {&parts_.ggsns, &parts_.sgws}) {
    for (const auto& entry : peers->all()) {
      if (std::ranges::none_of(networks, [&](auto each) { return each.contains(entry.first); }))
        count += entry.second.contexts.size();
    }
  }
  return count;
}

/// A gateway that it has not tried may be up, and without new mobiles it would never find out. Of
/// those in DNS it knows only the ones that have its contexts.
bool Fitness::has_lost_all_gateways() const {
  const size_t known = parts_.ggsns.all().size() + parts_.sgws.all().size();
  if (known == 0 || parts_.ggsns.paths_down() + parts_.sgws.paths_down() != known) return false;
  const auto is_untried = [](const GatewayPeers& peers, const config::Addresses& listed) {
    return !listed.empty() && std::ranges::none_of(listed, [&](const auto& address) {
      return peers.is_down(address.value);
    });
  };
  const config::Sgsn& settings = core_.settings();
  return (core_.setup.config->dns_servers.empty() || core_.sessions->active() != 0) &&
         std::ranges::none_of(
             settings.apns, [&](const auto& apn) { return is_untried(parts_.ggsns, apn.ggsns); }) &&
         std::ranges::none_of(settings.sgws, [&](const auto& sgw) {
           return is_untried(parts_.sgws, sgw.addresses);
         });
}

/// A proxy forgets what is not repeated.
void Fitness::look() {
  timer_.start(fitness_interval);
  const std::string_view found = obstacle();
  const bool has_changed = std::exchange(told_, found).empty() != found.empty();
  if (!has_changed && (found.empty() || core_.now() < next_repetition_)) return;
  next_repetition_ = core_.now() + std::chrono::seconds(1);
  if (has_changed && log_limit_.admit()) {
    found.empty() ? spdlog::info("this member can serve new mobiles again")
                  : spdlog::warn("this member cannot serve new mobiles: {}", found);
  }
  parts_.links.set_cannot_serve(!found.empty());
  tell_proxies(found.empty() ? wire::bssgp::Cause::capacity_restored
                             : wire::bssgp::Cause::sgsn_congestion);
}

void Fitness::tell_proxies(wire::bssgp::Cause cause) {
  const config::Config& config = *core_.setup.config;
  NetworkService& service = parts_.bsses.service();
  const wire::Octets status = wire::bssgp::encode_status(cause, wire::signalling_bvci, {});
  for (const config::Proxy& proxy : config.proxies) {
    if (Nse* nse = service.find_nsei(proxy.nsei)) nse->send(wire::signalling_bvci, status);
  }
  // In the static dialect nothing on the wire tells a proxy from a BSS.
  const auto& gb = config.self().gb;
  if (config.proxies.empty() || !gb || gb->dialect != NsDialect::static_ip) return;
  for (const NseId id : service.ids()) {
    if (Nse* nse = service.find(id); !nse->nsei()) nse->send(wire::signalling_bvci, status);
  }
}

}  // namespace flexgsn::controlplane
