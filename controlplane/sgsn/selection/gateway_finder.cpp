#include "controlplane/sgsn/selection/gateway_finder.hpp"

#include <spdlog/spdlog.h>

#include "wire/net/dns_names.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr size_t pgws = 0, ggsns = 1;
constexpr std::array<Service, 5> home_gateways{{{"x-3gpp-pgw", "x-s5-gtp", pgws},
                                                {"x-3gpp-pgw", "x-gn", ggsns},
                                                {"x-3gpp-pgw", "x-gp", ggsns},
                                                {"x-3gpp-ggsn", "x-gn", ggsns},
                                                {"x-3gpp-ggsn", "x-gp", ggsns}}};
constexpr std::array<Service, 3> roamers_gateways{{{"x-3gpp-pgw", "x-s8-gtp", pgws},
                                                   {"x-3gpp-pgw", "x-gp", ggsns},
                                                   {"x-3gpp-ggsn", "x-gp", ggsns}}};
/// A gateway that is listed for another of its interfaces alone is taken to have S4 there too.
constexpr std::array<Service, 4> serving_gateways{{{"x-3gpp-sgw", "x-s4", 0},
                                                   {"x-3gpp-sgw", "x-s11", 1},
                                                   {"x-3gpp-sgw", "x-s5-gtp", 1},
                                                   {"x-3gpp-sgw", "x-s8-gtp", 1}}};

/// Null if it has no context that has a gateway and is to stay.
Gateway* way_of(const Subscriber& subscriber) {
  for (const Context* context : subscriber.contexts()) {
    if (context->via != nullptr && context->state != Context::State::deactivating)
      return context->via;
  }
  return nullptr;
}

}  // namespace

Task<Candidates> GatewayFinder::ends_for(const Subscriber& subscriber, const std::string& apn) {
  Candidates found;
  if (const auto entry = core_.setup.apns->find(apn)) {
    found.lists = {values_of(core_.settings().apns[*entry].pgws),
                   values_of(core_.settings().apns[*entry].ggsns)};
  }
  if (!found.empty()) {
    for (Names::Addresses& list : found.lists) take_in_turn(list, apn_turn_);
    ++apn_turn_;
    co_return found;
  }
  const wire::Plmn home = Names::home_of(subscriber);
  if (core_.s4 != nullptr) {
    const std::string name = apn + ".apn." + epc_domain(home);
    const auto services =
        home == subscriber.rai.plmn() ? std::span<const Service>(home_gateways) : roamers_gateways;
    found = co_await find_candidates(core_, names_, name, services);
  }
  const bool needs_gn = found.lists[pgws].empty() || way_of(subscriber) == core_.gn;
  if (needs_gn && found.lists[ggsns].empty() && !found.met_silence()) {
    const std::string name = apn + "." + Names::domain_of(home);
    const Names::Resolved resolved = co_await names_.resolve(name);
    found.lists[ggsns] = resolved.addresses;
    found.failure = std::max(found.failure, resolved.failure);
  }
  co_return found;
}

Task<tl::expected<Gateway::Route, wire::sm::Cause>> GatewayFinder::route(
    const Subscriber& subscriber, std::string apn) {
  using wire::sm::Cause;
  Candidates found = co_await ends_for(subscriber, apn);
  Gateway::Route route{core_.s4, found.lists[pgws]};
  if (!route.ends.empty() && way_of(subscriber) != core_.gn)
    route.sgws = co_await sgws_for(subscriber.rai);

  Gateway* const way = way_of(subscriber);
  const Cause lack =
      found.failure != wire::dns::Failure::none ? Cause::network_failure : Cause::unknown_apn;
  if (way != core_.gn && !route.ends.empty()) {
    put_failed_last(route.ends);
    co_return route;
  }
  if (way != nullptr && way != core_.gn) co_return tl::unexpected(lack);
  // Most PGWs speak Gn at the same address.
  route = {core_.gn, found.lists[found.lists[ggsns].empty() ? pgws : ggsns]};
  std::erase_if(route.ends,
                [&](wire::IpAddress end) { return !core_.reaches(core_.tables().sgsn.gn, end); });
  if (route.ends.empty()) co_return tl::unexpected(lack);
  if (way == nullptr && core_.s4 != nullptr) {
    core_.count(Event::gn_fallbacks);
    core_.note(subscriber.imsi, "its APN has no PGW, so it", "falls back to Gn");
  }
  co_return route;
}

Task<Names::Addresses> GatewayFinder::sgws_for(wire::Rai area) {
  Names::Addresses sgws;
  for (const config::ListedSgw& sgw : core_.settings().sgws) {
    if (!sgw.areas.empty() &&
        std::ranges::none_of(sgw.areas, [&](wire::RaiPattern each) { return each.covers(area); }))
      continue;
    for (const auto& address : sgw.addresses) sgws.push_back(address.value);
  }
  take_in_turn(sgws, sgw_turn_++);
  if (sgws.empty()) {
    const std::string name =
        dns_name(wire::RaiPattern::exactly(area)) + ".rac." + epc_domain(area.plmn());
    const Candidates found = co_await find_candidates(core_, names_, name, serving_gateways);
    sgws = found.lists[found.lists[0].empty() ? 1 : 0];
  }
  std::erase_if(sgws, [&](wire::IpAddress sgw) { return !core_.reaches(core_.own_s16(), sgw); });
  put_failed_last(sgws);
  co_return sgws;
}

void GatewayFinder::note_failure(wire::IpAddress gateway) {
  constexpr size_t most = 4096;
  if (failed_until_.size() == most) failed_until_.clear();
  Instant& until = failed_until_[gateway];
  if (until > core_.now()) return;
  until = core_.now() + std::chrono::seconds(30);
  spdlog::warn("a session through gateway {} has failed; others come first for 30 s",
               to_string(gateway));
}

void GatewayFinder::put_failed_last(Names::Addresses& gateways) const {
  std::stable_partition(gateways.begin(), gateways.end(), [&](wire::IpAddress gateway) {
    const auto found = failed_until_.find(gateway);
    return found == failed_until_.end() || found->second <= core_.now();
  });
}

}  // namespace flexgsn::controlplane
