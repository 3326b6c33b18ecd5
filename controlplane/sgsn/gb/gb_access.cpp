#include "controlplane/sgsn/gb/gb_access.hpp"

#include "controlplane/sgsn/gb/mobile_ies.hpp"
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "wire/gb/xid.hpp"

namespace flexgsn::controlplane {

namespace bssgp = wire::bssgp;
namespace llc = wire::llc;

GbAccess::GbAccess(Core& core, dataplane::GbLinks& links, dataplane::UserPlane& plane,
                   const config::Capacity& capacity, RimRelay relay)
    : core_(core),
      plane_(plane),
      rim_relay_(std::move(relay)),
      bsses_(core.environment, links, capacity,
             {[this](const Cell& cell, CellChange) { cell_changed(cell); },
              [this] { return core_.settings().features; },
              [this](Nse& bss, wire::Bvci carrier, const Pdu& pdu) {
                return receive_pdu(bss, carrier, pdu);
              }}),
      fan_out_(core.environment.timers, bsses_.service()),
      given_up_(core.environment.timers),
      requests_(core.environment.timers, std::chrono::seconds(2)) {}

dataplane::Presence GbAccess::presence(const Subscriber& subscriber) const {
  return std::max(subscriber.presence, core_.tunnels->presence(subscriber));
}

const Cell* GbAccess::cell_in_service(wire::Bvci bvci) const {
  const Cell* cell = bsses_.cells().find(bvci);
  return cell != nullptr && cell->state == Cell::State::unblocked ? cell : nullptr;
}

std::optional<wire::CellId> GbAccess::cell_of(const Subscriber& subscriber) const {
  const Cell* cell = bsses_.cells().find(presence(subscriber).cell());
  return cell != nullptr ? std::optional(cell->id) : std::nullopt;
}

bool GbAccess::is_ready(const Subscriber& subscriber) const {
  const dataplane::MobilePlan plan{.presence = presence(subscriber),
                                   .forced_to_standby = subscriber.gb.forced_to_standby};
  return plan.is_ready(core_.now(), core_.settings().timers.t3314) &&
         cell_in_service(plan.presence.cell()) != nullptr;
}

void GbAccess::describe(const Subscriber& subscriber, dataplane::SessionPlan& whole) const {
  const GbMobile& gb = subscriber.gb;
  dataplane::MobilePlan& plan = whole.mobile;
  plan = {subscriber.connections->epoch,
          gb.tlli,
          subscriber.presence,
          gb.forced_to_standby,
          gb.suspended,
          false,
          core_.is_captured(subscriber),
          cipher_of(subscriber),
          gb.n201,
          subscriber.connections->flow,
          decltype(plan.ies)(downlink_ies(&subscriber))};
  std::ranges::replace(plan.n201, 0, llc::default_user_n201);
}

Subscriber* GbAccess::find(const Origin& origin, bool anywhere) const {
  Subscriber* elsewhere = nullptr;
  size_t others = 0;
  if (const auto users = aliases_.find(origin.tlli.value); users != aliases_.end()) {
    for (Subscriber* user : users->second) {
      if (user->is_claimant) continue;
      if (user->presence.cell() == origin.cell) return user;
      elsewhere = user;
      ++others;
    }
  }
  if (!anywhere) return nullptr;
  if (Subscriber* owner = core_.subscribers.find(wire::Ptmsi{origin.tlli.value});
      owner != nullptr && !owner->on_iu)
    return owner;
  return others == 1 ? elsewhere : nullptr;
}

void GbAccess::bind(Subscriber& subscriber, const Origin& origin) {
  GbMobile& gb = subscriber.gb;
  if (origin.claimant != nullptr) {
    gb.sent = std::max(gb.sent, origin.claimant->gb.sent);
    subscriber.proved_on_iu = false;
  }
  if (const auto ptmsi = origin.tlli.ptmsi())
    note_tlli(subscriber, wire::Tlli::local(*ptmsi), origin.is_proved());
  unbind(subscriber);
  gb.alias = origin.tlli;
  aliases_[origin.tlli.value].push_back(&subscriber);
  if (!gb.receiver.expects(origin.sequence)) {
    gb.in_doubt = !subscriber.is_claimant;
  } else if (subscriber.holding || subscriber.mm.cipher != wire::security::Gea::gea0) {
    gb.receiver.note_unproved(origin.sequence);
  } else {
    gb.receiver.note(gb.receiver.count_of(origin.sequence));
  }
  gb.suspended = false;
  gb.owes_outcome = origin.may_redirect;
  note_contact(subscriber, origin);
}

void GbAccess::unbind(Subscriber& subscriber) {
  const auto users = aliases_.find(subscriber.gb.alias.value);
  subscriber.gb.alias = {};
  if (users == aliases_.end()) return;
  users->second.erase(std::remove(users->second.begin(), users->second.end(), &subscriber),
                      users->second.end());
  if (users->second.empty()) aliases_.erase(users);
}

/// LLC ciphers with what the challenge has given.
Task<bool> GbAccess::secure(Subscriber& subscriber, Procedure& /*procedure*/, bool /*new_keys*/) {
  if (subscriber.proved_on_iu) {
    subscriber.proved_on_iu = false;
    core_.tunnels->publish(subscriber);
  }
  co_return true;
}

void GbAccess::stand_by(Subscriber& subscriber) {
  subscriber.gb.forced_to_standby = std::max(core_.now(), presence(subscriber).heard());
  core_.tunnels->publish(subscriber);
}

void GbAccess::settle(Subscriber& subscriber) {
  GbMobile& gb = subscriber.gb;
  const wire::Tlli local = wire::Tlli::local(subscriber.ptmsi.ptmsi);
  const wire::Tlli on_workers =
      subscriber.connections ? subscriber.connections->tlli.value_or(local) : local;
  for (const wire::Tlli before : {gb.tlli, gb.alias, on_workers}) {
    if (before.ptmsi() && before.own_bits() != local.own_bits())
      given_up_.remember(before.value, 0);
  }
  if (gb.tlli != local) gb.old_tlli = std::exchange(gb.tlli, local);
  unbind(subscriber);
  core_.tunnels->publish(subscriber);
}

void GbAccess::suspend(Subscriber& subscriber, bool suspended) {
  subscriber.gb.suspended = suspended;
  core_.note(subscriber.imsi, "it is", suspended ? "suspended" : "resumed");
  core_.tunnels->publish(subscriber);
  if (GatewayLink* link = subscriber.link()) link->review();
  if (!suspended) core_.pager->renew(subscriber);
}

void GbAccess::note_tlli(Subscriber& subscriber, wire::Tlli tlli, bool is_proved) {
  if (subscriber.new_ptmsi && tlli == wire::Tlli::local(subscriber.new_ptmsi.ptmsi) &&
      (is_proved || !subscriber.has_public_new_ptmsi()))
    core_.mobility->confirm(subscriber);
}

/// A mobile that does have its new P-TMSI confirms a reallocation with a ciphered frame.
void GbAccess::note_unproved_contact(Subscriber& subscriber, const Origin& origin) {
  note_contact(subscriber, origin);
  if (subscriber.is_idle() && subscriber.has_public_new_ptmsi() &&
      origin.tlli == wire::Tlli::local(subscriber.new_ptmsi.ptmsi))
    core_.mobility->reallocate(subscriber);
}

void GbAccess::note_contact(Subscriber& subscriber, const Origin& origin, bool is_proved) {
  GbMobile& gb = subscriber.gb;
  note_tlli(subscriber, origin.tlli, is_proved);
  gb.tlli = origin.tlli;
  const Instant after =
      std::max(presence(subscriber).heard(), gb.forced_to_standby) + std::chrono::milliseconds(1);
  note_presence(subscriber, {std::max(core_.now(), after), origin.cell});
  core_.tunnels->publish(subscriber);
}

void GbAccess::note_presence(Subscriber& subscriber, dataplane::Presence now) {
  const Cell* old_cell = cell_in_service(std::exchange(subscriber.presence, now).cell());
  const Cell* new_cell = cell_in_service(now.cell());
  // What is queued in the old cell follows inside one BSS and routing area, and is else deleted
  // (TS 48.018 8.1).
  if (old_cell != nullptr && new_cell != nullptr && old_cell != new_cell &&
      subscriber.connections) {
    wire::Builder flush;
    flush.u8(wire::code(bssgp::Type::flush_ll))
        .ie(bssgp::Iei::tlli, subscriber.connections->tlli.value_or(subscriber.gb.tlli).value,
            wire::Ptmsi::size);
    flush.ie(bssgp::Iei::bvci, old_cell->bss_bvci, 2);
    if (old_cell->nse == new_cell->nse && old_cell->id.rai == new_cell->id.rai)
      flush.ie(bssgp::Iei::bvci, new_cell->bss_bvci, 2);
    bsses_.service().find(old_cell->nse)->send(wire::signalling_bvci, flush.take());
    subscriber.connections->flow.reset();
  }
  if (GatewayLink* link = subscriber.link()) link->review();
  const Pager::Waiting waiting = core_.pager->end(subscriber);
  for (const wire::Octets& message : waiting.messages) send_now(subscriber, message);
}

/// Nothing protects a mobile's request to be suspended. One that sends on is not.
void GbAccess::resume_if_active(Subscriber& subscriber) {
  if (subscriber.gb.suspended &&
      dataplane::outlasts_suspension(core_.now(), subscriber.gb.forced_to_standby))
    suspend(subscriber, false);
}

void GbAccess::receive(Subscriber& subscriber, const dataplane::HeardSession& heard) {
  using News = dataplane::HeardSession::News;
  const News news = heard.news;
  if (news == News::is_not_suspended) return resume_if_active(subscriber);
  if (news == News::undecipherable)
    return repair_if_in_doubt(subscriber, {.tlli = subscriber.gb.tlli, .cell = heard.cell});
  if (news == News::may_have_lost_count) {
    subscriber.gb.in_doubt = true;
    return repair_if_in_doubt(subscriber,
                              {.tlli = subscriber.gb.tlli, .cell = presence(subscriber).cell()});
  }
  const bool ready = is_ready(subscriber);
  if (news == News::contact && ready) {
    note_presence(subscriber, presence(subscriber));
    core_.tunnels->publish(subscriber);
  } else if (!ready && subscriber.state == Subscriber::State::attached) {
    core_.pager->page_for_data(subscriber);
  }
}

void GbAccess::send_unitdata(const Subscriber* subscriber, wire::Bvci bvci, wire::Tlli tlli,
                             wire::Bytes last_ies) {
  const Cell* cell = cell_in_service(bvci);
  if (cell == nullptr) return core_.environment.counters.count(Drop::bvc_out_of_service);
  wire::Builder pdu;
  pdu.u8(wire::code(bssgp::Type::dl_unitdata))
      .u32(tlli.value)
      .number(bssgp::signalling_profile, bssgp::qos_profile_size)
      .bytes(downlink_ies(subscriber))
      .bytes(last_ies);
  if (!bsses_.service().find(cell->nse)->send(cell->bss_bvci, pdu.take(), tlli))
    core_.environment.counters.count(Drop::nse_down);
}

void GbAccess::send_frame(const Subscriber* subscriber, wire::Bvci bvci, wire::Tlli tlli,
                          wire::Bytes llc_frame, wire::Builder ies) {
  send_unitdata(subscriber, bvci, tlli, ies.ie(bssgp::Iei::llc_pdu, llc_frame).take());
}

void GbAccess::send_now(Subscriber& subscriber, wire::Bytes message) {
  // Whoever has asked for it asks again, and the network repeats its own requests.
  if (subscriber.is_unproved_on_gb() && !wire::gmm::travels_clear(message)) return;
  GbMobile& gb = subscriber.gb;
  wire::Builder ies;
  if (const wire::Tlli old = std::exchange(gb.old_tlli, {}); old.value != 0)
    ies.ie(bssgp::Iei::tlli, old.value, wire::Ptmsi::size);
  if (gb.owes_outcome) gb.owes_outcome = !add_outcome(ies, message);
  send_frame(&subscriber, presence(subscriber).cell(), gb.tlli, next_frame(subscriber, message),
             std::move(ies));
}

void GbAccess::send_blind(Subscriber& subscriber, wire::Ptmsi ptmsi, wire::Bytes message) {
  send_frame(&subscriber, presence(subscriber).cell(), wire::Tlli::local(ptmsi),
             next_frame(subscriber, message));
}

void GbAccess::redirect(const Origin& origin, bssgp::GroupIdentity group) {
  send_unitdata(nullptr, origin.cell, origin.tlli,
                bssgp::Redirection{group, origin.frame}.encode());
}

void GbAccess::send(Subscriber& subscriber, wire::Bytes message) {
  // One that has confirmed no P-TMSI and is in a procedure may not know the one to be paged by.
  const bool cannot_be_paged =
      !subscriber.ptmsi && (subscriber.lane.current() != nullptr || !subscriber.new_ptmsi);
  if (cannot_be_paged || (is_ready(subscriber) && !subscriber.gb.suspended))
    return send_now(subscriber, message);
  core_.pager->hold(subscriber, message);
}

bool GbAccess::refuse(const Origin& origin, wire::Bytes message) {
  if (!refusals_.admit(core_.now(), core_.settings().reject_rate)) return false;
  send_frame(nullptr, origin.cell, origin.tlli,
             encode(llc::UFrame{llc::gmm_sapi, true, llc::UFrame::Kind::xid,
                                llc::reset_parameters(core_.random.u32())}));
  wire::Builder ies;
  if (origin.may_redirect) add_outcome(ies, message);
  send_frame(nullptr, origin.cell, origin.tlli, llc::sealed(message, llc::gmm_sapi, true, 0, {}),
             std::move(ies));
  core_.environment.counters.nas[message[1]].sent.add();
  return true;
}

Drop GbAccess::page_in(wire::RaiPattern area, wire::Octets pdu) {
  auto bsses = bsses_.cells().nses_in(area);
  if (bsses.empty()) return Drop::paging_unmatched;
  return fan_out_.send(std::move(pdu), std::move(bsses)) ? Drop::none : Drop::gb_table_full;
}

Drop GbAccess::page(const Subscriber& subscriber, wire::Ptmsi ptmsi) {
  return page_in(wire::RaiPattern::exactly(subscriber.rai), paging_pdu(subscriber, ptmsi));
}

/// In its cell if it is READY, else in its routing area, and an unknown one in the location area
/// (TS 23.060 6.3.3).
bool GbAccess::page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) {
  if (subscriber != nullptr && !subscriber->on_iu && is_ready(*subscriber)) {
    const Cell& cell = *cell_in_service(presence(*subscriber).cell());
    return bsses_.service().find(cell.nse)->send(
        wire::signalling_bvci, circuit_paging_pdu(subscriber, paging, cell.bss_bvci));
  }
  return page_in(subscriber != nullptr ? wire::RaiPattern::exactly(subscriber->rai)
                                       : wire::RaiPattern::location_area_of(paging.area),
                 circuit_paging_pdu(subscriber, paging, std::nullopt)) == Drop::none;
}

}  // namespace flexgsn::controlplane
