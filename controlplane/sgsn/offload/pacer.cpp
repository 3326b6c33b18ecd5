#include "controlplane/sgsn/offload/pacer.hpp"

#include <algorithm>
#include <utility>

namespace flexgsn::controlplane {

std::chrono::seconds Pacer::time_for(uint64_t moves, uint32_t limit) {
  std::chrono::seconds time{};
  for (double pace = first_pace(limit); moves != 0 && pace < limit; ++time) {
    moves -= std::min(moves, static_cast<uint64_t>(pace));
    pace += first_step(limit);
  }
  return time + std::chrono::seconds((moves + limit - 1) / limit);
}

bool Pacer::admit() {
  while (!admitted_.empty() && admitted_.front() + std::chrono::seconds(1) <= timers_.now())
    admitted_.pop_front();
  if (admitted_.size() >= pace()) return false;
  admitted_.push_back(timers_.now());
  return true;
}

Duration Pacer::appointment() {
  next_turn_ = std::max(next_turn_, timers_.now()) + Duration(std::chrono::seconds(1)) / pace();
  return next_turn_ - timers_.now();
}

/// Some are always overdue, so it takes more than one in five. The pace then falls below what has
/// got through, and from then on rises by a fiftieth each second.
void Pacer::adapt() {
  constexpr uint32_t fewest_overdue = 3;
  constexpr Duration hold = std::chrono::seconds(12);
  const Instant now = timers_.now();
  if (now < adapted_ + std::chrono::seconds(1)) return;
  adapted_ = now;
  const uint32_t taken = std::exchange(taken_, 0);
  const uint32_t overdue = std::exchange(overdue_, 0);
  if (now < held_until_) return;
  if (overdue >= fewest_overdue && overdue > taken / 4) {
    pace_ = std::max(std::min(pace_ / 2, std::max(taken * 0.8, pace_ / 16)), 1.0);
    held_until_ = now + hold;
    ++slowdowns_;
  } else {
    const double step = slowdowns_ == 0 ? first_step(limit_) : pace_ / 50;
    pace_ = std::min<double>(pace_ + std::max(step, 0.1), limit_);
  }
}

}  // namespace flexgsn::controlplane
