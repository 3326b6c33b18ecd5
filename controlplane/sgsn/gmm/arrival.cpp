// Attach and routing area update.
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/pool/receipts.hpp"
#include "controlplane/sgsn/pool/registrar.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {
namespace {

void note_capabilities(Subscriber& subscriber, const wire::gmm::FirstMessage& request) {
  subscriber.mm.drx = request.drx.value_or(subscriber.mm.drx);
  if (!request.network_capability.empty())
    subscriber.mm.network_capability = wire::ShortOctets<8>(request.network_capability);
  subscriber.radio_capability = decltype(subscriber.radio_capability)(request.radio_capability);
}

}  // namespace

/// TS 23.060 6.5.3.
Task<> Mobility::attach(Subscriber& subscriber, Procedure& procedure, Origin origin) {
  const FirstMessage request = *wire::gmm::parse_first_message(procedure.request());
  note_capabilities(subscriber, request);
  co_await core_.access->open(subscriber, procedure, origin);

  const Proof proof =
      co_await identify_and_authenticate(subscriber, procedure, origin.area, request);
  if (!proof) co_return turn_away(subscriber, request, proof);

  const Hlr::Location location = co_await core_.hlr->update_location(subscriber, false);
  if (!location)
    co_return turn_away(subscriber, request, {Proof::Kind::refused, location.error().cause});
  subscriber.subscription = *location;
  subscriber.hlr_epoch = core_.hlr->epoch();

  if (!offer_ptmsi(subscriber, origin.area, origin.pooled))
    co_return turn_away(subscriber, request, {Proof::Kind::refused, Cause::congestion});
  enrol(subscriber, false);
  co_await accept(subscriber, procedure, origin, request);
}

Task<Mobility::Proof> Mobility::identify_and_authenticate(Subscriber& subscriber,
                                                          Procedure& procedure, wire::Rai area,
                                                          const FirstMessage& request) {
  using Type = wire::MobileIdentity::Type;
  const auto identity = wire::MobileIdentity::read(request.identity);
  if (identity.type == Type::imsi) subscriber.imsi = identity.digits;
  const wire::Tlli local = wire::Tlli::local(identity.tmsi);
  if (identity.type == Type::tmsi && local.value == identity.tmsi.value) {
    if (const Subscriber* holder = core_.subscribers.find(request.old_rai, identity.tmsi)) {
      if (holder->has_signed(identity.tmsi, request.signature)) subscriber.imsi = holder->imsi;
    } else {
      const OldSgsns::Question question{area,           request.old_rai, local, request.signature,
                                        request.mapped, subscriber.rat()};
      subscriber.imsi = co_await core_.old_sgsns->identify(question);
    }
  }

  Proof proof{Proof::Kind::wrong};
  if (!subscriber.imsi.empty()) {
    proof = co_await authenticate(subscriber, procedure);
    if (proof || proof.kind == Proof::Kind::silent || identity.type == Type::imsi) co_return proof;
  }
  // Its P-TMSI has led nowhere, or perhaps to somebody else (TS 24.008 4.7.7.5).
  const auto imsi = co_await ask_imsi(subscriber, procedure);
  if (!imsi) co_return Proof{Proof::Kind::silent};
  if (imsi->empty()) co_return Proof{Proof::Kind::refused, Cause::invalid_mandatory_information};
  if (std::exchange(subscriber.imsi, *imsi) != *imsi)
    proof = co_await authenticate(subscriber, procedure);
  co_return proof;
}

bool Mobility::was_away(const Subscriber& subscriber, const FirstMessage& request) const {
  return request.type == wire::gmm::Type::attach_request || subscriber.unclaimed ||
         subscriber.proved_on_iu ||
         (core_.hlr->authenticates() && request.key_sequence != subscriber.mm.key_sequence);
}

bool Mobility::is_trusted(const Subscriber& subscriber, const Origin& origin,
                          const FirstMessage& request) const {
  // Only a challenge can tell it the cipher for a new LLC link.
  const bool needs_challenge = core_.settings().authenticate_updates ||
                               request.key_sequence != subscriber.mm.key_sequence ||
                               (subscriber.proved_on_iu && !origin.on_iu);
  return is_signed(subscriber, origin, request) && subscriber.state != State::moved &&
         !(needs_challenge && core_.hlr->authenticates());
}

