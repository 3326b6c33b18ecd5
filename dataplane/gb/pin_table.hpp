// Keeps a TLLI with a member for a while. Any thread reads and writes it, without a lock.
#pragma once

#include <array>
#include <atomic>
#include <optional>
#include <vector>

#include "dataplane/base/time.hpp"
#include "dataplane/observe/counters.hpp"

namespace flexgsn::dataplane {

class PinTable {
 public:
  explicit PinTable(unsigned capacity) : buckets_((capacity + ways - 1) / ways) {}

  /// With `renew`, a pin that is found lasts for `hold` more.
  [[nodiscard]] std::optional<CounterSlot> find(wire::Tlli tlli, Instant now,
                                                std::chrono::seconds hold, bool renew) noexcept;
  /// False if the TLLI's part of the table is full of pins that have not expired.
  [[nodiscard]] bool pin(wire::Tlli tlli, CounterSlot member, Instant now,
                         std::chrono::seconds hold) noexcept;
  void unpin(wire::Tlli tlli) noexcept;

 private:
  static constexpr unsigned ways = 8;

  /// Each pin is one word, so that no reader sees half of one.
  struct alignas(64) Bucket {
    std::array<std::atomic<uint64_t>, ways> pins{};
  };

  Bucket& bucket_of(wire::Tlli tlli) noexcept;

  std::vector<Bucket> buckets_;
};

}  // namespace flexgsn::dataplane
