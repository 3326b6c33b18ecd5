// The packets that wait between two stages of a burst.
#pragma once

#include <array>
#include <span>
#include <utility>

namespace flexgsn::dataplane {

template <typename Item, size_t most = 64>
class Batch {
 public:
  static constexpr size_t capacity = most;

  Batch() = default;
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;

  [[nodiscard]] bool empty() const noexcept { return next_ == items_.begin(); }
  [[nodiscard]] size_t size() const noexcept { return static_cast<size_t>(next_ - items_.begin()); }
  [[nodiscard]] bool full() const noexcept { return next_ == items_.end(); }
  /// The next place, for the caller to fill. The batch must not be full.
  Item& add() noexcept {
    Item& item = *next_++;
    if (item.packet) __builtin_unreachable();
    return item;
  }
  /// Empties the batch. The caller moves each packet out before anything is added.
  std::span<Item> take() noexcept { return {items_.begin(), std::exchange(next_, items_.begin())}; }

 private:
  std::array<Item, capacity> items_{};
  typename decltype(items_)::iterator next_ = items_.begin();
};

}  // namespace flexgsn::dataplane
