// Messages of any size, written on the heap. Workers use Writer instead.
#pragma once

#include <algorithm>
#include <vector>

#include "wire/base/address.hpp"

namespace flexgsn::wire {

using Octets = std::vector<uint8_t>;

class Builder {
 public:
  Builder() { octets_.reserve(usual_size); }

  Builder& u8(uint64_t value) { return number(value, 1); }
  Builder& u16(uint64_t value) { return number(value, 2); }
  Builder& u32(uint64_t value) { return number(value, 4); }
  /// The low `size` octets of `value`.
  Builder& number(uint64_t value, size_t size) {
    while (size-- > 0) octets_.push_back(static_cast<uint8_t>(value >> 8 * size));
    return *this;
  }
  Builder& bytes(Bytes value) {
    const size_t before = octets_.size();
    octets_.resize(before + value.size());
    std::ranges::copy(value, octets_.data() + before);
    return *this;
  }
  Builder& address(IpAddress value) {
    if (!value.is_ipv4()) number(static_cast<uint64_t>(value.number() >> 64), 8);
    return number(value.low_bits(), value.is_ipv4() ? 4 : 8);
  }
  /// After one octet of length (TS 24.007 11.2.1.1.4).
  Builder& lv(Bytes value) { return u8(value.size()).bytes(value); }

  /// An IE of NS or BSSGP (TS 48.016 10.1.2).
  template <typename Iei>
  Builder& ie(Iei iei, Bytes value) {
    return ie_head(code(iei), value.size()).bytes(value);
  }
  template <typename Iei>
  Builder& ie(Iei iei, uint64_t value, size_t size) {
    return ie_head(code(iei), size).number(value, size);
  }

  [[nodiscard]] size_t size() const noexcept { return octets_.size(); }
  Octets take() noexcept { return std::move(octets_); }

 private:
  static constexpr size_t usual_size = 120;

  Builder& ie_head(uint8_t iei, size_t size) {
    constexpr size_t short_form = 0x80;
    return size < short_form ? u8(iei).u8(short_form | size) : u8(iei).u16(size);
  }

  Octets octets_;
};

}  // namespace flexgsn::wire
