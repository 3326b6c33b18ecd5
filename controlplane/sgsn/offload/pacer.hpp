// Keeps a job's moves to a rate, and slows down while the other members do not take them.
#pragma once

#include <deque>

#include "controlplane/runtime/timers.hpp"

namespace flexgsn::controlplane {

class Pacer {
 public:
  /// It starts at a quarter of `limit`, since a throttle takes some seconds to show.
  Pacer(const Timers& timers, uint32_t limit)
      : timers_(timers), limit_(limit), pace_(first_pace(limit)), adapted_(timers.now()) {}

  /// How long so many moves take at best.
  static std::chrono::seconds time_for(uint64_t moves, uint32_t limit);

  /// Moves in a second.
  [[nodiscard]] uint32_t pace() const noexcept { return static_cast<uint32_t>(pace_); }
  /// True, and counted, unless the last second has had its moves.
  bool admit();
  /// For one that was not admitted: how long until its turn, behind the others that were not.
  Duration appointment();
  [[nodiscard]] bool has_backlog() const noexcept { return next_turn_ > timers_.now(); }

  void note_taken() noexcept { ++taken_; }
  void note_overdue() noexcept { ++overdue_; }
  /// Call at least once a second.
  void adapt();
  [[nodiscard]] uint64_t slowdowns() const noexcept { return slowdowns_; }

 private:
  static double first_pace(uint32_t limit) { return std::max(limit / 4.0, 1.0); }
  static double first_step(uint32_t limit) { return limit / 20.0; }

  const Timers& timers_;
  uint32_t limit_;
  double pace_;
  std::deque<Instant> admitted_;
  Instant next_turn_;
  Instant adapted_;
  /// Until then, those that are overdue were sent before the last slowdown.
  Instant held_until_;
  uint32_t taken_ = 0;
  uint32_t overdue_ = 0;
  uint64_t slowdowns_ = 0;
};

}  // namespace flexgsn::controlplane
