// What is known of a GTP peer's restarts (TS 23.007 18). Any message may tell of one, but it may be
// late or wrong, so only an Echo Response confirms it. Each context carries the epoch in which the
// peer last accepted it, so those that it has accepted since its restart stay.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

namespace flexgsn::controlplane {

class Recovery {
 public:
  using Epoch = int32_t;

  /// Takes the counter of any message. True if an Echo Request must find out whether it is right.
  [[nodiscard]] bool hear(uint8_t counter) noexcept {
    if (counter == counter_.value_or(counter)) {
      counter_ = counter;
      return false;
    }
    if (std::exchange(claimed_, counter) != counter) ++epoch_;
    return true;
  }
  /// Takes the counter that answers the open Echo Request. True if the peer has restarted.
  bool confirm(uint8_t counter) noexcept {
    const bool was_claimed = std::exchange(claimed_, std::nullopt) == counter;
    if (std::exchange(counter_, counter).value_or(counter) == counter) return false;
    first_live_ = was_claimed ? epoch_ : ++epoch_;
    return true;
  }

  /// The last that is not in doubt.
  [[nodiscard]] std::optional<uint8_t> counter() const noexcept { return counter_; }
  [[nodiscard]] Epoch epoch() const noexcept { return epoch_; }
  /// Whether a restart waits for its confirmation.
  [[nodiscard]] bool is_in_doubt() const noexcept { return claimed_.has_value(); }
  [[nodiscard]] bool has_lost(Epoch epoch) const noexcept { return epoch < first_live_; }

 private:
  std::optional<uint8_t> counter_;
  std::optional<uint8_t> claimed_;
  Epoch epoch_ = 0;
  Epoch first_live_ = 0;
};

}  // namespace flexgsn::controlplane
