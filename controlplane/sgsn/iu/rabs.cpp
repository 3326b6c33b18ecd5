// Radio access bearers (TS 25.413 8.2, 8.3). A context keeps its gateway's tunnel without one, and
// gets it back when there is data (TS 23.060 9.2.5).
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/iu/iu_access.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace ranap = wire::ranap;

namespace {

ranap::PdpType pdp_type_of(const Context& context) {
  using wire::sm::PdpType;
  const PdpType type{context.address[1]};
  return type == PdpType::ipv6     ? ranap::PdpType::ipv6
         : type == PdpType::ipv4v6 ? ranap::PdpType::ipv4v6
                                   : ranap::PdpType::ipv4;
}

/// EPS's levels go up to 15, which on Iu would mean that there is no priority.
ranap::Priority priority_of(const Context& context) {
  constexpr uint8_t lowest = 14;
  return {.level = context.eps ? std::min<uint8_t>(context.eps->qos.arp.level(), lowest)
                               : context.retention};
}

}  // namespace

std::optional<dataplane::RadioEnd> IuAccess::rab_of(const Subscriber& subscriber,
                                                    uint8_t nsapi) const {
  const Connection* connection = find(subscriber);
  return connection != nullptr && connection->rabs.contains(nsapi) ? connection->rabs.at(nsapi).end
                                                                   : std::nullopt;
}

/// Downlink for a context without a RAB has its worker ask, as for a mobile in STANDBY.
void IuAccess::describe(const Subscriber& subscriber, dataplane::SessionPlan& plan) const {
  using Mode = dataplane::TunnelPlan::Mode;
  plan.mobile = {
      .epoch = subscriber.connections->epoch, .forced_to_standby = Instant::max(), .on_iu = true};
  const Connection* connection = find(subscriber);
  if (connection == nullptr) return;
  for (const auto& [nsapi, rab] : connection->rabs) {
    const size_t place = nsapi - wire::sm::first_nsapi;
    dataplane::TunnelPlan& tunnel = plan.tunnels[place];
    if (!rab.end || tunnel.teid != rab.teid || tunnel.mode != Mode::open) continue;
    tunnel.mode = Mode::radio;
    plan.radio_ends[place] = *rab.end;
  }
}

void IuAccess::note_downlink(Subscriber& subscriber) {
  if (subscriber.state != Subscriber::State::attached) return;
  if (!is_ready(subscriber)) return core_.pager->page_for_data(subscriber);
  Connection& connection = *find(subscriber);
  if (core_.now() >= connection.no_rab_before) assign(connection, Sessions::status_of(subscriber));
}

void IuAccess::review_bearers(Subscriber& subscriber, const Context* added) {
  if (!is_ready(subscriber)) return;
  Connection& connection = *find(subscriber);
  if (added != nullptr) {
    connection.rabs[added->nsapi] = {.teid = added->teid, .is_awaited = false, .is_first = true};
    connection.is_in_use = true;
  }
  assign(connection, 0);
}

ranap::RabToSetUp IuAccess::request_for(const Connection& connection,
                                        const Context& context) const {
  ranap::RabToSetUp request{context.nsapi,
                            ranap::rab_parameters(context.qos, priority_of(context))};
  if (connection.rabs.at(context.nsapi).end) return request;
  const config::Rnc* rnc = rnc_of(*connection.subscriber);
  const auto& own = core_.tables().sgsn.gn;
  const bool ipv6 = own[wire::Family::ipv4].is_unspecified() || (rnc != nullptr && rnc->ipv6);
  request.tunnel = {own[ipv6 ? wire::Family::ipv6 : wire::Family::ipv4],
                    context.teid | dataplane::radio_teid_bit, rnc != nullptr && rnc->nsap};
  request.pdp_type = pdp_type_of(context);
  return request;
}

/// Asks for what differs between the RABs and their contexts.
void IuAccess::assign(Connection& connection, uint16_t wanted) {
  ranap::RabAssignmentRequest request;
  for (uint8_t nsapi = wire::sm::first_nsapi; nsapi <= wire::sm::last_nsapi; ++nsapi) {
    const Context* context = connection.subscriber->context(nsapi);
    auto rab = connection.rabs.find(nsapi);
    if (rab != connection.rabs.end() && (context == nullptr || context->teid != rab->second.teid)) {
      request.release.push_back({nsapi});
      erase_rab(connection, nsapi);
      continue;
    }
    if (rab == connection.rabs.end()) {
      if ((wanted >> nsapi & 1) == 0 || context->state != Context::State::active) continue;
      rab = connection.rabs.emplace(nsapi, Rab{.teid = context->teid, .is_awaited = false}).first;
    }
    if (rab->second.is_awaited || (rab->second.end && rab->second.qos == context->qos)) continue;
    request.set_up.push_back(request_for(connection, *context));
    rab->second.qos = context->qos;
    rab->second.is_awaited = true;
  }
  if (!request.set_up.empty()) connection.rab_timer.start(core_.settings().timers.rab_assignment);
  if (!request.set_up.empty() || !request.release.empty()) send(connection, request);
  if (std::ranges::any_of(connection.rabs, [](const auto& each) { return each.second.is_awaited; }))
    return;
  connection.rab_timer.stop();
  for (const wire::Octets& message : std::exchange(connection.behind_rabs, {}))
    send_nas(connection, message);
}

