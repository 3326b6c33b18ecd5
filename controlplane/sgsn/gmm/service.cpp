// What a mobile on Iu begins a connection with, if not an attach or an update.
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace gmm = wire::gmm;

Drop Mobility::request_service(const Origin& origin, const Subscriber* bound, wire::Bytes message) {
  const auto request = gmm::ServiceRequest::read(message);
  Subscriber* own = request ? core_.subscribers.find(origin.area, request->ptmsi) : nullptr;
  core_.heard(own != nullptr ? own->imsi : wire::Imsi(), message[1]);
  if (own == nullptr || (own->state != State::attached && own->state != State::detaching)) {
    // Another member has given it this identity, and still serves it until its next update.
    if (own == nullptr && request && is_offload_identity(request->ptmsi))
      return Drop::unknown_mobile;
    return refuse(origin, {gmm::Type::service_request},
                  request ? Cause::implicitly_detached : Cause::invalid_mandatory_information);
  }
  if (own != bound && core_.hlr->authenticates())
    return open_claim(origin, message, claim_on(*own, names_its_keys(*own, message)));
  begin_service(origin, *own, message);
  return Drop::none;
}

void Mobility::begin_service(const Origin& origin, Subscriber& own, wire::Bytes message) {
  // Another SGSN has taken it while it proved itself. Its connection ends, and it asks again.
  if (own.state == State::moved) return;
  // The mobile has given up any request before this one.
  if (const Procedure* running = own.lane.current();
      running != nullptr && !running->request().empty())
    abandon(own);
  core_.access->bind(own, origin);
  origin.lane->start(core_.environment.timers, message, [&](Procedure& procedure) {
    return serve(own, procedure, origin.is_proved());
  });
}

bool Mobility::names_its_keys(const Subscriber& subscriber, wire::Bytes request) const {
  return !core_.hlr->authenticates() || gmm::key_sequence_in(request) == subscriber.mm.key_sequence;
}

Task<Mobility::Proof> Mobility::protect(Subscriber& subscriber, Procedure& procedure) {
  if (names_its_keys(subscriber, procedure.request())) {
    const bool secured = co_await core_.access->secure(subscriber, procedure, false);
    if (secured) co_return Proof{};
  }
  const Proof proof = co_await verify(subscriber, procedure);
  co_return proof;
}

/// TS 23.060 6.12.1. It runs beside the subscriber's own procedure, which may have had it paged.
Task<> Mobility::serve(Subscriber& subscriber, Procedure& procedure, bool is_proved) {
  const gmm::ServiceRequest request = *gmm::ServiceRequest::read(procedure.request());
  const bool was_connected = !is_proved && core_.access->is_ready(subscriber);
  Proof proof;
  if (!is_proved) proof = co_await protect(subscriber, procedure);
  if (!proof) co_return refuse_service(subscriber, proof);

  // A procedure that waits for a Complete must not take this for one.
  const bool is_idle = subscriber.lane.current() == nullptr;
  if (is_idle && subscriber.new_ptmsi.ptmsi == request.ptmsi) confirm(subscriber);
  if (is_idle && subscriber.state == State::attached) {
    const auto refusal = co_await announce_presence(subscriber);
    if (refusal) co_return refuse_service(subscriber, {Proof::Kind::refused, *refusal});
  }
  note_activity(subscriber);
  if (request.pdp_contexts && !subscriber.holding)
    core_.sessions->keep_only(subscriber, *request.pdp_contexts);
  const uint16_t contexts = Sessions::status_of(subscriber);
  if (request.for_data && contexts == 0) {
    core_.send(subscriber, count_reject(gmm::Type::service_request, Cause::no_pdp_context));
  } else {
    core_.count(Event::service_requests_accepted);
    // Otherwise the security mode procedure has told it so (TS 24.008 4.7.13.3).
    if (was_connected || !core_.hlr->authenticates() ||
        request.pdp_contexts.value_or(contexts) != contexts)
      core_.send(subscriber, gmm::service_accept(contexts));
  }
  core_.access->proceed(subscriber,
                        request.for_data ? Access::Need::data : Access::Need::signalling);
  if (GatewayLink* link = subscriber.link()) link->review();
}

