// Remembers who asked, for the answers that do not say.
#pragma once

#include <deque>

#include <absl/container/flat_hash_map.h>

#include "controlplane/runtime/timers.hpp"
#include "dataplane/gb/nse_paths.hpp"

namespace flexgsn::controlplane {

class ReturnPaths {
 public:
  /// Beyond this the oldest goes, whose answer has most likely come or will not.
  static constexpr size_t capacity = 65536;

  explicit ReturnPaths(const Timers& timers, Duration lifetime = std::chrono::seconds(10))
      : timers_(timers), lifetime_(lifetime) {}

  void remember(uint64_t subject, dataplane::NseId asker) {
    const Instant now = timers_.now();
    // Two for each one added, so that the table shrinks again after a peak.
    for (int step = 0; step < 2 && !order_.empty(); ++step) {
      if (order_.size() < capacity && now - order_.front().at <= lifetime_) break;
      const auto oldest = entries_.find(order_.front().subject);
      if (oldest != entries_.end() && oldest->second.at == order_.front().at)
        entries_.erase(oldest);
      order_.pop_front();
    }
    entries_[subject] = {asker, now};
    order_.push_back({subject, now});
  }

  [[nodiscard]] std::optional<dataplane::NseId> find(uint64_t subject) const {
    const auto found = entries_.find(subject);
    if (found == entries_.end() || timers_.now() - found->second.at > lifetime_)
      return std::nullopt;
    return found->second.asker;
  }

 private:
  struct Entry {
    dataplane::NseId asker;
    Instant at;
  };
  struct Added {
    uint64_t subject;
    Instant at;
  };

  const Timers& timers_;
  Duration lifetime_;
  absl::flat_hash_map<uint64_t, Entry> entries_;
  std::deque<Added> order_;
};

}  // namespace flexgsn::controlplane
