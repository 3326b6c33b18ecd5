// Tunnels for indirect forwarding during a handover (TS 29.274 7.2.18).
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;

namespace {

/// An MME deletes them seconds after the handover. This is for one that does not.
constexpr Duration forwarding_lifetime = std::chrono::minutes(2);
/// F-TEIDs of lower instances are for downlink, in request and response alike.
constexpr uint8_t first_uplink_instance = 4, last_uplink_instance = 5;

bool add_forwarding_bearers(const v2::Ies& request, Pdn& pdn) {
  for (const v2::Ies& context : request.groups(Ie::bearer_context)) {
    const uint8_t ebi = v2::ebi_in(context);
    Bearer* bearer = ebi != 0 && pdn.bearer(ebi) == nullptr ? pdn.add_bearer(ebi) : nullptr;
    if (bearer == nullptr) return false;
    for (const auto item : context) {
      const uint8_t instance = item.tag.instance;
      if (item.tag.type != Ie::f_teid || instance > last_uplink_instance) continue;
      (instance < first_uplink_instance ? bearer->downlink : bearer->uplink).peer =
          v2::FTeid::read(item.value).end;
    }
  }
  return !pdn.bearers.empty();
}

/// Under each instance, since the gateway cannot tell who will use them (7.2.19).
void add_forwarding_ends(const Bearer& bearer, v2::Draft& response) {
  for (uint8_t instance = 0; instance <= last_uplink_instance; ++instance) {
    const bool is_downlink = instance < first_uplink_instance;
    const Leg& leg = is_downlink ? bearer.downlink : bearer.uplink;
    if (!leg.peer) continue;
    response.f_teid(instance,
                    is_downlink ? v2::InterfaceType::sgw_downlink_forwarding
                                : v2::InterfaceType::sgw_uplink_forwarding,
                    leg.own);
  }
}

}  // namespace

/// For a UE whose sessions are at another gateway.
void Gateway::receive_first_forwarding(const RequestPtr& request) {
  const auto sender = v2::FTeid::read(request->ies().value(Ie::f_teid));
  Verdict verdict = check_sender(*request, sender);
  if (ues_.jobs() >= Ues::most_jobs) verdict = {Cause::no_resources};
  if (!verdict.ok()) return refuse_stranger(*request, verdict);
  Ue& ue = ues_.add({});
  take_mme(ue, *request, sender);
  ues_.enqueue(ue, [this, request](Ue& own) { return create_forwarding(own, request); });
}

Task<> Gateway::create_forwarding(Ue& ue, const RequestPtr& request) {
  Pdn wanted;
  if (!add_forwarding_bearers(request->ies(), wanted))
    co_return refuse(*request, {Cause::mandatory_ie_incorrect, Ie::bearer_context});
  co_await end_forwarding(ue);
  if (ues_.pdns() >= setup_.config->capacity.sgw_sessions)
    co_return refuse(*request, {Cause::no_resources});
  Pdn& pdn = ues_.add_pdn(ue, std::move(wanted));
  const Outcome outcome = co_await user_planes_.place(ue, pdn);
  if (outcome != Outcome::done) {
    co_await remove(ue, pdn);
    co_return refuse(*request, Verdict::of(outcome));
  }
  pdn.acknowledged = true;
  limit_forwarding(pdn);
  co_await save(ue);
  v2::Draft response = request->response();
  response.cause(Cause::accepted);
  if (request->message.header().teid == 0)
    response.f_teid(0, v2::InterfaceType::s11_s4_sgw, gtp_.own_end(Side::access, ue.teid));
  for (const Bearer& bearer : pdn.bearers) {
    response.group(Ie::bearer_context, [&] {
      add_forwarding_ends(bearer, response.ebi(bearer.ebi).cause(Cause::accepted));
    });
  }
  gtp_.respond(*request, response);
}

Task<> Gateway::delete_forwarding(Ue& ue, const RequestPtr& request) {
  co_await end_forwarding(ue);
  pass_answer(*request, {});
}

Task<> Gateway::end_forwarding(Ue& ue, std::optional<uint32_t> only) {
  const auto found = std::ranges::find_if(ue.pdns, &Pdn::is_forwarding);
  if (found == ue.pdns.end() || only.value_or(found->teid) != found->teid) co_return;
  co_await remove(ue, *found);
  co_await save(ue);
}

void Gateway::limit_forwarding(const Pdn& pdn) {
  forwarding_.emplace_back(environment_.timers.now() + forwarding_lifetime, pdn.teid);
  if (!forwarding_timer_.running()) forwarding_timer_.start(std::chrono::seconds(1));
}

void Gateway::expire_forwarding() {
  constexpr size_t slice = 256;
  const auto is_due = [this] {
    return !forwarding_.empty() && forwarding_.front().first <= environment_.timers.now();
  };
  for (size_t step = 0; step < slice && is_due(); ++step) {
    const uint32_t teid = forwarding_.front().second;
    forwarding_.pop_front();
    if (Ue* ue = ues_.with_teid(teid))
      ues_.enqueue(*ue, [this, teid](Ue& own) { return end_forwarding(own, teid); });
  }
  if (!forwarding_.empty())
    forwarding_timer_.start(is_due() ? std::chrono::milliseconds(1) : std::chrono::seconds(1));
}

}  // namespace flexgsn::controlplane::sgw
