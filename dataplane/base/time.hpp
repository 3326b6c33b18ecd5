// The planes own no clock. They are told the time, on a scale that never runs backwards.
#pragma once

#include <chrono>

namespace flexgsn::dataplane {

using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;

}  // namespace flexgsn::dataplane
