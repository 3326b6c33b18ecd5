// Timers on time that the caller supplies.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>

#include "dataplane/base/time.hpp"

namespace flexgsn::controlplane {

using dataplane::Duration;
using dataplane::Instant;

class Timer;

/// Timers of one duration expire in the order in which they were started, so each duration has a
/// plain queue, and the cost does not depend on the number of timers. Durations must be few.
class Timers {
 public:
  explicit Timers(Instant now) : now_(now) {}

  [[nodiscard]] Instant now() const noexcept { return now_; }
  [[nodiscard]] std::optional<Instant> next_deadline() const;
  /// Moves time on, and runs up to `budget` timers that are due, earliest first.
  void advance(Instant now, size_t budget = SIZE_MAX);

 private:
  friend class Timer;
  using Queue = std::list<Timer*>;

  [[nodiscard]] Timer* earliest() const;

  Instant now_;
  std::map<Duration, Queue> queues_;
};

class Timer {
 public:
  /// `action` may restart or destroy the timer.
  Timer(Timers& timers, std::function<void()> action)
      : timers_(timers), action_(std::move(action)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { stop(); }

  void start(Duration duration);
  void stop() noexcept;
  [[nodiscard]] bool running() const noexcept { return queue_ != nullptr; }

 private:
  friend class Timers;

  Timers& timers_;
  std::function<void()> action_;
  Instant deadline_;
  Timers::Queue* queue_ = nullptr;
  Timers::Queue::iterator position_;
};

}  // namespace flexgsn::controlplane
