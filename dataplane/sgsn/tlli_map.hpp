// From a TLLI to its session. The control thread writes it, and workers read it without a lock. An
// entry is one word, in the first of four cache lines that had room for it.
#pragma once

#include <atomic>

#include "dataplane/base/prefetch.hpp"
#include "dataplane/base/zeroed_array.hpp"
#include "dataplane/core/note.hpp"

namespace flexgsn::dataplane {

/// No TLLI may be 0.
class TlliMap {
 public:
  /// It is then half full, and about one in a million finds no room.
  explicit TlliMap(size_t capacity) : lines_(2 * capacity / Line().size() + choices) {}

  /// Calls `found(place, session)` for each that it has. Their cache misses overlap.
  template <typename Found>
  void find_all(std::span<const uint32_t> tllis, const Found& found) const noexcept {
    for (const uint32_t tlli : tllis) prefetch(&line_of(tlli, 0));
    for (size_t place = 0; place < tllis.size(); ++place) {
      uint64_t entry = 0;
      for (unsigned choice = 0; entry == 0 && choice < choices; ++choice) {
        for (const Slot& slot : line_of(tllis[place], choice)) {
          const uint64_t word = slot.load(std::memory_order_relaxed);
          entry |= word & -uint64_t{word >> 32 == tllis[place]};
        }
      }
      if (entry != 0) found(place, static_cast<SessionId>(entry));
    }
  }

  /// For one that it does not have. False if there is no room.
  [[nodiscard]] bool add(uint32_t tlli, SessionId session) noexcept {
    return replace(tlli, 0, entry_of(tlli, session));
  }
  void erase(uint32_t tlli, SessionId session) noexcept {
    replace(tlli, entry_of(tlli, session), 0);
  }

 private:
  using Slot = std::atomic<uint64_t>;
  using Line = std::array<Slot, 8>;

  static constexpr unsigned choices = 4;

  static uint64_t entry_of(uint32_t tlli, SessionId session) noexcept {
    return uint64_t{tlli} << 32 | session;
  }
  [[nodiscard]] Line& line_of(uint32_t tlli, unsigned choice) const noexcept {
    return lines_[(wire::mix(uint64_t{choice} << 32 | tlli) >> 32) * lines_.size() >> 32];
  }
  bool replace(uint32_t tlli, uint64_t before, uint64_t after) noexcept {
    for (unsigned choice = 0; choice < choices; ++choice) {
      for (Slot& slot : line_of(tlli, choice)) {
        if (slot.load(std::memory_order_relaxed) != before) continue;
        slot.store(after, std::memory_order_relaxed);
        return true;
      }
    }
    return false;
  }

  ZeroedArray<Line> lines_;
};

}  // namespace flexgsn::dataplane
