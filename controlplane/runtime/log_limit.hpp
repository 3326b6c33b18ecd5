// Keeps events that a peer can cause at will from flooding the log.
#pragma once

#include "controlplane/runtime/timers.hpp"
#include "dataplane/base/rate_limit.hpp"

namespace flexgsn::controlplane {

class LogLimit {
 public:
  LogLimit(const Timers& timers, uint32_t lines_per_second)
      : timers_(timers), lines_per_second_(lines_per_second) {}

  [[nodiscard]] bool admit() { return limit_.admit(timers_.now(), lines_per_second_); }

 private:
  dataplane::RateLimit limit_;
  const Timers& timers_;
  uint32_t lines_per_second_;
};

}  // namespace flexgsn::controlplane
