#include "sim/core/flood.hpp"

#include <algorithm>

namespace flexgsn::sim {

uint64_t Flood::scheduled(Instant now) const noexcept {
  const std::chrono::duration<double> elapsed = std::min(now, end_) - start_;
  return std::max(offered_,
                  static_cast<uint64_t>(elapsed.count() * static_cast<double>(plan_.rate)));
}

void Flood::note_sent(uint64_t count, bool refused_more, Instant now) {
  constexpr Duration between_probes = std::chrono::microseconds(100);
  constexpr size_t most_probes = 1'000'000;
  if (count != 0 && now >= next_probe_ && probes_.size() + round_trips_.size() < most_probes) {
    probes_.push_back({sent_ + count / 2, now});
    next_probe_ = now + between_probes;
  }
  sent_ += count;
  offered_ += count;
  if (refused_more) offered_ = scheduled(now);
}

void Flood::note_received(uint64_t count, Instant now) {
  now_ = now;
  received_ += count;
  if (sending()) received_in_time_ = received_;
  for (; !probes_.empty() && probes_.front().number < received_; probes_.pop_front())
    round_trips_.push_back(now - probes_.front().sent_at);
}

Flood::Outcome Flood::outcome() const {
  Outcome outcome{std::min(now_, end_) - start_, offered_, sent_, received_, received_in_time_};
  if (received_ != sent_ || round_trips_.empty()) return outcome;
  std::vector<Duration> sorted = round_trips_;
  std::ranges::sort(sorted);
  outcome.latency = {sorted[sorted.size() / 2], sorted[sorted.size() * 99 / 100], sorted.back()};
  return outcome;
}

}  // namespace flexgsn::sim
