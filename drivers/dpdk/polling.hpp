// When a worker looks at its queues.
#pragma once

#include <optional>
#include <thread>

#include "dataplane/base/time.hpp"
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

/// When a queue's user data is shed, and how much of it a round may keep. A burst is never shed:
/// the queue must have stood for a while, which the peers' repeated probes outlast.
class Shedding {
 public:
  /// A round gives up on emptying the queue after so many frames.
  static constexpr size_t most_frames = size_t{2} * rx_descriptors;

  /// Call in each round that reads the queue.
  [[nodiscard]] bool is_due(bool is_backed_up, dataplane::Instant now) noexcept {
    if (now < until_) return true;
    if (!is_backed_up) calm_at_ = now;
    if (now < calm_at_ + patience) return false;
    calm_at_ = until_ = now + memory;
    return true;
  }
  [[nodiscard]] size_t quota() const noexcept { return quota_; }

  /// Takes how many frames a round has read, and whether it has shed any. The quota follows, so
  /// that no more than half a queue gathers while a round's frames are served.
  void note(size_t frames, bool has_shed, dataplane::Instant now) noexcept {
    if (has_shed) calm_at_ = until_ = now + memory;
    if (frames <= aim) {
      quota_ = std::min(quota_ + quota_ / 8, aim);
    } else if (frames < most_frames) {
      quota_ = std::max(quota_ * aim / frames, least_quota);
    } else {
      // They come faster than they can be dropped, so serving fewer would save none.
      quota_ = aim / 2;
    }
  }

 private:
  static constexpr dataplane::Duration patience = std::chrono::milliseconds(500);
  static constexpr dataplane::Duration memory = std::chrono::seconds(1);
  static constexpr size_t aim = rx_descriptors / 2;
  static constexpr size_t least_quota = 8;

  dataplane::Instant calm_at_;
  dataplane::Instant until_;
  size_t quota_ = aim / 2;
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

  /// None if it has no user data, or cannot overflow.
  std::optional<Shedding> shedding;

 private:
  static constexpr size_t worth_a_round = 32;
  static constexpr unsigned longest_wait = 24;

  /// The most that it has given at once, since some drivers give less than they are asked for.
  size_t full_burst_ = worth_a_round;
  size_t backlog_ = 0;
  unsigned rounds_to_wait_ = 0;
};

}  // namespace flexgsn::drivers
