// Requests that name a subscriber, but do not prove that they are its own.
//
// Anybody can learn a P-TMSI. So the sender gets a record of its own, a claimant, under which it
// is challenged or its security mode is run. The subscriber's record, link, procedure and downlink
// stay as they are until that has succeeded. Then the subscriber takes the claimant's link, and the
// request is served.
#include "controlplane/sgsn/gmm/mobility.hpp"

namespace flexgsn::controlplane {

namespace gmm = wire::gmm;

/// Claimants have a limit of their own, so that a queue of attaches holds up no Service Request.
/// Past it nothing is sent, since on Gb the subscriber would hear that too.
Drop Mobility::open_claim(const Origin& origin, wire::Bytes message, const Claim& claim) {
  if (!claimants_.admits(origin.source, core_.setup.config->capacity.arrivals))
    return Drop::sgsn_busy;
  Subscriber& named = *claim.named;
  Subscriber& claimant = core_.subscribers.add();
  claimants_.take(origin.source, &claimant);
  claimant.is_claimant = true;
  claimant.imsi = named.imsi;
  claimant.mm = named.mm;
  claimant.radio_capability = named.radio_capability;
  claimant.proved_on_iu = origin.on_iu;
  // The subscriber hears a challenge under its TLLI, and takes the key whoever has asked.
  named.has_key_in_doubt = named.has_key_in_doubt || (!origin.on_iu && core_.hlr->authenticates());
  core_.access->bind(claimant, origin);
  start(claimant, message,
        [&](Procedure& procedure) { return prove_claim(claimant, procedure, origin, claim); });
  return Drop::none;
}

Task<> Mobility::prove_claim(Subscriber& claimant, Procedure& procedure, Origin origin,
                             Claim claim) {
  bool has_keys = claim.may_use_keys;
  if (has_keys) has_keys = co_await core_.access->secure(claimant, procedure, false);
  Proof proof;
  if (!has_keys) proof = co_await verify(claimant, procedure);

  Subscriber& named = *claim.named;
  const bool is_there = named.state != State::free && named.leaving.serial == claim.serial;
  if (proof && !is_there) proof = {Proof::Kind::refused, Cause::implicitly_detached};
  if (!proof) {
    // The HLR's word holds whoever has asked.
    if (is_there && proof.kind == Proof::Kind::refused && !Hlr::Refusal{proof.cause}.temporary())
      erase(named);
    co_return refuse_claim(claimant, procedure.request(), proof);
  }
  if (!has_keys) {
    named.mm = claimant.mm;
    named.has_key_in_doubt = false;
  }
  // It may have answered from another cell.
  if (!origin.on_iu) origin.cell = claimant.presence.cell();
  origin.claimant = &claimant;
  origin.frame = {};
  serve_claim(origin, procedure.request(), claim);
  erase(claimant);
}

void Mobility::serve_claim(const Origin& origin, wire::Bytes message, const Claim& claim) {
  Subscriber& own = *claim.named;
  const auto type = gmm::type_of(message);
  if (type == gmm::Type::service_request) return begin_service(origin, own, message);
  core_.environment.counters.count(type == gmm::Type::detach_request
                                       ? obey_detach(origin, own, message)
                                       : begin_update(origin, own, message, claim.was_away));
}

/// Never by an Authentication and Ciphering Reject, which would make the subscriber's card invalid
/// if that heard it. The sender's card may be good too, and only its P-TMSI stale.
void Mobility::refuse_claim(Subscriber& claimant, wire::Bytes message, Proof why) {
  const gmm::Type type = *gmm::type_of(message);
  const bool is_refused = why.kind == Proof::Kind::refused;
  if (!is_refused) core_.count(Event::claims_unproved);
  if (why.kind != Proof::Kind::silent && type != gmm::Type::detach_request) {
    core_.send(claimant,
               count_reject(type, is_refused ? why.cause : Cause::identity_cannot_be_derived));
  }
  erase(claimant);
}

}  // namespace flexgsn::controlplane
