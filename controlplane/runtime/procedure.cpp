#include "controlplane/runtime/procedure.hpp"

namespace flexgsn::controlplane {

void Lane::start(Timers& timers, wire::Bytes request,
                 const std::function<Task<>(Procedure&)>& body) {
  auto procedure = std::make_shared<Procedure>(*this, timers, request);
  cancel();
  current_ = procedure;
  const auto frame = procedure->task_.emplace(body(*procedure)).frame_;
  frame.promise().procedure = procedure.get();
  procedure->resume(frame);
}

void Lane::cancel() noexcept {
  if (const auto procedure = std::move(current_)) {
    procedure->lane_ = nullptr;
    procedure->timer_.stop();
  }
}

void Procedure::resume(std::coroutine_handle<> waiter) {
  // It may end its own lane as it runs.
  const auto self = shared_from_this();
  if (lane_ != nullptr) waiter.resume();
  if (lane_ != nullptr && task_->frame_.done()) lane_->cancel();
}

Pending<Procedure::Message> Procedure::answer(Duration patience, uint8_t type, uint8_t other_type,
                                              wire::Bytes question) {
  Pending<Message> pending;
  mailbox_ = Pending<Message>::Promise(pending);
  types_ = {type, other_type};
  question_ = question;
  timer_.start(patience);
  return pending;
}

bool Procedure::offer(uint8_t type, wire::Bytes message) {
  if (type == no_type || std::ranges::count(types_, type) == 0) return false;
  deliver(wire::Octets(message.begin(), message.end()));
  return true;
}

void Procedure::deliver(Message message) {
  timer_.stop();
  types_.fill(no_type);
  question_ = {};
  std::exchange(mailbox_, {}).keep(std::move(message));
}

}  // namespace flexgsn::controlplane
