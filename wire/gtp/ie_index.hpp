// Where the IEs that a reader cares about stand in a message.
#pragma once

#include <algorithm>
#include <array>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire::gtp {

/// Noting an IE takes no branch, since the CPU cannot guess a mix of messages.
template <auto... wanted>
class IeIndex {
 public:
  IeIndex() noexcept { offsets_.fill(absent); }

  /// Of a repeated IE the first counts (TS 29.060 11.1.12, TS 29.274 7.7.10).
  void note(uint8_t type, size_t at) noexcept {
    uint16_t& offset = offsets_[places[type]];
    offset = std::min(offset, static_cast<uint16_t>(at));
  }

  [[nodiscard]] bool has(auto type) const noexcept { return offset(type) != absent; }
  /// Beyond any message if it is absent.
  [[nodiscard]] uint16_t offset(auto type) const noexcept { return offsets_[places[code(type)]]; }

 private:
  static constexpr uint16_t absent = UINT16_MAX;
  /// All other types share place 0.
  static constexpr std::array<uint8_t, 256> places = [] {
    std::array<uint8_t, 256> table{};
    uint8_t next = 0;
    ((table[code(wanted)] = ++next), ...);
    return table;
  }();

  std::array<uint16_t, sizeof...(wanted) + 1> offsets_;
};

}  // namespace flexgsn::wire::gtp
