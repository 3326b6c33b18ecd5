// Create Session: a new PDN connection (TS 23.401 5.3.2.1, 5.10.2), or one that comes from another
// gateway (5.3.3.1, 5.5.1.1.3, 5.5.1.2.2).
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::InterfaceType;
using v2::Message;

namespace {

constexpr v2::Tag pgw_address{Ie::f_teid, 1};
constexpr v2::Tag context_to_remove{Ie::bearer_context, 1};

/// TS 29.274 7.2.1: without a card, a device is known by its IMEI's TAC and serial number.
wire::Digits identity_in(const v2::Ies& ies) {
  constexpr size_t tac_and_serial_octets = 7;
  const wire::Bytes mei = ies.value(Ie::mei);
  const wire::Bytes digits =
      ies.find(Ie::imsi).value_or(mei.first(std::min(mei.size(), tac_and_serial_octets)));
  return wire::Digits::read(digits).value_or(wire::Digits());
}

/// With the Operation Indication the PGW is told at once: by then the UE is at its new eNodeB or
/// RNC, or it is idle.
Relocation relocation_in(const v2::Ies& ies) {
  if (indicates(ies, v2::indication::interworking_5gs)) return Relocation::from_5g;
  if (!indicates(ies, v2::indication::operation)) return Relocation::s1;
  const v2::Ies context = ies.group(Ie::bearer_context);
  return context.has({Ie::f_teid, 0}) || context.has({Ie::f_teid, 4}) ? Relocation::x2
                                                                      : Relocation::tau;
}

bool add_bearers(const v2::Ies& ies, Pdn& pdn) {
  for (const auto item : ies) {
    const bool is_marked = item.tag == context_to_remove;
    if (item.tag != Ie::bearer_context && (!is_marked || pdn.relocation == Relocation::none))
      continue;
    const v2::Ies context(item.value);
    const uint8_t ebi = v2::ebi_in(context);
    Bearer* bearer = ebi != 0 && pdn.bearer(ebi) == nullptr ? pdn.add_bearer(ebi) : nullptr;
    if (bearer == nullptr) return false;
    bearer->arp = arp_in(context).value_or(0);
    bearer->marked_for_removal = is_marked;
    if (is_marked) continue;
    bearer->downlink.peer = access_end_in(context, {0, 1, 4});
    if (pdn.relocation == Relocation::none) continue;
    bearer->uplink.peer = pgw_end_in(context, 3);
    if (!bearer->uplink.peer) return false;
  }
  return true;
}

}  // namespace

Gateway::Verdict Gateway::read_wish(const Request& request, Wish& wish) const {
  const v2::Ies ies = request.ies();
  wish.sender = v2::FTeid::read(ies.value(Ie::f_teid));
  if (Verdict verdict = check_sender(request, wish.sender); !verdict.ok()) return verdict;
  for (const Ie type : {Ie::rat_type, Ie::apn, Ie::bearer_context}) {
    if (ies.value(type).empty()) return {Cause::mandatory_ie_missing, type};
  }
  wish.identity = identity_in(ies);
  if (wish.identity.empty()) return {Cause::conditional_ie_missing, Ie::imsi};
  if (indicates(ies, v2::indication::pmip)) return {Cause::service_not_supported};
  if (!ies.has(pgw_address)) return {Cause::conditional_ie_missing, pgw_address};
  const TunnelEnd pgw = v2::FTeid::read(ies.value(pgw_address)).end;
  const auto address = gtp_.reach(pgw, Side::core, wire::Family::ipv4);
  if (!address) return {Cause::mandatory_ie_incorrect, pgw_address};
  wish.pgw = *address;

  Pdn& pdn = wish.pdn;
  const v2::Ies first = ies.group(Ie::bearer_context);
  if (pgw.teid != 0 && pgw_end_in(first, 3)) {
    wish.pgw_teid = pgw.teid;
    pdn.relocation = relocation_in(ies);
  }
  const auto apn = wire::read_apn(ies.value(Ie::apn));
  if (!apn) return {Cause::mandatory_ie_incorrect, Ie::apn};
  pdn.apn = *apn;
  if (!add_bearers(ies, pdn)) return {Cause::mandatory_ie_incorrect, Ie::bearer_context};
  pdn.lbi = pdn.bearer(v2::ebi_in(ies)) != nullptr ? v2::ebi_in(ies) : v2::ebi_in(first);
  pdn.rat_type = ies.value(Ie::rat_type)[0];
  wire::Reader(ies.value(Ie::serving_network)).into(pdn.serving_network);
  pdn.epco = indicates(ies, v2::indication::epco_support);
  pdn.awaits_access =
      pdn.relocation == Relocation::none || !indicates(ies, v2::indication::operation);
  return {};
}

