// Where a worker's cycles go. It reads the time-stamp counter once a round, and at each stage in a
// sample of the rounds.
#pragma once

#include <utility>

#include "dataplane/observe/counters.hpp"

namespace flexgsn::dataplane {

class Stopwatch {
 public:
  /// Of the rounds that have work. A prime, so that it keeps step with no pattern of the traffic.
  static constexpr unsigned sampling_period = 31;

  /// Counts for a stage while it lives, but for what inner laps take.
  class [[nodiscard]] Lap {
   public:
    Lap(Stopwatch& watch, Stage stage, size_t packets = 0) noexcept : watch_(watch) {
      if (watch_.countdown_ != 0) [[likely]] {
        return;
      }
      outer_ = watch_.turn_to(stage);
      count(packets);
    }
    Lap(const Lap&) = delete;
    Lap& operator=(const Lap&) = delete;
    ~Lap() {
      if (watch_.countdown_ == 0) [[unlikely]] {
        watch_.turn_to(outer_);
      }
    }

    void count(size_t packets) noexcept {
      if (watch_.countdown_ == 0) watch_.sample_[wire::code(watch_.stage_)].packets += packets;
    }

   private:
    Stopwatch& watch_;
    Stage outer_ = Stage::other;
  };

  explicit Stopwatch(Counters::Time& totals) noexcept : totals_(totals) {}

  /// The counter's value when this round began.
  [[nodiscard]] uint64_t round_start() const noexcept { return round_start_; }
  /// After a pause, which belongs to no round.
  void resume() noexcept { round_start_ = stage_start_ = now(); }

  /// A round without work counts for nothing, so idle polling is left out.
  void end_round(bool worked) noexcept {
    const uint64_t end = now();
    if (worked) totals_.busy_cycles.add(end - round_start_);
    if (countdown_ == 0) [[unlikely]] {
      end_sample(end, worked);
    } else if (worked) {
      --countdown_;
    }
    round_start_ = stage_start_ = end;
  }

 private:
  struct Sample {
    uint64_t cycles = 0;
    uint64_t packets = 0;
  };

  static uint64_t now() noexcept { return __builtin_ia32_rdtsc(); }

  [[gnu::noinline]] Stage turn_to(Stage next) noexcept {
    const uint64_t time = now();
    sample_[wire::code(stage_)].cycles += time - std::exchange(stage_start_, time);
    return std::exchange(stage_, next);
  }

  [[gnu::noinline]] void end_sample(uint64_t end, bool worked) noexcept {
    sample_[wire::code(stage_)].cycles += end - stage_start_;
    for (size_t stage = 0; worked && stage < sample_.size(); ++stage) {
      totals_.stages[stage].cycles.add(sample_[stage].cycles);
      totals_.stages[stage].packets.add(sample_[stage].packets);
    }
    sample_ = {};
    if (worked) countdown_ = sampling_period - 1;
  }

  Counters::Time& totals_;
  unsigned countdown_ = 0;
  Stage stage_ = Stage::other;
  uint64_t round_start_ = now();
  uint64_t stage_start_ = round_start_;
  std::array<Sample, stage_names.size()> sample_{};
};

}  // namespace flexgsn::dataplane
