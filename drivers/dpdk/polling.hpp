// When a worker looks at its queues.
#pragma once

#include <thread>

#include "dataplane/time.hpp"
#include "drivers/dpdk/buffers.hpp"

namespace flexgsn::drivers {

/// An idle worker polls on for a moment, then sleeps for longer and longer.
class BackOff {
 public:
  void reset() noexcept { idle_rounds_ = 0; }
  void idle() noexcept {
    if (++idle_rounds_ <= spin_rounds) {
      sleep_ = shortest_sleep;
      return;
    }
    idle_rounds_ = spin_rounds;
    std::this_thread::sleep_for(sleep_);
    sleep_ = std::min(sleep_ + sleep_ / 4, longest_sleep);
  }

 private:
  static constexpr unsigned spin_rounds = 256;
  static constexpr dataplane::Duration shortest_sleep = std::chrono::microseconds(10);
  static constexpr dataplane::Duration longest_sleep = std::chrono::milliseconds(1);

  unsigned idle_rounds_ = 0;
  dataplane::Duration sleep_ = shortest_sleep;
};

/// One queue. A burst of one costs several times as much for each packet as a full one, so while
/// any queue is backed up, those that only trickle are left to fill for some rounds.
class Source {
 public:
  [[nodiscard]] bool is_due(bool any_is_backed_up) noexcept {
    return !any_is_backed_up || rounds_to_wait_ == 0 || --rounds_to_wait_ == 0;
  }

  /// Takes the size of a burst. True each time that a whole queue's worth has come with no pause.
  bool note(size_t count) noexcept {
    full_burst_ = std::max(full_burst_, count);
    rounds_to_wait_ = count >= worth_a_round       ? 0
                      : count >= worth_a_round / 2 ? longest_wait / 4
                                                   : longest_wait;
    backlog_ = count < full_burst_ ? 0 : backlog_ + count;
    if (backlog_ <= rx_descriptors) return false;
    backlog_ = count;
    return true;
  }
  [[nodiscard]] bool is_backed_up() const noexcept { return backlog_ != 0; }

 private:
  static constexpr size_t worth_a_round = 32;
  static constexpr unsigned longest_wait = 24;

  /// The most that it has given at once, since some drivers give less than they are asked for.
  size_t full_burst_ = worth_a_round;
  size_t backlog_ = 0;
  unsigned rounds_to_wait_ = 0;
};

}  // namespace flexgsn::drivers
