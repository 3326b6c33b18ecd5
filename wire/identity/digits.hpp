// IMSIs, MSISDNs and IMEIs (TS 23.003).
#pragma once

#include <optional>
#include <string>

#include "wire/base/builder.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::wire {

/// Up to 16 decimal digits, the first in the highest four bits, and ones after the last.
class Digits {
 public:
  static constexpr size_t most = 16;

  static std::optional<Digits> parse(std::string_view text) noexcept;
  /// Two digits an octet, the low half first, from half number `first` on (TS 29.002 TBCD-STRING).
  static std::optional<Digits> read(Bytes tbcd, size_t first = 0) noexcept;

  [[nodiscard]] size_t size() const noexcept {
    return most - static_cast<size_t>(std::countr_one(halves_)) / 4;
  }
  [[nodiscard]] bool empty() const noexcept { return halves_ == UINT64_MAX; }
  [[nodiscard]] uint8_t operator[](size_t at) const noexcept {
    return at < most ? halves_ >> (60 - 4 * at) & filler : filler;
  }
  [[nodiscard]] uint64_t key() const noexcept { return halves_; }
  /// Filled up to `octets`, if it is shorter.
  [[nodiscard]] Octets tbcd(size_t octets = 0) const;
  auto operator<=>(const Digits&) const = default;

 private:
  static constexpr uint8_t filler = 0x0F;

  bool append(unsigned digit) noexcept;

  uint64_t halves_ = UINT64_MAX;
};

using Imsi = Digits;
constexpr bool is_imsi_size(size_t digits) noexcept { return digits >= 6 && digits <= 15; }

std::string to_string(Digits digits);

/// A Mobile Identity (TS 24.008 10.5.1.4).
struct MobileIdentity {
  enum class Type : uint8_t { none = 0, imsi = 1, imei = 2, imeisv = 3, tmsi = 4 };

  Type type = Type::none;
  Digits digits;
  Ptmsi tmsi;

  /// Of type `none` if it is faulty.
  static MobileIdentity read(Bytes value) noexcept;
  [[nodiscard]] Octets encode() const;
};

/// An access point name in lower case, with dots. None unless its labels are letters, digits, "-",
/// "_" and "*".
std::optional<std::string> read_apn(Bytes labels);
std::optional<std::string> parse_apn(std::string_view text);
Octets encode_apn(std::string_view apn);

}  // namespace flexgsn::wire
