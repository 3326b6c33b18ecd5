// Reading fields one after another, and short octet strings that need no heap.
#pragma once

#include <algorithm>
#include <array>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

/// Past the end it gives empty values and zeros, so a parser asks `ok` once, at its end.
class Reader {
 public:
  explicit Reader(Bytes bytes) noexcept : rest_(bytes) {}

  Bytes take(size_t size) noexcept {
    ok_ = ok_ && size <= rest_.size();
    const Bytes taken = rest_.first(ok_ ? size : 0);
    rest_ = rest_.subspan(ok_ ? size : rest_.size());
    return taken;
  }
  uint64_t number(size_t size) noexcept {
    uint64_t value = 0;
    for (const uint8_t octet : take(size)) value = value << 8 | octet;
    return value;
  }
  uint8_t u8() noexcept { return static_cast<uint8_t>(number(1)); }
  uint16_t u16() noexcept { return static_cast<uint16_t>(number(2)); }
  uint32_t u32() noexcept { return static_cast<uint32_t>(number(4)); }
  /// After one octet of length.
  Bytes lv() noexcept { return take(u8()); }
  template <size_t size>
  void into(std::array<uint8_t, size>& field) noexcept {
    std::ranges::copy(take(size), field.begin());
  }

  [[nodiscard]] Bytes rest() const noexcept { return rest_; }
  [[nodiscard]] bool ok() const noexcept { return ok_; }

 private:
  Bytes rest_;
  bool ok_ = true;
};

template <size_t capacity>
class ShortOctets {
 public:
  ShortOctets() = default;
  /// Keeps what fits.
  explicit ShortOctets(Bytes value) noexcept
      : size_(static_cast<uint8_t>(std::min(value.size(), capacity))) {
    std::ranges::copy(value.first(size_), octets_.begin());
  }

  [[nodiscard]] Bytes bytes() const noexcept { return Bytes(octets_).first(size_); }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  /// Zero past its end.
  [[nodiscard]] uint8_t operator[](size_t at) const noexcept { return octets_[at]; }
  bool operator==(const ShortOctets&) const = default;

 private:
  std::array<uint8_t, capacity> octets_{};
  uint8_t size_ = 0;
};

}  // namespace flexgsn::wire
