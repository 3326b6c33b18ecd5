#include "controlplane/runtime/timers.hpp"

namespace flexgsn::controlplane {

Timer* Timers::earliest() const {
  Timer* first = nullptr;
  for (const auto& [duration, queue] : queues_) {
    if (!queue.empty() && (first == nullptr || queue.front()->deadline_ < first->deadline_)) {
      first = queue.front();
    }
  }
  return first;
}

std::optional<Instant> Timers::next_deadline() const {
  const Timer* first = earliest();
  return first == nullptr ? std::nullopt : std::optional(first->deadline_);
}

void Timers::advance(Instant now, size_t budget) {
  now_ = std::max(now_, now);
  for (; budget > 0; --budget) {
    Timer* timer = earliest();
    if (timer == nullptr || timer->deadline_ > now_) return;
    timer->stop();
    const auto action = timer->action_;  // Outlives the timer.
    action();
  }
}

void Timer::start(Duration duration) {
  stop();
  deadline_ = timers_.now_ + duration;
  queue_ = &timers_.queues_[duration];
  position_ = queue_->insert(queue_->end(), this);
}

void Timer::stop() noexcept {
  if (queue_ != nullptr) queue_->erase(position_);
  queue_ = nullptr;
}

}  // namespace flexgsn::controlplane
