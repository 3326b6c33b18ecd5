#include "sim/mobile/mobile.hpp"

namespace flexgsn::sim {

Mobile::Mobile(Home& home, controlplane::Timers& timers, const Model& model, uint64_t imsi,
               size_t cell)
    : home_(home),
      timers_(timers),
      model_(model),
      imsi_(imsi),
      cell_(cell),
      registration_{.area = home.area_of(cell), .low_priority = model.low_priority},
      timer_(timers, [this] { on_timer(); }),
      periodic_(timers,
                [this] {
                  must_update_ = true;
                  look_after_itself();
                }),
      retry_(timers, [this] { look_after_itself(); }) {}

/// The one before stays valid, since frames for it may be on their way.
void Mobile::use(wire::Tlli tlli) {
  if (tlli == tlli_) return;
  home_.listen(*this, tlli, old_tlli_);
  old_tlli_ = std::exchange(tlli_, tlli);
}

void Mobile::transmit(Bytes llc_frame) {
  home_.uplink(cell_, tlli_, llc_frame);
  ready_until_ = timers_.now() + t3314_;
  if (model_.lively && ptmsi_ && t3312_.count() != 0) periodic_.start(t3314_ + t3312_);
}

void Mobile::lose_context() {
  has_secondary_ = false;
  if (std::exchange(address_, std::nullopt) && wants_context_) ++contexts_lost_;
}

void Mobile::forget() {
  ptmsi_.reset();
  kept_ptmsi_.reset();
  lose_context();
  must_update_ = false;
  periodic_.stop();
  held_.clear();
  registration_ = {
      .area = registration_.area, .low_priority = model_.low_priority, .tmsi = registration_.tmsi};
}

void Mobile::start(const Task& task) {
  using Kind = Task::Kind;
  if (!has_coverage_) return home_.finished("out of coverage");
  if (task_ != nullptr) {
    next_task_ = &task;
    return;
  }
  if (task.kind == Kind::attach || task.kind == Kind::detach)
    wants_service_ = task.kind == Kind::attach;
  if (task.kind == Kind::attach || task.kind == Kind::detach || task.kind == Kind::activate ||
      task.kind == Kind::deactivate)
    wants_context_ = task.kind == Kind::activate;
  if (task.kind == Kind::attach || task.kind == Kind::imsi_attach || task.kind == Kind::imsi_detach)
    wants_msc_ = task.kind == Kind::attach ? model_.combined : task.kind == Kind::imsi_attach;
  if (task.kind == Kind::attach) forget();
  if (task.kind == Task::Kind::move) go_to(task.cell.value_or(cell_ + 1));
  task_is_own_ = false;
  begin(task);
}

/// A change between 2G and 3G calls for an update, whatever the routing area (TS 24.008 4.7.1.7).
void Mobile::go_to(size_t cell) {
  if (home_.utran_of(cell) != home_.utran_of(cell_)) {
    hang_up();
    link_ = {};
    must_update_ = ptmsi_.has_value();
  }
  cell_ = cell;
}

uint8_t Mobile::contexts() const noexcept {
  return static_cast<uint8_t>((address_ ? 1U << nas::nsapi : 0U) |
                              (has_secondary_ ? 1U << nas::secondary_nsapi : 0U));
}

nas::Manner Mobile::manner() const {
  const bool periodic = does(Task::Kind::update);
  if (!on_iu()) return {periodic, wants_msc_ && !periodic};
  return {periodic, wants_msc_ && !periodic,
          model_.follow_on || !held_.empty() || next_task_ != nullptr, ptmsi_};
}

void Mobile::begin(const Task& task) {
  task_ = &task;
  asked_ = 0;
  pings_answered_ = 0;
  if (does(Task::Kind::move)) return move();
  if (does(Task::Kind::attach)) {
    hang_up();
    link_ = {};
    use(kept_ptmsi_ ? wire::Tlli::foreign(*kept_ptmsi_) : home_.random_tlli());
  } else if (!ptmsi_) {
    return finish("not attached");
  }
  ask();
}

void Mobile::move() {
  if (ptmsi_ && home_.area_of(cell_) != registration_.area) {
    use(wire::Tlli::foreign(*ptmsi_));
    return ask();
  }
  if (must_update_) return ask();
  if (ptmsi_ && !on_iu()) show_presence();
  finish();
}

/// An empty frame on any SAPI will do (TS 44.064 7.2.1.3). Half of the mobiles leave it unciphered,
/// as Osmocom's stack does.
void Mobile::show_presence() {
  constexpr uint8_t sms_sapi = 7;
  const auto clear = [](uint8_t sapi, uint32_t count) {
    return wire::llc::sealed({}, sapi, false, count, {});
  };
  switch (imsi_ % 6) {
    case 1: return transmit(clear(wire::llc::gmm_sapi, link_.gmm_sent++));
    case 3: return transmit(clear(nas::user_sapi, link_.user_sent++));
    case 5: return transmit(clear(sms_sapi, link_.sms_sent++));
    default: return send({});
  }
}

void Mobile::ask() {
  ++asked_;
  timer_.start(model_.patience);
  if (!on_iu() || is_ready_on_iu()) request();
}

void Mobile::request() {
  asked_for_follow_on_ = manner().follow_on;
  switch (task_->kind) {
    case Task::Kind::attach:
      return send(nas::attach_request(imsi_, kept_ptmsi_, registration_, manner()));
    case Task::Kind::activate: return send(nas::activate_request(task_->apn));
    case Task::Kind::update:
    case Task::Kind::move:
    case Task::Kind::imsi_attach:
      return send(nas::rau_request(registration_, manner(), contexts()));
    case Task::Kind::release:
      return pmm_ == Pmm::idle ? finish() : home_.utran_of(cell_)->let_rest(connection_);
    case Task::Kind::modify:
      return address_ ? send(nas::modify_request()) : finish("no PDP context");
    case Task::Kind::detach:
      return send(nas::detach_request(
          registration_.imsi_attached ? nas::Detach::combined : nas::Detach::gprs, registration_,
          manner().ptmsi));
    case Task::Kind::imsi_detach:
      return send(nas::detach_request(nas::Detach::imsi, registration_, manner().ptmsi));
    case Task::Kind::deactivate:
      return send(encode(nas::transaction, wire::sm::Type::deactivate_request,
                         wire::sm::Cause::regular_deactivation));
    case Task::Kind::negotiate: {
      constexpr uint8_t n201_u_in_two_octets = 0x16;
      if (on_iu()) return finish("no LLC in a 3G cell");
      return transmit(encode(wire::llc::UFrame{
          nas::user_sapi, false, wire::llc::UFrame::Kind::xid,
          wire::Builder().u8(n201_u_in_two_octets).u16(wire::llc::largest_n201).take()}));
    }
    case Task::Kind::ping:
      if (!address_) return finish("no PDP context");
      ping_ = echo_request(*address_, task_->target, static_cast<uint16_t>(pings_answered_),
                           task_->size);
      send_packet(ping_);
  }
}

/// User data stands still during an update (TS 24.008 4.7.5.1).
void Mobile::send_packet(Bytes packet) {
  constexpr size_t most_held = 256;
  if (updates() || (on_iu() && !has_bearer_)) {
    if (held_.size() < most_held) held_.emplace_back(packet.begin(), packet.end());
    if (on_iu()) ask_for_bearer();
  } else if (on_iu()) {
    home_.utran_of(cell_)->send_packet(connection_, packet);
  } else {
    for (const Octets& frame : link_.frames_of(packet)) transmit(frame);
  }
}

void Mobile::send_as_load(wire::IpAddress target, size_t size) {
  transmit(sealed(link_.sndcp.whole(echo_request(*address_, target, 0, size)), nas::user_sapi,
                  false, link_.user_sent, link_.cipher));
  link_.user_sent += ciphers() ? 1 : wire::llc::UiFrame::sequence_modulus / 2;
}

void Mobile::on_timer() {
  if (pmm_ != Pmm::connected) hang_up();
  // A handset's T3380 is long enough for an update to come between its activations.
  if (asked_ == attempts || (task_is_own_ && does(Task::Kind::activate)))
    return finish("no answer");
  home_.note(Event::repeat);
  ask();
}

void Mobile::finish(const std::string& failure) {
  timer_.stop();
  if (updates()) must_update_ = ptmsi_ && !failure.empty();
  if (std::exchange(task_, nullptr) != nullptr && !task_is_own_) home_.finished(failure);
  for (const Octets& packet : std::exchange(held_, {})) send_packet(packet);
  // That is T3311, with the default patience.
  if (model_.lively)
    retry_.start(failure.empty() ? controlplane::Duration::zero() : attempts * model_.patience);
  const Task* next = std::exchange(next_task_, nullptr);
  if (next == nullptr) return;
  // On Iu it would only begin with the same update again.
  const bool is_stuck = on_iu() && must_update_ && !failure.empty();
  is_stuck ? home_.finished(failure) : start(*next);
}

}  // namespace flexgsn::sim
