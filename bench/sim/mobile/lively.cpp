// What a handset does unasked (TS 24.008 4.7): it updates, and gets its service and context back.
#include <fmt/format.h>

#include "sim/mobile/mobile.hpp"

namespace flexgsn::sim {

void Mobile::look_after_itself() {
  static const Task attach{Task::Kind::attach}, update{Task::Kind::update}, move{Task::Kind::move},
      activate{Task::Kind::activate}, imsi_attach{Task::Kind::imsi_attach};
  if (task_ != nullptr || !wants_service_ || !has_coverage_) return;
  const bool waits = wire::mix(imsi_) % 100 < model_.waiting_percent;
  task_is_own_ = true;
  if (!ptmsi_) return begin(attach);
  if (!waits && registration_.area != home_.area_of(cell_)) return begin(move);
  if (wants_msc_ && !registration_.imsi_attached) return begin(imsi_attach);
  if (must_update_) return begin(update);
  if (wants_context_ && !address_) begin(activate);
}

void Mobile::note_timers(const wire::gmm::Accept& accept) {
  using wire::gmm::timer_value;
  const bool reallocates = accept.type == nas::Type::reallocation_command;
  if (!reallocates && accept.rai != home_.area_of(cell_)) home_.note(Event::sent_away);
  if (!model_.lively) return;
  if (!reallocates) t3312_ = timer_value(accept.periodic_timer).value_or(std::chrono::seconds(0));
  if (accept.ready_timer) t3314_ = timer_value(*accept.ready_timer).value_or(t3314_);
  const std::chrono::seconds ready = accept.force_to_standby ? std::chrono::seconds(0) : t3314_;
  ready_until_ = timers_.now() + ready;
  // On Iu, T3312 starts with the release of the connection (TS 24.008 4.7.2.2).
  t3312_.count() != 0 && !on_iu() ? periodic_.start(ready + t3312_) : periodic_.stop();
}

bool Mobile::receive_refusal(nas::Type type, Bytes message) {
  using wire::gmm::Cause;
  constexpr uint8_t type_bits = 0x07, reattach_required = 1;
  const uint8_t first = message.size() > 2 ? message[2] : 0;
  if (type == nas::Type::attach_reject) return !does(Task::Kind::attach);
  if (type == nas::Type::detach_request && (first & type_bits) == reattach_required) {
    if (!ptmsi_) return true;
    home_.note(Event::sent_away);
    send(encode(nas::Type::detach_accept));
    const auto [ptmsi, signature] = std::pair(ptmsi_, registration_.signature);
    forget();
    kept_ptmsi_ = ptmsi;
    registration_.signature = signature;
  } else if (type != nas::Type::rau_reject) {
    wants_service_ = wants_service_ && type != nas::Type::detach_request;
    return false;
  } else if (!updates()) {
    return true;
  } else if (Cause{first} == Cause::congestion || Cause{first} == Cause::network_failure) {
    finish(fmt::format("gmm_rau_reject, cause {}", first));
    return true;
  } else {
    forget();
  }
  finish(std::string(wire::nas::name_of(message[1])));
  retry_.start(controlplane::Duration::zero());
  return true;
}

void Mobile::chatter(wire::IpAddress target) {
  if (!address_ || !has_coverage_ || does(Task::Kind::ping)) return;
  home_.note(Event::ping_sent);
  ping_ = echo_request(*address_, target, 0, Task().size);
  send_packet(ping_);
}

void Mobile::lose_coverage() {
  has_coverage_ = false;
  held_.clear();
  hang_up();
  finish("out of coverage");
}

}  // namespace flexgsn::sim
