// The time until which a node may send. It runs out by itself, so a node that has been frozen sends
// nothing before it has made sure that no other has taken its place.
#pragma once

#include <atomic>

#include "dataplane/base/time.hpp"

namespace flexgsn::dataplane {

class Fence {
 public:
  [[nodiscard]] bool is_open(Instant now) const noexcept {
    return now < until_.load(std::memory_order_relaxed);
  }
  /// From any thread.
  void open_until(Instant until) noexcept {
    for (Instant before = until_; before < until && !until_.compare_exchange_weak(before, until);)
      continue;
  }

 private:
  std::atomic<Instant> until_{};
};

}  // namespace flexgsn::dataplane