/// The subscriber stays unless the HLR will not have it, since this may be another mobile.
void Mobility::refuse_service(Subscriber& subscriber, Proof why) {
  const bool refused = why.kind == Proof::Kind::refused;
  const wire::Octets reject = count_reject(gmm::Type::service_request,
                                           refused ? why.cause : Cause::identity_cannot_be_derived);
  if (why.kind != Proof::Kind::silent) core_.send(subscriber, reject);
  if (refused && !Hlr::Refusal{why.cause}.temporary()) return erase(subscriber);
  core_.access->stand_by(subscriber);
}

Drop Mobility::request_detach(const Origin& origin, wire::Bytes message) {
  const auto ptmsi = gmm::DetachRequest::read(message).ptmsi;
  Subscriber* own = core_.subscribers.find(origin.area, ptmsi);
  if (own == nullptr) return receive_from_stranger(origin, message);
  if (!is_signed_detach(*own, message)) return doubt_detach(origin, *own, message);
  // A subscriber outlasts an IMSI detach, and all who listen now know the signature.
  core_.ptmsis.sign_anew(own->ptmsi.ptmsi == ptmsi ? own->ptmsi : own->new_ptmsi);
  return obey_detach(origin, *own, message);
}

/// Without keys, no more can be asked of a mobile that gives no signature.
bool Mobility::is_signed_detach(const Subscriber& subscriber, wire::Bytes message) const {
  const auto signature = gmm::DetachRequest::read(message).signature;
  return signature ? subscriber.has_signed(subscriber.ptmsi.ptmsi, signature) ||
                         subscriber.has_signed(subscriber.new_ptmsi.ptmsi, signature)
                   : !core_.hlr->authenticates();
}

/// The record of a mobile that has switched off is left to run out. On Gb the subscriber would
/// answer the challenge for a sender that has guessed, so a wrong signature gets none.
Drop Mobility::doubt_detach(const Origin& origin, Subscriber& named, wire::Bytes message) {
  const auto request = gmm::DetachRequest::read(message);
  if (request.power_off || (request.signature && !origin.on_iu)) return Drop::nas_unproved;
  return open_claim(origin, message, claim_on(named, false));
}

Drop Mobility::obey_detach(const Origin& origin, Subscriber& own, wire::Bytes message) {
  core_.access->bind(own, origin);
  const Drop drop = receive(own, message);
  if (own.state == State::free) return drop;
  if (origin.on_iu) {
    core_.access->stand_by(own);
  } else if (own.ptmsi) {
    core_.access->settle(own);
  }
  return drop;
}

Drop Mobility::resume_detach(const Origin& origin, Subscriber& subscriber, wire::Bytes message) {
  core_.access->bind(subscriber, origin);
  origin.lane->start(core_.environment.timers, message, [&](Procedure& procedure) {
    return deliver_detach(subscriber, procedure, origin.is_proved());
  });
  return Drop::none;
}

/// The Detach Request has waited for paging.
Task<> Mobility::deliver_detach(Subscriber& subscriber, Procedure& procedure, bool is_proved) {
  Proof proof;
  if (!is_proved) proof = co_await protect(subscriber, procedure);
  if (!proof) co_return core_.access->stand_by(subscriber);
  core_.access->proceed(subscriber, Access::Need::signalling);
}

void Mobility::lose_contact(Subscriber& subscriber) {
  if (subscriber.state == State::arriving) return erase(subscriber);
  if (const Procedure* running = subscriber.lane.current();
      running != nullptr && !running->request().empty() && !running->has_answered)
    abandon(subscriber);
  core_.access->stand_by(subscriber);
}

/// The mobile asks again if it lacks the accept, and until then both of its P-TMSIs are valid.
void Mobility::abandon(Subscriber& subscriber) {
  subscriber.lane.cancel();
  core_.offload->note_return(subscriber);
  subscriber.holding = false;
  core_.tunnels->publish(subscriber);
}

}  // namespace flexgsn::controlplane