/// Of a subscriber that this node has (TS 23.060 6.9.1.2.1), and an attach under its local TLLI.
Task<> Mobility::update(Subscriber& subscriber, Procedure& procedure, Origin origin,
                        bool was_away) {
  const FirstMessage request = *wire::gmm::parse_first_message(procedure.request());
  const bool has_signature = is_signed(subscriber, origin, request);
  bool is_secure = origin.is_proved() || is_trusted(subscriber, origin, request);
  if (has_signature) {
    if (!origin.on_iu && keeps_secrets(subscriber))
      subscriber.spend_signature(*origin.tlli.ptmsi());
    note_capabilities(subscriber, request);
    co_await core_.access->reopen(subscriber, procedure, was_away);
  }
  if (is_secure) is_secure = co_await core_.access->secure(subscriber, procedure, false);
  if (!is_secure) {
    const bool proved = co_await prove(subscriber, procedure, request, has_signature);
    if (!proved) co_return;
  }
  if (!has_signature) co_await core_.access->reopen(subscriber, procedure, was_away);

  // On Gb a mobile answers a challenge whoever has sent the request. So what an unsigned request
  // says of the mobile holds only once that has confirmed its accept.
  const bool is_its_own = has_signature || origin.on_iu || !core_.hlr->authenticates();
  const bool attaches = request.type == wire::gmm::Type::attach_request;
  const uint16_t contexts = attaches ? 0 : request.pdp_contexts.value_or(UINT16_MAX);
  core_.subscribers.set_state(subscriber, State::attached);
  core_.sessions->recount(subscriber);
  if (is_its_own) {
    if (!has_signature) note_capabilities(subscriber, request);
    core_.sessions->keep_only(subscriber, contexts);
  } else if (subscriber.connections) {
    subscriber.connections->disowned = static_cast<uint16_t>(~contexts);
  }
  const auto refusal = co_await announce_presence(subscriber);
  if (refusal) co_return turn_away(subscriber, request, {Proof::Kind::refused, *refusal});
  // With none free it keeps the one that it has.
  if (!request.periodic || !is_its_own || subscriber.rai != origin.area)
    offer_ptmsi(subscriber, origin.area, origin.pooled);
  const bool leaves_vlr = !request.combined && !request.periodic;
  co_await accept(subscriber, procedure, origin, request, is_its_own || !leaves_vlr);
  if (is_its_own || subscriber.new_ptmsi) co_return;
  if (leaves_vlr) part(subscriber, Vlrs::Parting::silent);
  note_capabilities(subscriber, request);
  core_.tunnels->publish(subscriber);
}

/// After a failure the subscriber stays, since this may be another mobile, and is paged for its
/// downlink. A mobile that is not answered asks again.
Task<bool> Mobility::prove(Subscriber& subscriber, Procedure& procedure,
                           const FirstMessage& request, bool has_signature) {
  using wire::gmm::Type;
  const Proof proof = co_await verify(subscriber, procedure);
  if (proof) co_return true;
  if (proof.kind == Proof::Kind::refused && !Hlr::Refusal{proof.cause}.temporary()) {
    turn_away(subscriber, request, proof);
    co_return false;
  }
  if (proof.kind == Proof::Kind::wrong) {
    // Without the signature its card may be good, and only its P-TMSI stale (TS 24.008 4.7.7.5).
    const wire::Octets reject = count_reject(request.type, Cause::identity_cannot_be_derived);
    core_.send(subscriber, has_signature && core_.hlr->authenticates()
                               ? encode(Type::authentication_reject)
                               : reject);
  }
  if (proof.lacks_cipher) core_.send(subscriber, count_reject(request.type, proof.cause));
  // Its downlink is held until it is in STANDBY, or it would go to that mobile's cell.
  if (subscriber.ptmsi) core_.access->settle(subscriber);
  subscriber.holding = false;
  core_.access->stand_by(subscriber);
  co_return false;
}

