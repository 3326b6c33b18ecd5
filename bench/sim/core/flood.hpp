// The pace of a flood of frames, and what comes of it. It owns no port and no clock.
#pragma once

#include <deque>
#include <optional>
#include <vector>

#include "dataplane/base/time.hpp"

namespace flexgsn::sim {

class Flood {
 public:
  using Duration = dataplane::Duration;
  using Instant = dataplane::Instant;

  struct Plan {
    /// Frames a second, of which the device may refuse some. With 0, as many as it takes.
    uint64_t rate = 0;
    Duration length = std::chrono::days(1);
  };

  struct Latency {
    Duration median;
    Duration percentile_99;
    Duration most;
  };
  struct Outcome {
    Duration length;
    uint64_t offered;
    uint64_t sent;
    uint64_t received;
    uint64_t received_in_time;  ///< While it was sending.
    /// The nth frame back is taken for the nth sent, so this is known only if all came back.
    std::optional<Latency> latency;
  };

  Flood(const Plan& plan, Instant now) : plan_(plan), start_(now), end_(now + plan.length) {}

  [[nodiscard]] bool paced() const noexcept { return plan_.rate != 0; }
  [[nodiscard]] bool sending() const noexcept { return now_ < end_; }
  /// Once late frames have had time to come back.
  [[nodiscard]] bool over() const noexcept { return now_ >= end_ + patience; }
  /// Whether its thread may sleep for a moment without making it bursty.
  [[nodiscard]] bool may_rest() const noexcept {
    return over() || (paced() && plan_.rate < 100'000);
  }
  void stop(Instant now) noexcept { end_ = std::min(end_, now); }

  [[nodiscard]] uint64_t sent() const noexcept { return sent_; }
  [[nodiscard]] uint64_t offered() const noexcept { return offered_; }
  [[nodiscard]] uint64_t due(Instant now) const noexcept {
    return paced() ? scheduled(now) - offered_ : UINT64_MAX;
  }

  /// A device that has refused one is full, and refuses all that are due, as a NIC would.
  void note_sent(uint64_t count, bool refused_more, Instant now);
  void note_received(uint64_t count, Instant now);

  [[nodiscard]] Outcome outcome() const;

 private:
  static constexpr Duration patience = std::chrono::milliseconds(200);

  struct Probe {
    uint64_t number;
    Instant sent_at;
  };

  /// How many should have been offered by now.
  [[nodiscard]] uint64_t scheduled(Instant now) const noexcept;

  Plan plan_;
  Instant start_;
  Instant end_;
  Instant now_ = start_;
  uint64_t offered_ = 0;
  uint64_t sent_ = 0;
  uint64_t received_ = 0;
  uint64_t received_in_time_ = 0;
  Instant next_probe_;
  std::deque<Probe> probes_;
  std::vector<Duration> round_trips_;
};

}  // namespace flexgsn::sim