void IuAccess::serve_assignment(Connection& connection,
                                const ranap::RabAssignmentResponse& response) {
  if (connection.subscriber == nullptr) return;
  const auto awaited = [&](uint8_t id) -> Rab* {
    const auto rab = connection.rabs.find(id);
    return rab != connection.rabs.end() && rab->second.is_awaited ? &rab->second : nullptr;
  };
  std::vector<uint8_t> failed;
  std::vector<ranap::RabCause> unusable;
  for (const auto& [id, tunnel] : response.set_up) {
    Rab* rab = awaited(id);
    if (rab == nullptr) continue;
    rab->is_awaited = false;
    if (tunnel ? !core_.reaches(core_.tables().sgsn.gn, tunnel->address) : !rab->end) {
      core_.environment.counters.count(Drop::answer_address_not_allowed);
      failed.push_back(id);
      if (!rab->end) unusable.push_back({id, Cause::iu_transport_failed});
      continue;
    }
    core_.count(Event::rabs_established);
    rab->is_first = false;
    if (!tunnel) continue;
    if (rab->end) by_end_.erase({rab->end->address, rab->end->teid});
    rab->end = {tunnel->address, tunnel->teid};
    by_end_[{tunnel->address, tunnel->teid}] = {&connection, id};
  }
  for (const ranap::RabCause& each : response.failed) {
    if (awaited(each.id) != nullptr) failed.push_back(each.id);
  }
  if (!unusable.empty()) send(connection, ranap::RabAssignmentRequest{.release = unusable});
  conclude_assignment(connection, failed);
}

/// The RNC may yet set them up, so it is told not to.
void IuAccess::give_up_awaited(Connection& connection) {
  std::vector<uint8_t> failed;
  ranap::RabAssignmentRequest request;
  for (const auto& [nsapi, rab] : connection.rabs) {
    if (rab.is_awaited) failed.push_back(nsapi);
    if (rab.is_awaited && !rab.end) request.release.push_back({nsapi, Cause::unspecified_failure});
  }
  if (!request.release.empty()) send(connection, request);
  conclude_assignment(connection, failed);
}

/// A RAB that could not be modified goes on as it was.
void IuAccess::conclude_assignment(Connection& connection, const std::vector<uint8_t>& failed) {
  Subscriber& subscriber = *connection.subscriber;
  std::vector<uint32_t> revoked;
  for (const uint8_t nsapi : failed) {
    const auto rab = connection.rabs.find(nsapi);
    if (rab == connection.rabs.end()) continue;
    core_.count(Event::rabs_failed);
    connection.no_rab_before = core_.now() + core_.settings().timers.rab_assignment;
    rab->second.is_awaited = false;
    if (rab->second.end) continue;
    if (const Context* context = subscriber.context(nsapi);
        context != nullptr && rab->second.is_first) {
      revoked.push_back(context->teid);
      std::erase_if(connection.behind_rabs, [&](const wire::Octets& message) {
        return wire::sm::read_transaction(message) == context->transaction;
      });
    }
    erase_rab(connection, nsapi);
  }
  for (const uint32_t teid : revoked) {
    if (Context* context = core_.tunnels->find(teid).context)
      core_.sessions->revoke(subscriber, *context);
  }
  assign(connection, 0);
  core_.tunnels->publish(subscriber);
}

void IuAccess::release_rabs(Connection& connection, const std::vector<ranap::RabCause>& rabs) {
  if (connection.subscriber == nullptr) return;
  for (const ranap::RabCause& each : rabs) erase_rab(connection, each.id);
  core_.tunnels->publish(*connection.subscriber);
  send(connection, ranap::RabAssignmentRequest{.release = rabs});
  assign(connection, 0);
}

/// TS 23.060 13.8.3.
bool IuAccess::lose_tunnel(wire::IpAddress rnc, uint32_t teid) {
  const auto found = by_end_.find({rnc, teid});
  if (found == by_end_.end()) return false;
  const auto [connection, nsapi] = found->second;
  release_rabs(*connection, {{nsapi, Cause::iu_transport_failed}});
  return true;
}

void IuAccess::erase_rab(Connection& connection, uint8_t nsapi) {
  const auto rab = connection.rabs.extract(nsapi);
  if (!rab || !rab.mapped().end) return;
  // An RNC that has restarted may have given the same TEID to another.
  const auto entry = by_end_.find({rab.mapped().end->address, rab.mapped().end->teid});
  if (entry != by_end_.end() && entry->second == std::pair(&connection, nsapi))
    by_end_.erase(entry);
}

}  // namespace flexgsn::controlplane
