// The IEs of NS and BSSGP: a type, a length of one or two octets, a value (TS 48.016 10.1).
#pragma once

#include <optional>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

using Nsei = uint16_t;
using Bvci = uint16_t;
inline constexpr Bvci signalling_bvci = 0;
/// The one between is for point-to-multipoint traffic.
inline constexpr Bvci first_cell_bvci = 2;

struct GbIe {
  uint8_t type = 0;
  Bytes value;
};

/// Takes the first IE off `rest`. None, and nothing taken, if there is no whole IE.
inline std::optional<GbIe> take_gb_ie(Bytes& rest) noexcept {
  constexpr uint8_t short_form = 0x80;
  if (rest.size() < 2) return std::nullopt;
  const bool is_short = (rest[1] & short_form) != 0;
  const size_t head = is_short ? 2 : 3;
  if (rest.size() < head) return std::nullopt;
  const size_t size = is_short ? size_t{rest[1]} - short_form : load16(rest, 1);
  if (rest.size() - head < size) return std::nullopt;
  const GbIe ie{rest[0], rest.subspan(head, size)};
  rest = rest.subspan(head + size);
  return ie;
}

}  // namespace flexgsn::wire