/// Of a subscriber that another SGSN has (TS 23.060 6.9.1.2.2).
Task<> Mobility::take_over(Subscriber& subscriber, Procedure& procedure, Origin origin) {
  using Transfer = OldSgsns::Transfer;
  const FirstMessage request = *wire::gmm::parse_first_message(procedure.request());
  co_await core_.access->open(subscriber, procedure, origin);
  if (origin.on_iu && !origin.tlli.ptmsi())
    co_return turn_away(subscriber, request,
                        {Proof::Kind::refused, Cause::identity_cannot_be_derived});

  OldSgsns::Question question{origin.area,       request.old_rai, origin.tlli,
                              request.signature, request.mapped,  subscriber.rat()};
  Transfer transfer = co_await core_.old_sgsns->fetch(question);
  const bool doubted =
      transfer.outcome == Transfer::Outcome::wrong_signature && core_.hlr->authenticates();
  if (transfer.outcome != Transfer::Outcome::granted && !doubted)
    co_return turn_away(subscriber, request,
                        {Proof::Kind::refused, cause_without_transfer(transfer, origin, request)});
  subscriber.imsi = transfer.imsi;
  if (declines(subscriber, transfer, origin, request)) co_return;
  subscriber.mm = {.drx = transfer.mm.drx,
                   .network_capability = transfer.mm.network_capability,
                   .imeisv = transfer.mm.imeisv};
  note_capabilities(subscriber, request);

  Proof proof = co_await authenticate(subscriber, procedure);
  if (proof && doubted) {
    question.validated = subscriber.imsi;
    question.peer = transfer.peer;
    transfer = co_await core_.old_sgsns->fetch(question);
    if (transfer.outcome != Transfer::Outcome::granted || transfer.imsi != subscriber.imsi)
      proof = {Proof::Kind::refused, Cause::identity_cannot_be_derived};
    subscriber.mm.drx = request.drx.value_or(transfer.mm.drx);
  }
  // Others may have taken the room meanwhile.
  if (proof && declines(subscriber, transfer, origin, request)) co_return;
  if (proof && !offer_ptmsi(subscriber, origin.area, origin.pooled))
    proof = {Proof::Kind::refused, Cause::congestion};
  if (!proof) {
    if (is_own_fault(proof, transfer, origin, request))
      co_return decline(subscriber, transfer, request, Decline::subscription);
    if (transfer.acknowledge)
      transfer.acknowledge(proof.kind == Proof::Kind::wrong ? Transfer::Verdict::not_authentic
                                                            : Transfer::Verdict::no_room,
                           subscriber);
    // The IMSI is only the old SGSN's word, so the mobile is told to attach rather than that its
    // card is bad.
    if (proof.kind == Proof::Kind::wrong)
      proof = {Proof::Kind::refused, Cause::identity_cannot_be_derived};
    co_return turn_away(subscriber, request, proof);
  }

  enrol(subscriber, true);
  subscriber.rai = origin.area;
  subscriber.old_rai = request.old_rai;
  subscriber.unannounced = true;
  // No transfer says whether it had a Gs association.
  subscriber.owes_imsi_detach = true;
  core_.receipts->open(subscriber, transfer.peer.address,
                       transfer.contexts.size() + transfer.unusable);
  core_.receipts->note_loss(subscriber, transfer.unusable);
  core_.environment.counters.count(Event::pdp_contexts_lost, transfer.unusable);
  core_.sessions->adopt(subscriber, std::move(transfer.contexts));
  transfer.acknowledge(Transfer::Verdict::taken, subscriber);
  core_.count(Event::subscribers_taken_over);
  if (request.pdp_contexts) core_.sessions->keep_only(subscriber, *request.pdp_contexts);
  const auto refusal = co_await claim(subscriber);
  if (!refusal) co_return co_await accept(subscriber, procedure, origin, request);
  core_.receipts->decline(transfer.imsi, transfer.peer.address, Decline::subscription);
  turn_away(subscriber, request, {Proof::Kind::refused, *refusal});
}

/// Cause 17 has the mobile keep its contexts and ask again. If DNS stays silent, that would leave
/// it without service, so its third request has it attach.
Mobility::Cause Mobility::cause_without_transfer(const OldSgsns::Transfer& transfer,
                                                 const Origin& origin,
                                                 const FirstMessage& request) {
  using Outcome = OldSgsns::Transfer::Outcome;
  constexpr uint16_t most_failures = 2;
  if (transfer.outcome == Outcome::unresolved) {
    const uint16_t failures = unresolved_.find(origin.tlli.value).value_or(0);
    unresolved_.remember(origin.tlli.value, static_cast<uint16_t>(failures + 1));
    if (failures < most_failures) return Cause::network_failure;
  }
  return transfer.outcome == Outcome::nobody_to_ask && request.old_rai == origin.area
             ? Cause::implicitly_detached
             : Cause::identity_cannot_be_derived;
}

