// Downlink flow control (TS 48.018 8.2.3.2).
#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/base/time.hpp"

namespace flexgsn::dataplane {

/// Both are in units of 100: octets, and bit/s.
struct alignas(8) FlowLimit {
  static constexpr uint32_t none = UINT32_MAX;

  uint32_t size = none;
  uint32_t rate = none;
};

/// A leaky bucket. What it holds leaks at the rate that is in force when it is next asked.
class Bucket {
 public:
  /// It is one of `parts` that share the limit. An empty bucket takes any frame.
  [[nodiscard]] bool has_room(FlowLimit limit, size_t octets, Instant now,
                              unsigned parts = 1) const noexcept {
    if (limit.rate == FlowLimit::none) return true;
    const uint64_t level = level_at(limit, now);
    return limit.rate != 0 &&
           (level == 0 || level + octets * parts * octet <= limit.size * unit * octet);
  }

  void fill(FlowLimit limit, size_t octets, Instant now, unsigned parts = 1) noexcept {
    if (limit.rate == FlowLimit::none) return;
    level_ = level_at(limit, now) + octets * parts * octet;
    filled_at_ = now;
  }

 private:
  static constexpr uint64_t unit = 100;
  /// A level counts what one unit of rate leaks in a nanosecond.
  static constexpr uint64_t octet = uint64_t{8} * std::nano::den / unit;

  [[nodiscard]] uint64_t level_at(FlowLimit limit, Instant now) const noexcept {
    uint64_t leaked = 0;
    if (__builtin_mul_overflow((now - filled_at_).count(), limit.rate, &leaked)) return 0;
    return level_ - std::min(level_, leaked);
  }

  uint64_t level_ = 0;
  Instant filled_at_;
};

}  // namespace flexgsn::dataplane
