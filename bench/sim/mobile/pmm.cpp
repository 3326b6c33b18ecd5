// A simulated mobile in a 3G cell: its signalling connection and radio access bearer
// (TS 23.060 6.1.2, TS 24.008 4.7.13).
#include "sim/mobile/mobile.hpp"

namespace flexgsn::sim {

void Mobile::send_on_iu(Bytes message) {
  Utran& utran = *home_.utran_of(cell_);
  if (pmm_ != Pmm::idle) return utran.send(connection_, home_.area_of(cell_), message);
  connection_ = utran.connect(*this, {imsi_, ptmsi_ ? ptmsi_ : kept_ptmsi_, model_.low_priority},
                              home_.area_of(cell_), message);
  if (connection_ == 0) return;
  enter(Pmm::calling);
  periodic_.stop();
}

void Mobile::enter(Pmm state) {
  pmm_ = state;
  pmm_since_ = timers_.now();
}

void Mobile::become_idle() {
  enter(Pmm::idle);
  connection_ = 0;
  has_bearer_ = false;
  asks_for_service_ = asked_for_bearer_ = false;
  if (model_.lively && ptmsi_ && t3312_.count() != 0) periodic_.start(t3312_);
}

void Mobile::hang_up() {
  if (pmm_ == Pmm::idle) return;
  home_.utran_of(cell_)->leave(connection_);
  become_idle();
}

void Mobile::released() {
  const bool was_served = pmm_ != Pmm::calling;
  become_idle();
  // What it has asked for meanwhile is lost. After a refusal it leaves the repeat to its timer.
  if (does(Task::Kind::release)) return finish();
  if (task_ != nullptr) return was_served && asked_ < attempts ? ask() : void();
  if (was_served && !held_.empty()) ask_for_bearer();
  if (model_.lively && !retry_.running()) retry_.start(controlplane::Duration::zero());
}

bool Mobile::must_update_first() const {
  return ptmsi_ && pmm_ == Pmm::idle && registration_.area != home_.area_of(cell_);
}

bool Mobile::is_ready_on_iu() {
  using Kind = Task::Kind;
  static const Task update_first{Kind::move};
  if (does(Kind::release)) return true;
  if (pmm_ == Pmm::releasing) return false;
  if (does(Kind::attach) || updates()) return true;
  if (must_update_first()) {
    if (!std::exchange(task_is_own_, true)) next_task_ = task_;
    task_ = &update_first;
    return true;
  }
  if (pmm_ == Pmm::connected || does(Kind::ping) || does(Kind::detach) || does(Kind::imsi_detach))
    return true;
  if (pmm_ == Pmm::idle) ask_for_service(nas::Service::signalling);
  return false;
}

void Mobile::ask_for_service(nas::Service service) {
  send_on_iu(nas::service_request(service, *ptmsi_, registration_, contexts()));
  asks_for_service_ = pmm_ != Pmm::idle;
  asked_for_bearer_ = service == nas::Service::data;
  pmm_since_ = timers_.now();
}

/// Its patience stands for T3317 and T3340.
void Mobile::ask_for_bearer() {
  if (!address_ || updates()) return;
  const bool waits = pmm_ == Pmm::calling || pmm_ == Pmm::releasing || asked_for_bearer_;
  if (pmm_ != Pmm::idle && waits) {
    if (timers_.now() < pmm_since_ + model_.patience) return;
    hang_up();
  }
  if (!must_update_first()) return ask_for_service(nas::Service::data);
  must_update_ = true;
  look_after_itself();
}

void Mobile::service_granted() {
  if (!std::exchange(asks_for_service_, false) || pmm_ != Pmm::calling) return;
  enter(Pmm::connected);
  if (task_ != nullptr && !does(Task::Kind::ping) && !updates()) request();
  if (!held_.empty() && !asked_for_bearer_) ask_for_bearer();
}

void Mobile::service_refused(Bytes message) {
  using wire::gmm::Cause;
  const uint8_t cause = message.size() > 2 ? message[2] : 0;
  asks_for_service_ = false;
  enter(Pmm::releasing);
  held_.clear();
  if (Cause{cause} == Cause::no_pdp_context) {
    lose_context();
  } else if (Cause{cause} != Cause::congestion && Cause{cause} != Cause::network_failure) {
    forget();
  }
  finish("gmm_service_reject, cause " + std::to_string(cause));
}

bool Mobile::has_keys(const wire::security::Block& ik,
                      const std::optional<wire::security::Block>& ck) const {
  return ik == card_.ik() && ck.value_or(card_.ck()) == card_.ck();
}

void Mobile::bearer_changed(bool has_bearer) {
  has_bearer_ = has_bearer;
  service_granted();
  asked_for_bearer_ = false;
  if (!has_bearer) return;
  for (const Octets& packet : std::exchange(held_, {})) send_packet(packet);
}

void Mobile::receive_nas(Bytes message) {
  const auto type = wire::gmm::type_of(message);
  if (type == nas::Type::service_accept) return service_granted();
  if (type == nas::Type::service_reject) return service_refused(message);
  receive_message(message);
}

void Mobile::page_on_iu(std::optional<wire::Rai> area) {
  if (!on_iu() || !has_coverage_ || !ptmsi_ || pmm_ != Pmm::idle || must_update_first()) return;
  if (!area || *area == home_.area_of(cell_)) ask_for_service(nas::Service::paging_response);
}

}  // namespace flexgsn::sim
