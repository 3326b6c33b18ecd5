// A limit for each second that all workers share, so that it holds however RSS spreads the load.
#pragma once

#include <atomic>

#include "dataplane/base/time.hpp"

namespace flexgsn::dataplane {

class alignas(64) RateLimit {
 public:
  /// A second starts with the first event after the last second has ended. Once its share is
  /// spent this only reads, so a flood does not make workers fight over the cache line.
  [[nodiscard]] bool admit(Instant now, uint32_t per_second) noexcept {
    constexpr uint64_t second_ms = 1000;
    // The field wraps every 35 years, which only ends one second early.
    const uint64_t now_ms =
        static_cast<uint64_t>(now.time_since_epoch() / std::chrono::milliseconds(1)) & time_mask;
    uint64_t state = state_.load(std::memory_order_relaxed);
    for (;;) {
      const uint64_t start_ms = state >> count_bits;
      // Another worker's clock may be a little ahead, so the distance counts, not the order.
      const uint64_t distance = now_ms > start_ms ? now_ms - start_ms : start_ms - now_ms;
      const bool fresh = state == 0 || distance >= second_ms;
      if ((fresh ? 0 : state & count_mask) >= per_second) return false;
      const uint64_t next = fresh ? now_ms << count_bits | 1 : state + 1;
      if (state_.compare_exchange_weak(state, next, std::memory_order_relaxed)) return true;
    }
  }

 private:
  static constexpr unsigned count_bits = 24;
  static constexpr uint64_t count_mask = (uint64_t{1} << count_bits) - 1;
  static constexpr uint64_t time_mask = UINT64_MAX >> count_bits;

  std::atomic<uint64_t> state_{0};
};

}  // namespace flexgsn::dataplane
