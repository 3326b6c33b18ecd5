// The procedures by which a mobile is offloaded (TS 23.236 4.5a.1). Offload decides who goes.
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

bool Mobility::redirect(const Origin& origin, Subscriber* own, const FirstMessage& request) {
  if (!origin.may_redirect) return false;
  const auto identity = wire::MobileIdentity::read(request.identity);
  std::optional<wire::bssgp::GroupIdentity> group;
  if (own != nullptr) {
    if (own->state == State::attached && is_signed(*own, origin, request))
      group = core_.offload->redirection_for(*own, origin);
  } else if (core_.subscribers.find(identity.digits) == nullptr &&
             core_.subscribers.find(request.old_rai, identity.tmsi) == nullptr) {
    // An attach of one that has a record is served, so that the record does not stay behind.
    group = core_.offload->redirection_for_stranger(identity.digits, origin);
  }
  if (!group) return false;
  core_.count(Event::requests_redirected);
  core_.note(own != nullptr ? own->imsi : identity.digits, "its request is", "redirected");
  core_.access->redirect(origin, *group);
  // A late copy of the request leaves alone the transfer that the first has led to.
  if (own != nullptr && !(own->unclaimed && own->holding))
    start(*own, {}, [&](Procedure& procedure) { return await_redirection(*own, procedure); });
  return true;
}

/// The new member's request for its contexts ends this.
Task<> Mobility::await_redirection(Subscriber& subscriber, Procedure& procedure) {
  subscriber.holding = true;
  core_.tunnels->publish(subscriber);
  co_await procedure.sleep(core_.settings().timers.t3350);
  subscriber.holding = false;
  if (subscriber.cancelled) co_return cancel_location(subscriber, false);
  core_.offload->note_overdue(subscriber);
  core_.offload->note_return(subscriber);
  core_.access->stand_by(subscriber);
}

void Mobility::change_identity(Subscriber& subscriber, const PtmsiEngine::Lease& offered) {
  if (offered || is_offload_identity(subscriber.new_ptmsi.ptmsi))
    give_up(subscriber, subscriber.new_ptmsi);
  if (offered) {
    subscriber.new_ptmsi = offered;
    core_.subscribers.index(subscriber, offered.ptmsi);
  } else if (!subscriber.ptmsi || is_offload_identity(subscriber.ptmsi.ptmsi)) {
    offer_ptmsi(subscriber, subscriber.rai, subscriber.pooled);
  }
}

/// The Complete mostly goes to another member, so its absence says nothing, and the accept is sent
/// again only if the request is. That member's request for the contexts ends this.
Task<> Mobility::send_away(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                           Duration t3312) {
  constexpr uint8_t complete = wire::code(wire::gmm::Type::reallocation_complete);
  // Its answer to paging would go astray too, and would put its update off.
  subscriber.holding = true;
  core_.send(subscriber, message);
  const Procedure::Message answer =
      co_await procedure.answer(t3312 + core_.settings().timers.t3350, complete, complete, message);
  if (!answer) {
    core_.offload->note_overdue(subscriber);
    co_await recall(subscriber, procedure);
    // One that has vanished must not keep its place in a count.
    core_.offload->note_return(subscriber);
  }
  subscriber.holding = false;
  core_.access->stand_by(subscriber);
}

/// On Iu the Complete comes here, and T3312 starts once the connection is released.
Task<> Mobility::see_off(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                         Duration t3312, bool has_tmsi) {
  constexpr uint8_t complete = wire::code(wire::gmm::Type::reallocation_complete);
  const Duration patience = core_.settings().timers.t3350;
  subscriber.holding = true;
  procedure.has_answered = true;
  core_.send(subscriber, message);
  const Procedure::Message answer = co_await procedure.answer(patience, complete, complete);
  if (answer && has_tmsi) core_.vlrs->confirm_tmsi(subscriber);
  core_.access->stand_by(subscriber);
  co_await procedure.sleep(t3312 + patience);
  core_.offload->note_overdue(subscriber);
  core_.offload->note_return(subscriber);
  subscriber.holding = false;
}

/// A mobile that keeps sending never leaves READY, so it would not update, and all that it sends
/// would be lost. It is offered a P-TMSI of this member again, and both stay valid.
Task<> Mobility::recall(Subscriber& subscriber, Procedure& procedure) {
  constexpr uint8_t complete = wire::code(wire::gmm::Type::reallocation_complete);
  procedure.has_answered = true;
  std::swap(subscriber.ptmsi, subscriber.new_ptmsi);
  if (is_offload_identity(subscriber.new_ptmsi.ptmsi)) give_up(subscriber, subscriber.new_ptmsi);
  if (!offer_ptmsi(subscriber, subscriber.rai, subscriber.pooled)) co_return;
  core_.tunnels->publish(subscriber);
  const wire::Octets command =
      encode(wire::gmm::Accept{wire::gmm::Type::reallocation_command, subscriber.rai,
                               subscriber.new_ptmsi.ptmsi, subscriber.new_ptmsi.signature});
  for (unsigned attempt = 0; attempt < Core::attempts && subscriber.new_ptmsi; ++attempt) {
    core_.said(subscriber, command);
    core_.access->send_blind(subscriber, subscriber.ptmsi.ptmsi, command);
    co_await procedure.answer(core_.settings().timers.t3350, complete, complete);
  }
}

void Mobility::nudge(Subscriber& subscriber) {
  core_.count(Event::offload_reallocations);
  start(subscriber, {}, [&](Procedure& procedure) { return run_nudge(subscriber, procedure); });
}

/// The P-TMSI stays, so that a mobile which waits for T3312 is served here until then.
Task<> Mobility::run_nudge(Subscriber& subscriber, Procedure& procedure) {
  const PtmsiEngine::Lease& lease = subscriber.new_ptmsi ? subscriber.new_ptmsi : subscriber.ptmsi;
  const wire::Octets command =
      encode(wire::gmm::Accept{.type = wire::gmm::Type::reallocation_command,
                               .rai = *core_.subscribers.non_broadcast_rai,
                               .ptmsi = lease.ptmsi,
                               .signature = lease.signature,
                               .force_to_standby = !subscriber.on_iu});
  const Procedure::Message answer =
      co_await core_.ask(subscriber, procedure, command, core_.settings().timers.t3350,
                         wire::gmm::Type::reallocation_complete);
  subscriber.leaving.unanswered = !answer;
  core_.access->stand_by(subscriber);
}

}  // namespace flexgsn::controlplane
