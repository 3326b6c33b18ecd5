// What the user plane reports: downlink for an idle UE (TS 23.401 5.3.4.3), and Error Indications
// (TS 23.007 21.7).
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

namespace pfcp = wire::pfcp;

namespace {

/// After so long without a word of the UE, more downlink brings another notification.
constexpr Duration paging_time = std::chrono::seconds(20);

/// 1 is the highest (TS 29.274 8.86).
unsigned priority_of(uint8_t arp) { return arp >> 2 & 0x0F; }

bool is_named(const TunnelEnd& known, const TunnelEnd& named) {
  return known.teid == named.teid && known.address(named.address().family()) == named.address();
}

}  // namespace

void Gateway::receive_report(const PfcpEnd::Request& request) {
  const uint64_t seid = request.message.seid;
  Ue* ue = seid <= UINT32_MAX ? ues_.with_teid(static_cast<uint32_t>(seid)) : nullptr;
  const Pdn* pdn = ue != nullptr ? ue->pdn_with_teid(static_cast<uint32_t>(seid)) : nullptr;
  PfcpEnd& end = user_planes_.pfcp();
  if (pdn == nullptr || pdn->upf == nullptr)
    return end.refuse(request, 0, pfcp::Cause::session_not_found);
  if (!ues_.has_room_for_a_job(*ue)) {
    environment_.counters.count(Drop::sgw_busy);
    return end.refuse(request, pdn->upf_seid, pfcp::Cause::congestion);
  }
  pfcp::Draft response(pfcp::Message::session_report_response, pdn->upf_seid);
  end.respond(request, response.cause(pfcp::Cause::accepted));
  ues_.enqueue(*ue,
               [this, report = request.message](Ue& own) { return follow_report(own, report); });
}

Task<> Gateway::follow_report(Ue& ue, pfcp::Received report) {
  const auto teid = static_cast<uint32_t>(report.seid);
  Pdn* pdn = ue.pdn_with_teid(teid);
  if (pdn == nullptr || pdn->is_forwarding()) co_return;
  for (const auto item : report.ies().group(pfcp::Ie::downlink_data_report)) {
    if (item.tag != pfcp::Ie::pdr_id) continue;
    const Bearer* bearer = bearer_with_downlink_pdr(*pdn, wire::Reader(item.value).u16());
    if (bearer != nullptr && (bearer->downlink.installed & pfcp::flags::notify) != 0)
      page(ue, *bearer);
  }
  for (const auto item : report.ies().group(pfcp::Ie::error_indication_report)) {
    const TunnelEnd end = pfcp::FTeid::read(item.value).end;
    pdn = ue.pdn_with_teid(teid);
    if (item.tag == pfcp::Ie::f_teid && end && pdn != nullptr) co_await lose_tunnel(ue, *pdn, end);
  }
}

/// If the radio network has lost it, the UE is idle and is paged. If the PGW has, the bearer goes.
Task<> Gateway::lose_tunnel(Ue& ue, Pdn& pdn, TunnelEnd end) {
  const auto found = std::ranges::find_if(pdn.bearers, [&](const Bearer& each) {
    return each.ebi != 0 && (is_named(each.uplink.peer, end) || is_named(each.downlink.peer, end));
  });
  if (found == pdn.bearers.end()) co_return;
  const Bearer bearer = *found;
  if (is_named(bearer.downlink.peer, end)) {
    for (Pdn* each : ue.connections()) {
      for (Bearer& released : each->bearers) released.downlink.aim({});
      co_await settle(ue, *each);
    }
    ue.paged_until = {};
    page(ue, bearer, Cause::error_indication_received);
  } else if (bearer.ebi == pdn.lbi) {
    count(Event::sgw_sessions_lost);
    co_await remove(ue, pdn, Tell::mme);
  } else {
    v2::Draft request(v2::Message::delete_bearer_request, ue.mme.teid);
    gtp_.ask(ue.mme, Side::access, request.ebi(bearer.ebi, 1), nullptr);
    pdn.remove_bearers([&](const Bearer& each) { return each.ebi == bearer.ebi; });
    co_await settle(ue, pdn);
  }
  co_await save(ue);
}

/// One notification serves all bearers, unless one of a higher priority gets data.
void Gateway::page(Ue& ue, const Bearer& bearer, std::optional<Cause> cause) {
  const Instant now = environment_.timers.now();
  if (now < ue.paged_until && priority_of(bearer.arp) >= priority_of(ue.paged_arp)) return;
  ue.paged_until = now + paging_time;
  ue.paged_arp = bearer.arp;
  ue.paged_ebi = bearer.ebi;
  v2::Draft notification(v2::Message::downlink_data_notification, ue.mme.teid);
  if (cause) notification.cause(*cause);
  notification.ebi(bearer.ebi).number(v2::Ie::arp, bearer.arp);
  count(Event::downlink_notifications);
  const auto on_answer = [this, teid = ue.teid, mme = ue.mme.teid,
                          ebi = bearer.ebi](Answer answer) {
    const Verdict verdict = Verdict::of(std::move(answer));
    Ue* own = ues_.with_teid(teid);
    // During a move the data waits, and the new MME is told.
    if (own == nullptr || own->mme.teid != mme || verdict.ok() ||
        verdict.cause == Cause::temporarily_rejected)
      return;
    ues_.enqueue(*own, [this, ebi, verdict](Ue& same) {
      if (verdict.cause != Cause::context_not_found) return end_paging(same);
      // With TEID 0 the MME says that it does not know the UE at all (TS 29.274 5.5.2).
      return verdict.answer->header().teid == 0 ? remove_all(same, Tell::pgw)
                                                : lose_bearer(same, ebi);
    });
  };
  gtp_.ask(ue.mme, Side::access, notification, on_answer);
}

/// One that the MME does not know.
Task<> Gateway::lose_bearer(Ue& ue, uint8_t ebi) {
  ue.paged_until = {};
  Pdn* pdn = ue.pdn_with_bearer(ebi);
  if (pdn == nullptr) co_return;
  if (ebi == pdn->lbi) {
    count(Event::sgw_sessions_lost);
    co_await remove(ue, *pdn, Tell::pgw);
  } else {
    pdn->remove_bearers([ebi](const Bearer& each) { return each.ebi == ebi; });
    give_up_bearers(*pdn, {ebi});
    co_await settle(ue, *pdn);
  }
  co_await save(ue);
}

/// After a Modify Bearer Request.
void Gateway::follow_paging(Ue& ue, bool mme_has_changed) {
  Pdn* pdn =
      environment_.timers.now() < ue.paged_until ? ue.pdn_with_bearer(ue.paged_ebi) : nullptr;
  const Bearer* bearer = pdn != nullptr ? pdn->bearer(ue.paged_ebi) : nullptr;
  const bool still_waits = bearer != nullptr && !bearer->downlink.peer;
  if (still_waits && !mme_has_changed) return;
  ue.paged_until = {};
  if (still_waits) page(ue, *bearer);
}

Task<> Gateway::end_paging(Ue& ue) {
  ue.paged_until = {};
  for (Pdn* pdn : ue.connections()) co_await settle(ue, *pdn, true);
}

Task<> Gateway::take_paging_failure(Ue& ue, const RequestPtr& /*request*/) {
  return end_paging(ue);
}

}  // namespace flexgsn::controlplane::sgw
