// SN-UNITDATA PDUs without compression (TS 44.065 7.2).
#pragma once

#include <optional>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire::sndcp {

struct Segment {
  static constexpr size_t most = 16;
  static constexpr uint16_t number_modulus = 4096;
  static constexpr size_t longest_header = 4;

  uint8_t nsapi = 0;
  uint8_t index = 0;
  bool more = false;
  uint16_t number = 0;  ///< Of its N-PDU.
  Bytes data;

  /// None for an acknowledged or compressed one.
  static std::optional<Segment> parse(Bytes pdu) noexcept {
    if (pdu.empty() || (pdu[0] & unacknowledged_bit) == 0) return std::nullopt;
    const bool first = (pdu[0] & first_bit) != 0;
    const size_t header = first ? longest_header : longest_header - 1;
    if (pdu.size() < header || (first && pdu[1] != 0)) return std::nullopt;
    const uint16_t numbers = load16(pdu, header - 2);
    if (first != (numbers < number_modulus)) return std::nullopt;
    return Segment{static_cast<uint8_t>(pdu[0] & 0x0F),
                   static_cast<uint8_t>(numbers / number_modulus), (pdu[0] & more_bit) != 0,
                   static_cast<uint16_t>(numbers % number_modulus), pdu.subspan(header)};
  }

  [[nodiscard]] size_t header_size() const noexcept {
    return index == 0 ? longest_header : longest_header - 1;
  }
  void write_header(MutableBytes room) const noexcept {
    Writer out(room);
    out.u8((index == 0 ? first_bit : 0U) | unacknowledged_bit | (more ? more_bit : 0U) | nsapi);
    if (index == 0) out.u8(0);
    out.u16(size_t{index} * number_modulus + number % number_modulus);
  }

 private:
  static constexpr unsigned first_bit = 0x40, unacknowledged_bit = 0x20, more_bit = 0x10;
};

}  // namespace flexgsn::wire::sndcp
