// The Intra Domain NAS Node Selector (TS 25.331 10.3.1.6), by which an RNC chooses a CN node.
#pragma once

#include "wire/identity/digits.hpp"

namespace flexgsn::wire {

struct Idnns {
  /// The network makes no use of the finer kinds of P-TMSI (TS 23.236 4.3).
  enum class Basis : uint8_t { ptmsi, imsi, imei };

  Basis basis = Basis::ptmsi;
  uint16_t parameter = 0;  ///< Of ten bits.

  static constexpr Idnns of(Ptmsi ptmsi) noexcept {
    return {Basis::ptmsi, ptmsi.nri(max_nri_length)};
  }
  /// V = (IMSI div 10) mod 1000, and the same of an IMEI: the three digits before the last.
  static Idnns of(Basis basis, Digits digits) noexcept {
    const size_t size = digits.size();
    unsigned value = 0;
    for (size_t at = size - std::min<size_t>(size, 4); at + 1 < size; ++at)
      value = value * 10 + digits[at];
    return {basis, static_cast<uint16_t>(value)};
  }

  /// An NRI starts at the parameter's highest bit, whatever its length.
  [[nodiscard]] constexpr std::optional<Nri> nri(unsigned length) const noexcept {
    if (basis != Basis::ptmsi) return std::nullopt;
    return static_cast<Nri>(parameter % (1U << max_nri_length) >> (max_nri_length - length));
  }
};

}  // namespace flexgsn::wire