void Gateway::receive_create_session(const RequestPtr& request) {
  Wish wish;
  if (const Verdict verdict = read_wish(*request, wish); !verdict.ok())
    return refuse_stranger(*request, verdict);
  const uint32_t teid = request->message.header().teid;
  Ue* ue = teid != 0 ? ues_.with_teid(teid) : nullptr;
  // A context that has only forwarding tunnels is nobody's.
  if (ue == nullptr || ue->identity.empty()) ue = ues_.with_identity(wish.identity);
  if (ues_.jobs() >= Ues::most_jobs) {
    environment_.counters.count(Drop::sgw_busy);
    return refuse_stranger(*request, {Cause::no_resources});
  }
  if (ue == nullptr) ue = &ues_.add(wish.identity);
  enqueue(*ue, request,
          [this, request, wish](Ue& own) { return create_session(own, request, wish); });
}

/// A request for a bearer that exists replaces it (TS 29.274 7.2.1). An MME that has no TEID of
/// this gateway's for the UE has none of its other sessions either.
Task<> Gateway::make_room(Ue& ue, const Request& request, const Wish& wish) {
  const bool has_teid = request.message.header().teid != 0;
  const auto collides = [&](const Bearer& old) {
    return old.ebi != 0 && std::ranges::count(wish.pdn.bearers, old.ebi, &Bearer::ebi) != 0;
  };
  // The requests for a UE's connections come together. Later ones are of a UE that has been away.
  const bool comes_back = wish.pdn.relocation != Relocation::none &&
                          ue.pdn_with_bearer(wish.pdn.lbi) != nullptr &&
                          environment_.timers.now() > ue.last_created + std::chrono::seconds(1);
  const bool starts_anew = !has_teid && (!is_sender(ue.mme, wish.sender.end) ||
                                         may_have_restarted(ue.mme) || comes_back);
  const bool had_connections = !ue.connections().empty();
  for (Pdn* pdn : ue.connections()) {
    const bool is_replaced = collides(*pdn->bearer(pdn->lbi));
    if (is_replaced || starts_anew || (!has_teid && std::ranges::any_of(pdn->bearers, collides))) {
      // A PGW replaces it by itself, and keeps it if the UE has been away and comes back.
      const bool pgw_has_it = wish.pdn.relocation == Relocation::none &&
                              (!is_replaced || pdn->pgw.peer->address != wish.pgw);
      count(Event::sgw_sessions_replaced);
      co_await remove(ue, *pdn, pgw_has_it ? Tell::pgw : Tell::nobody);
    } else if (std::ranges::any_of(pdn->bearers, collides)) {
      pdn->remove_bearers(collides);
      co_await settle(ue, *pdn);
    }
  }
  if (!ue.connections().empty()) co_return;
  ue.paged_until = {};
  // The Delete Session Request for its earlier stay may still come.
  if (!has_teid && had_connections) ues_.renew_teid(ue);
}

Task<> Gateway::create_session(Ue& ue, RequestPtr request, Wish wish) {
  Tally& tally = relocations_[wire::code(wish.pdn.relocation)];
  ++tally.attempted;
  if (ledger_.works()) co_await make_room(ue, *request, wish);
  if (!ledger_.works() || ues_.pdns() >= setup_.config->capacity.sgw_sessions) {
    ++tally.failed;
    co_await save(ue);
    refuse(*request, {Cause::no_resources});
    co_return;
  }
  take_mme(ue, *request, wish.sender);
  Pdn& pdn = ues_.add_pdn(ue, std::move(wish.pdn));
  peers_.join(pdn.pgw, Side::core, wish.pgw, wish.pgw_teid, std::nullopt);

  Verdict verdict = co_await open_session(ue, pdn, *request);
  pdn.acknowledged = verdict.ok();
  const bool stored = co_await save(ue);
  if (verdict.ok() && !stored) verdict = {Cause::no_resources};
  if (!verdict.ok()) {
    // A connection that was to move stays at the PGW, for the MME to decide on.
    if (pdn.relocation != Relocation::none) pdn.pgw_knows = false;
    co_await remove(ue, pdn, Tell::pgw);
    if (!stored) co_await save(ue);
    refuse(*request, verdict);
    co_return;
  }
  count(Event::sgw_sessions_created);
  if (pdn.pgw_knows) ++tally.succeeded;
  ue.last_created = environment_.timers.now();
  const v2::Draft response = session_response(ue, pdn, *request, verdict);
  const RequestPtr rider = verdict.answer ? gtp_.admit_rider(pdn.pgw, *verdict.answer) : nullptr;
  const bool may_ride = rider && rider->message.is_sound() &&
                        rider->message.type() == Message::create_bearer_request &&
                        indicates(request->ies(), v2::indication::piggybacking);
  bool has_ridden = false;
  if (may_ride) {
    const GtpEnd::Carrier carrier{*request, response};
    rider->sender_teid = pdn.pgw.teid;
    has_ridden = co_await offer_bearers(ue, pdn, rider, &carrier);
  }
  if (!has_ridden) gtp_.respond(*request, response);
  if (rider && !may_ride) serve(rider);
}