bool Mobility::declines(Subscriber& subscriber, const OldSgsns::Transfer& transfer,
                        const Origin& origin, const FirstMessage& request) {
  const auto is_out_of_reach = [](const Pdp& context) { return context.via->is_down(context); };
  if (transfer.unusable == 0 && transfer.contexts.size() <= core_.tunnels->room() &&
      std::ranges::none_of(transfer.contexts, is_out_of_reach))
    return false;
  const config::Config& config = *core_.setup.config;
  const auto has_area = [&](const config::Membership& membership) {
    return std::ranges::any_of(config.pools[membership.pool].routing_areas,
                               [&](const auto& each) { return each.value.covers(origin.area); });
  };
  const auto* giver = core_.tables().pool.owner(request.old_rai, origin.tlli.ptmsi()).member;
  if (giver == nullptr || !origin.pooled ||
      std::ranges::none_of(config.members[giver->index].pools, has_area))
    return false;
  decline(subscriber, transfer, request,
          transfer.unusable != 0 ? std::optional(Decline::gateway) : std::nullopt);
  return true;
}

/// A member has served it until it sent it away, so it is this one's subscribers, keys or ciphers
/// that are amiss. A reject for that could bar it until it is switched off.
bool Mobility::is_own_fault(const Proof& proof, const OldSgsns::Transfer& transfer,
                            const Origin& origin, const FirstMessage& request) const {
  const bool will_pass =
      proof.kind == Proof::Kind::silent ||
      (proof.kind == Proof::Kind::refused && !proof.lacks_cipher &&
       (proof.cause == Cause::network_failure || proof.cause == Cause::congestion));
  return !will_pass && origin.pooled && transfer.outcome == OldSgsns::Transfer::Outcome::granted &&
         core_.tables().pool.area(request.old_rai).kind == dataplane::Area::Kind::non_broadcast;
}

void Mobility::decline(Subscriber& subscriber, const OldSgsns::Transfer& transfer,
                       const FirstMessage& request, std::optional<Decline> lasting) {
  core_.count(Event::transfers_declined);
  if (lasting) core_.receipts->decline(transfer.imsi, transfer.peer.address, *lasting);
  transfer.acknowledge(OldSgsns::Transfer::Verdict::no_room, subscriber);
  turn_away(subscriber, request, {Proof::Kind::refused, Cause::congestion});
}

/// An HLR that is only slow costs nobody their connection: the sweep asks it again.
Task<std::optional<Mobility::Cause>> Mobility::claim(Subscriber& subscriber) {
  if (subscriber.unclaimed || subscriber.unannounced) {
    co_await core_.sessions->claim(subscriber);
    subscriber.subscription.profile.reset();
  }
  subscriber.unclaimed = subscriber.unannounced = subscriber.cancelled = subscriber.is_stale =
      false;
  const Hlr::Location location = co_await core_.hlr->update_location(subscriber, true);
  if (location) {
    subscriber.hlr_epoch = core_.hlr->epoch();
    core_.sessions->resubscribe(subscriber, *location);
  }
  if (location || location.error().temporary()) co_return std::nullopt;
  co_return location.error().cause;
}

Task<std::optional<Mobility::Cause>> Mobility::announce_presence(Subscriber& subscriber) {
  const bool on_iu = subscriber.on_iu;
  const bool has_changed = on_iu != subscriber.announced_on_iu;
  const bool was_elsewhere = subscriber.unclaimed || subscriber.unannounced;
  if (has_changed && !was_elsewhere) co_await core_.sessions->claim(subscriber);
  std::optional<Cause> refusal;
  if (was_elsewhere || !subscriber.subscription.profile) refusal = co_await claim(subscriber);
  if (has_changed) core_.count(Event::access_changes);
  subscriber.announced_on_iu = on_iu;
  co_return refusal;
}

wire::gmm::Accept Mobility::accept_for(const Subscriber& subscriber, const FirstMessage& request,
                                       const Offload::Verdict& verdict,
                                       const Vlrs::Answer& circuit) const {
  namespace gmm = wire::gmm;
  const bool attaches = request.type == gmm::Type::attach_request;
  const config::SgsnTimers& timers = core_.settings().timers;
  const PtmsiEngine::Lease& lease = subscriber.new_ptmsi ? subscriber.new_ptmsi : subscriber.ptmsi;
  gmm::Accept answer{
      .type = attaches ? gmm::Type::attach_accept : gmm::Type::rau_accept,
      .rai = verdict.identity ? *core_.subscribers.non_broadcast_rai : subscriber.rai,
      .signature = lease.signature,
      .periodic_timer = *gmm::timer_octet(verdict.t3312.value_or(timers.t3312))};
  if (subscriber.on_iu) {
    answer.no_follow_on = verdict.t3312 && request.follow_on;
  } else {
    // Whatever the mobile sends before its update makes it READY again, and stops T3312.
    answer.ready_timer =
        gmm::timer_octet(verdict.identity ? std::chrono::seconds(2) : timers.t3314);
    answer.force_to_standby = verdict.t3312.has_value();
  }
  if (subscriber.new_ptmsi) answer.ptmsi = lease.ptmsi;
  if (request.combined) answer.cause = circuit.refusal;
  answer.combined = request.combined && !circuit.refusal;
  answer.ms_identity = circuit.identity;
  const unsigned disowned = subscriber.connections ? subscriber.connections->disowned : 0U;
  if (!attaches)
    answer.pdp_contexts = static_cast<uint16_t>(Sessions::status_of(subscriber) & ~disowned);
  return answer;
}

