// A node's totals over the last two hours, for the status page's charts.
#pragma once

#include <deque>

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

class History {
 public:
  static constexpr std::chrono::seconds length = std::chrono::hours(2);

  /// Call it once a second.
  void sample(const NodeView& node, dataplane::Instant now);
  /// At most 300 points of the last `span`: their age, the subscribers, and rates since the point
  /// before.
  [[nodiscard]] Json points(std::chrono::seconds span) const;

 private:
  struct Sample {
    dataplane::Instant time;
    Statistics::Traffic traffic;
    uint64_t attached = 0;
    uint64_t pdp_contexts = 0;
  };

  std::deque<Sample> samples_;
};

}  // namespace flexgsn::app
