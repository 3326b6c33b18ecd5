// Detach, transfer to another SGSN, and giving up.
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/pool/receipts.hpp"
#include "controlplane/sgsn/pool/registrar.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

/// TS 23.060 6.6.1.
Drop Mobility::receive_detach(Subscriber& subscriber, wire::Bytes message) {
  const auto request = wire::gmm::DetachRequest::read(message);
  if (!request.power_off) core_.send(subscriber, wire::gmm::detach_accept());
  part(subscriber, request.imsi_only  ? Vlrs::Parting::imsi_by_mobile
                   : request.combined ? Vlrs::Parting::combined_by_mobile
                                      : Vlrs::Parting::gprs_by_mobile);
  if (request.imsi_only && !request.power_off) return Drop::none;
  if (subscriber.state == State::attached) core_.count(Event::detaches);
  if (subscriber.state == State::attached || subscriber.state == State::detaching)
    core_.hlr->purge(subscriber.imsi);
  subscriber.leaving.by_itself = true;
  erase(subscriber);
  return Drop::none;
}

/// TS 23.060 6.6.2.
void Mobility::detach(Subscriber& subscriber, bool reattach, std::optional<Cause> cause) {
  core_.count(Event::detaches);
  part(subscriber, cause == Cause::gprs_not_allowed ? Vlrs::Parting::gprs_not_allowed
                                                    : Vlrs::Parting::gprs_by_network);
  core_.subscribers.set_state(subscriber, State::detaching);
  start(subscriber, {}, [&](Procedure& procedure) {
    return run_detach(subscriber, procedure, wire::gmm::detach_request(reattach, cause));
  });
}

Task<> Mobility::run_detach(Subscriber& subscriber, Procedure& procedure, wire::Octets message) {
  core_.sessions->end_all(subscriber);
  const Procedure::Message answer =
      co_await core_.ask(subscriber, procedure, std::move(message), core_.settings().timers.t3322,
                         wire::gmm::Type::detach_accept);
  subscriber.leaving.silent = !answer;
  core_.hlr->purge(subscriber.imsi);
  erase(subscriber);
}

bool Mobility::detach_imsi(Subscriber& subscriber) {
  if (subscriber.lane.current() != nullptr) return false;
  start(subscriber, {},
        [&](Procedure& procedure) { return run_imsi_detach(subscriber, procedure); });
  return true;
}

/// TS 24.008 4.7.4.2.2. The mobile's combined update follows, and may overtake its answer.
Task<> Mobility::run_imsi_detach(Subscriber& subscriber, Procedure& procedure) {
  const Procedure::Message answer =
      co_await core_.ask(subscriber, procedure, wire::gmm::imsi_detach_request(),
                         core_.settings().timers.t3322, wire::gmm::Type::detach_accept);
  if (answer) subscriber.owes_imsi_detach = false;
}

void Mobility::cancel_location(Subscriber& subscriber, bool withdrawn) {
  core_.note(subscriber.imsi,
             "cancelled:", withdrawn ? "the subscription is withdrawn" : "another SGSN has it");
  if (subscriber.state != State::attached) return;
  if (withdrawn) return detach(subscriber, false, Cause::gprs_not_allowed);
  // If a transfer's acknowledgement is still on its way, the transfer ends the subscriber itself.
  subscriber.cancelled = true;
  // One that has never settled here may have taken the same contexts to another node.
  subscriber.is_stale = subscriber.is_stale || !subscriber.ptmsi;
  if (!subscriber.unclaimed) return erase(subscriber);
  if (subscriber.holding) return;
  note_moved(subscriber);
  erase(subscriber);
}

void Mobility::give_way(Subscriber& subscriber) {
  if (!subscriber.unclaimed) core_.count(Event::stale_records_removed);
  subscriber.is_stale = true;
  cancel_location(subscriber, false);
}

void Mobility::hand_over(Subscriber& subscriber, wire::IpAddress taker,
                         const Pending<Handover>& outcome) {
  subscriber.is_registered = false;
  if (core_.offload->observer.offer) core_.offload->observer.offer(subscriber, taker);
  start(subscriber, {},
        [&](Procedure& procedure) { return run_handover(subscriber, procedure, outcome); });
}

/// TS 29.060 7.5.4, 7.5.5.
Task<> Mobility::run_handover(Subscriber& subscriber, Procedure& procedure,
                              Pending<Handover> outcome) {
  const bool was_unclaimed = std::exchange(subscriber.unclaimed, true);
  subscriber.holding = true;
  core_.tunnels->publish(subscriber);
  const Handover ended = co_await outcome;
  subscriber.holding = false;
  // Only the acknowledgement may be lost, so after a silence the contexts are never deleted from
  // here.
  if (ended == Handover::declined) subscriber.unclaimed = was_unclaimed;
  if ((ended == Handover::taken || subscriber.cancelled) && subscriber.state != State::moved)
    note_moved(subscriber);
  core_.tunnels->publish(subscriber);
  if (subscriber.state != State::moved) co_return;
  co_await procedure.sleep(core_.settings().timers.t3_tunnel);
  erase(subscriber);
}