Task<> Mobility::accept(Subscriber& subscriber, Procedure& procedure, Origin origin,
                        const FirstMessage& request, bool tells_vlr) {
  const bool attaches = request.type == wire::gmm::Type::attach_request;
  Vlrs::Answer circuit{Cause::msc_not_reachable};
  if (core_.vlrs != nullptr && tells_vlr)
    circuit = co_await core_.vlrs->update(subscriber, request, origin);
  subscriber.old_rai = attaches ? origin.area : request.old_rai;
  subscriber.rai = origin.area;
  subscriber.pooled = origin.pooled;
  // The accept of a periodic update cannot say that the circuit side is lost (TS 24.008 4.7.5.1).
  subscriber.owes_imsi_detach =
      request.periodic && core_.vlrs != nullptr && (subscriber.owes_imsi_detach || circuit.refusal);
  subscriber.holding = false;
  core_.registrar->note_presence(subscriber);
  const Offload::Verdict verdict = core_.offload->judge(subscriber, origin, request);
  // A new P-TMSI has the mobile answer, and so confirm its TMSI too.
  const bool has_tmsi = circuit.identity.has_value();
  if (has_tmsi) offer_ptmsi(subscriber, origin.area, origin.pooled);
  change_identity(subscriber, verdict.identity);
  // The request has shown the signature to all who listen.
  if (!subscriber.new_ptmsi && keeps_secrets(subscriber)) core_.ptmsis.sign_anew(subscriber.ptmsi);

  const wire::Octets answer = encode(accept_for(subscriber, request, verdict, circuit));
  core_.count(attaches ? Event::attaches_accepted : Event::updates_accepted);
  // The accept must be ahead of the data that has waited for it.
  core_.tunnels->publish_soon(subscriber);
  if (verdict.identity && subscriber.on_iu) {
    co_await see_off(subscriber, procedure, answer, *verdict.t3312, has_tmsi);
  } else if (verdict.identity) {
    co_await send_away(subscriber, procedure, answer, *verdict.t3312);
  } else if (subscriber.new_ptmsi) {
    co_await announce(subscriber, procedure, answer, has_tmsi);
  } else {
    core_.send(subscriber, answer);
    core_.access->settle(subscriber);
  }
  const bool asked = !verdict.identity && core_.sessions->repeat_questions(subscriber);
  const bool detaches_imsi = subscriber.owes_imsi_detach && !verdict.t3312;
  if (verdict.t3312) {
    core_.access->stand_by(subscriber);
  } else {
    const bool goes_on = request.follow_on || asked || detaches_imsi;
    core_.access->proceed(subscriber, goes_on ? Access::Need::follow_on : Access::Need::nothing);
  }
  if (GatewayLink* link = subscriber.link()) link->review();
  if (!detaches_imsi) co_return;
  core_.count(Event::imsi_detaches_ordered);
  procedure.has_answered = true;
  co_await run_imsi_detach(subscriber, procedure);
}

void Mobility::enrol(Subscriber& subscriber, bool contexts_came_along) {
  if (Subscriber* before = core_.subscribers.find(subscriber.imsi)) {
    before->unclaimed = before->unclaimed || contexts_came_along;
    erase(*before);
  }
  subscriber.generation = static_cast<uint16_t>(core_.setup.generation - 1);
  arrivals_.give_back(&subscriber);
  core_.subscribers.enrol(subscriber);
  core_.subscribers.set_state(subscriber, State::attached);
}

void Mobility::turn_away(Subscriber& subscriber, const FirstMessage& request, Proof why) {
  if (why.kind != Proof::Kind::silent) {
    const wire::Octets reject = count_reject(request.type, why.cause);
    core_.send(subscriber, why.kind == Proof::Kind::wrong
                               ? encode(wire::gmm::Type::authentication_reject)
                               : reject);
  }
  erase(subscriber);
}

}  // namespace flexgsn::controlplane
