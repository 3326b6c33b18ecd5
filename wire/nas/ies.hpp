// The optional IEs of GMM and SM messages (TS 24.007 11.2).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"
#include "wire/base/reader.hpp"

namespace flexgsn::wire::nas {

/// The value of an IE among all that follows a message's mandatory part; for an IE of one octet,
/// that octet. `fixed_size(iei)` is the size of a value that has no length octet, and else 0.
template <typename Iei>
std::optional<Bytes> find_optional(Bytes ies, Iei wanted) noexcept {
  constexpr uint8_t one_octet = 0x80;
  constexpr uint8_t high_half = 0xF0;
  constexpr uint8_t two_length_octets = 0x70;
  for (Reader in(ies); !in.rest().empty();) {
    Bytes value = in.take(1);
    uint8_t type = value[0];
    if ((type & one_octet) != 0) {
      type &= high_half;
    } else if (const size_t size = fixed_size(Iei{type})) {
      value = in.take(size);
    } else {
      value = in.take((type & high_half) == two_length_octets ? in.u16() : in.u8());
    }
    if (in.ok() && type == code(wanted)) return value;
  }
  return std::nullopt;
}

/// None unless the IE is there with at least `size` octets.
template <typename Number, typename Iei>
std::optional<Number> optional_number(Bytes ies, Iei wanted,
                                      size_t size = sizeof(Number)) noexcept {
  Reader in(find_optional(ies, wanted).value_or(Bytes()));
  const auto number = static_cast<Number>(in.number(size));
  return in.ok() ? std::optional(number) : std::nullopt;
}

/// The message types of GMM and SM do not overlap. Empty for one that has no name here.
std::string_view name_of(uint8_t type) noexcept;

}  // namespace flexgsn::wire::nas