void Mobility::note_moved(Subscriber& subscriber) {
  core_.count(Event::subscribers_handed_over);
  core_.offload->note_departure(subscriber, true);
  core_.subscribers.set_state(subscriber, State::moved);
  if (subscriber.gs) subscriber.owes_imsi_detach = true;
  part(subscriber, Vlrs::Parting::silent);
  if (subscriber.on_iu) core_.access->stand_by(subscriber);
  core_.sessions->recount(subscriber);
}

void Mobility::erase(Subscriber& subscriber) {
  if (subscriber.state == State::attached || subscriber.state == State::detaching)
    core_.offload->note_departure(subscriber, false);
  if (subscriber.state != State::arriving) core_.note(subscriber.imsi, "its record is", "removed");
  if (subscriber.state == State::arriving)
    (subscriber.is_claimant ? claimants_ : arrivals_).give_back(&subscriber);
  core_.receipts->note_removal(subscriber);
  core_.registrar->note_removal(subscriber);
  subscriber.lane.cancel();
  part(subscriber, Vlrs::Parting::silent);
  core_.access->unbind(subscriber);
  core_.sessions->end_all(subscriber);
  core_.pager->end(subscriber);
  core_.tunnels->release(subscriber);
  give_up(subscriber, subscriber.ptmsi);
  give_up(subscriber, subscriber.new_ptmsi);
  core_.subscribers.remove(subscriber);
}

/// In place of a timer for each subscriber: 40,000 are looked at in a second.
void Mobility::sweep() {
  constexpr size_t records_per_step = 4096;
  constexpr size_t endings_per_step = 64;
  sweeper_.start(std::chrono::milliseconds(100));
  size_t endings = 0;
  for (size_t left = std::min(records_per_step, core_.subscribers.records());
       left > 0 && endings < endings_per_step; --left) {
    swept_ = (swept_ + 1) % core_.subscribers.records();
    Subscriber& subscriber = core_.subscribers.record(swept_);
    if (subscriber.state != State::free && subscriber.lane.current() == nullptr &&
        inspect(subscriber))
      ++endings;
  }
}

Task<> Mobility::catch_up(Subscriber& subscriber) {
  Task<std::optional<Cause>> telling = subscriber.announced_on_iu != subscriber.on_iu
                                           ? announce_presence(subscriber)
                                           : claim(subscriber);
  const auto refusal = co_await std::move(telling);
  if (refusal) detach(subscriber, false, refusal);
}

bool Mobility::inspect(Subscriber& subscriber) {
  const config::SgsnTimers& timers = core_.settings().timers;
  // The mobile reachable timer starts with STANDBY (TS 24.008 4.7.2.2).
  const bool lost =
      core_.now() > core_.access->last_heard(subscriber) + timers.t3314 + timers.mobile_reachable;
  if (lost || subscriber.state != State::attached) {
    subscriber.leaving.silent = true;
    if (subscriber.state == State::attached) core_.count(Event::implicit_detaches);
    if (!subscriber.unclaimed && subscriber.state == State::attached) {
      part(subscriber, Vlrs::Parting::implicit);
      core_.hlr->purge(subscriber.imsi);
    }
    erase(subscriber);
    return true;
  }
  core_.registrar->note_presence(subscriber);
  if (subscriber.is_unproved_on_gb()) core_.access->stand_by(subscriber);
  if (std::exchange(subscriber.holding, false)) core_.tunnels->publish(subscriber);
  const bool is_registered =
      subscriber.subscription.profile && subscriber.hlr_epoch == core_.hlr->epoch();
  // A Service Request cannot announce it while another procedure runs.
  const bool has_changed_access = subscriber.announced_on_iu != subscriber.on_iu;
  const bool is_due = has_changed_access ? subscriber.on_iu == subscriber.proved_on_iu
                                         : !is_registered && core_.hlr->is_idle();
  if (is_due && !subscriber.unclaimed) {
    start(subscriber, {}, [&](Procedure&) { return catch_up(subscriber); });
    return true;
  }
  const auto generation = static_cast<uint16_t>(core_.setup.generation);
  const auto current = std::exchange(subscriber.generation, generation) != generation
                           ? core_.hlr->glance(subscriber.imsi)
                           : std::nullopt;
  if (current && !*current) {
    cancel_location(subscriber, true);
    return true;
  }
  const bool has_changed = current && subscriber.subscription.profile &&
                           *(*current)->profile != *subscriber.subscription.profile;
  if (current) core_.sessions->resubscribe(subscriber, **current);
  GatewayLink* link = subscriber.link();
  return (link != nullptr && link->review()) || (has_changed && subscriber.connections);
}

}  // namespace flexgsn::controlplane