Task<Gateway::Verdict> Gateway::open_session(Ue& ue, Pdn& pdn, const Request& request) {
  const Outcome outcome = co_await user_planes_.place(ue, pdn);
  if (outcome != Outcome::done)
    co_return user_planes_.serves_apn(pdn) ? Verdict::of(outcome) : Verdict{Cause::unknown_apn};
  if (pdn.relocation == Relocation::none) co_return co_await create_at_pgw(ue, pdn, request);
  if (pdn.awaits_access) co_return Verdict();
  co_return co_await modify_at_pgw(ue, pdn, request.ies());
}

Task<Gateway::Verdict> Gateway::create_at_pgw(Ue& ue, Pdn& pdn, const Request& request) {
  v2::Draft draft(Message::create_session_request, 0);
  pass_on(request.ies(), draft);
  draft.f_teid(0, InterfaceType::s5_sgw, gtp_.own_end(Side::core, pdn.teid));
  for (const Bearer& bearer : pdn.bearers) {
    draft.group(Ie::bearer_context, [&] {
      pass_on(context_for(request.ies(), bearer.ebi), draft);
      draft.f_teid(2, InterfaceType::s5_sgw_user, bearer.downlink.own);
    });
  }
  gtp_.add_recovery(draft);
  Verdict verdict = co_await ask_pgw(pdn, draft);
  if (!verdict.ok()) co_return verdict;

  // From now on it is reached where its F-TEID says, which need not be where it was asked.
  const v2::Ies ies = verdict.ies();
  const TunnelEnd end = v2::FTeid::read(ies.find(pgw_address).value_or(ies.value(Ie::f_teid))).end;
  const auto address = gtp_.reach(end, Side::core, pdn.pgw.peer->address.family());
  peers_.join(pdn.pgw, Side::core, address.value_or(pdn.pgw.peer->address), end.teid,
              ies.number(Ie::recovery));
  pdn.pgw_knows = end.teid != 0;
  for (Bearer& bearer : pdn.bearers) {
    const v2::Ies context = context_for(ies, bearer.ebi);
    if (v2::cause_in(context) < Cause::context_not_found) bearer.uplink.aim(pgw_end_in(context, 2));
    bearer.arp = arp_in(context).value_or(bearer.arp);
  }
  pdn.remove_bearers([](const Bearer& bearer) { return !bearer.uplink.peer; });
  if (!address || pdn.bearer(pdn.lbi) == nullptr) co_return Verdict{Cause::invalid_reply};
  const Outcome outcome = co_await user_planes_.install(ue, pdn);
  co_return outcome == Outcome::done ? verdict : Verdict::of(outcome);
}

v2::Draft Gateway::session_response(Ue& ue, Pdn& pdn, const Request& request,
                                    const Verdict& verdict) const {
  const v2::Ies given = verdict.ies();
  v2::Draft response = request.response();
  response.cause(verdict.cause);
  response.f_teid(0, InterfaceType::s11_s4_sgw, gtp_.own_end(Side::access, ue.teid));
  if (const auto named = given.find(pgw_address)) {
    response.add(pgw_address, *named);
  } else {
    response.f_teid(pgw_address.instance, InterfaceType::s5_pgw,
                    TunnelEnd::at(pdn.pgw.peer->address, pdn.pgw.teid));
  }
  pass_on(given, response, {Ie::msisdn});
  for (const auto item : request.ies()) {
    if (item.tag != Ie::bearer_context && item.tag != context_to_remove) continue;
    const uint8_t ebi = v2::ebi_in(v2::Ies(item.value));
    const Bearer* bearer = pdn.bearer(ebi);
    const v2::Ies context = context_for(given, ebi);
    response.group(item.tag, [&] {
      response.ebi(ebi);
      if (bearer == nullptr && v2::cause_in(context) >= Cause::context_not_found)
        return pass_cause(context, response);
      response.cause(bearer != nullptr ? Cause::accepted : Cause::context_not_found);
      if (bearer == nullptr || bearer->marked_for_removal) return;
      add_access_end(response, ue, *bearer, 1, 3);
      response.f_teid(2, InterfaceType::s5_pgw_user, bearer->uplink.peer);
      pass_on(context, response, {Ie::ebi});
    });
  }
  gtp_.add_recovery(response);
  return response;
}

}  // namespace flexgsn::controlplane::sgw
