// The machine's monotonic clock.
#pragma once

#include <ctime>

#include "dataplane/base/time.hpp"

namespace flexgsn::drivers {

inline dataplane::Instant now() noexcept { return std::chrono::steady_clock::now(); }

/// The same to within a few milliseconds, at a fraction of the cost.
inline dataplane::Instant coarse_now() noexcept {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return dataplane::Instant(std::chrono::seconds(time.tv_sec) + dataplane::Duration(time.tv_nsec));
}

}  // namespace flexgsn::drivers
