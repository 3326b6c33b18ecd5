// Area and subscriber identities (TS 23.003).
#pragma once

#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

using Nri = uint16_t;
inline constexpr unsigned max_nri_length = 10;

/// MCC and MNC in their three BCD octets (TS 24.008 10.5.1.3), so MNC 01 differs from MNC 001.
struct Plmn {
  uint32_t octets = 0;

  static std::optional<Plmn> parse(std::string_view mcc, std::string_view mnc);
  auto operator<=>(const Plmn&) const = default;
};

/// A routing area identity, held as its six octets (TS 24.008 10.5.5.15).
class Rai {
 public:
  static constexpr size_t size = 6;

  constexpr Rai() = default;
  constexpr Rai(Plmn plmn, uint16_t lac, uint8_t rac) noexcept
      : octets_(uint64_t{plmn.octets} << 24 | uint64_t{lac} << 8 | rac) {}
  static constexpr Rai from_number(uint64_t number) noexcept { return Rai(number); }
  static Rai read(Bytes bytes, size_t at) noexcept { return Rai(load48(bytes, at)); }
  /// "MCC-MNC-LAC-RAC", in decimal.
  static std::optional<Rai> parse(std::string_view text);

  [[nodiscard]] constexpr Plmn plmn() const noexcept {
    return {static_cast<uint32_t>(octets_ >> 24)};
  }
  [[nodiscard]] constexpr uint16_t lac() const noexcept {
    return static_cast<uint16_t>(octets_ >> 8);
  }
  [[nodiscard]] constexpr uint8_t rac() const noexcept { return static_cast<uint8_t>(octets_); }
  [[nodiscard]] constexpr uint64_t number() const noexcept { return octets_; }
  auto operator<=>(const Rai&) const = default;

 private:
  explicit constexpr Rai(uint64_t octets) noexcept : octets_(octets) {}

  uint64_t octets_ = 0;
};

/// One routing area, or all those of a location area.
class RaiPattern {
 public:
  constexpr RaiPattern() = default;
  static constexpr RaiPattern exactly(Rai rai) noexcept { return {rai, false}; }
  static constexpr RaiPattern location_area_of(Rai rai) noexcept {
    return {Rai(rai.plmn(), rai.lac(), 0), true};
  }
  /// A RAI whose RAC may be "*".
  static std::optional<RaiPattern> parse(std::string_view text);

  [[nodiscard]] constexpr Rai rai() const noexcept { return rai_; }
  [[nodiscard]] constexpr bool any_rac() const noexcept { return any_rac_; }
  [[nodiscard]] constexpr bool covers(Rai area) const noexcept {
    return *this == exactly(area) || *this == location_area_of(area);
  }
  /// Unique to the pattern. In this order a location area comes just before its routing areas.
  [[nodiscard]] constexpr uint64_t key() const noexcept {
    return rai_.number() << 1 | uint64_t{!any_rac_};
  }
  bool operator==(const RaiPattern&) const = default;

 private:
  constexpr RaiPattern(Rai rai, bool any_rac) noexcept : rai_(rai), any_rac_(any_rac) {}

  Rai rai_;
  bool any_rac_ = false;
};

/// A routing area and a cell identity, as in TS 48.018 11.3.9.
struct CellId {
  static constexpr size_t size = 8;

  Rai rai;
  uint16_t identity = 0;

  static CellId read(Bytes bytes) noexcept {
    return {Rai::read(bytes, 0), load16(bytes, Rai::size)};
  }
  /// "MCC-MNC-LAC-RAC-CI", in decimal.
  static std::optional<CellId> parse(std::string_view text);

  [[nodiscard]] constexpr uint64_t number() const noexcept { return rai.number() << 16 | identity; }
  bool operator==(const CellId&) const = default;
};

/// Names an MSC or SGSN to the radio network (TS 23.003 12.3).
struct GlobalCnId {
  static constexpr size_t size = 5;
  static constexpr uint16_t largest = 4095;

  Plmn plmn;
  uint16_t id = 0;

  bool operator==(const GlobalCnId&) const = default;
};

struct Ptmsi {
  static constexpr size_t size = 4;
  /// Bits 31 and 30 set a P-TMSI apart from a circuit-switched TMSI (TS 23.003 2.4).
  static constexpr uint32_t packet_domain = 0xC000'0000;

  uint32_t value = 0;

  /// The NRI is the `length` bits from bit 23 downwards (TS 23.003 2.4).
  [[nodiscard]] constexpr Nri nri(unsigned length) const noexcept {
    return static_cast<Nri>((value & 0xFF'FFFF) >> (24 - length));
  }
  bool operator==(const Ptmsi&) const = default;
};

struct Tlli {
  uint32_t value = 0;

  static constexpr Tlli local(Ptmsi ptmsi) noexcept { return {ptmsi.value | Ptmsi::packet_domain}; }
  static constexpr Tlli foreign(Ptmsi ptmsi) noexcept {
    return {0x8000'0000 | local(ptmsi).own_bits()};
  }
  static constexpr Tlli random(uint32_t bits) noexcept {
    return {0x7800'0000 | (bits & 0x07FF'FFFF)};
  }

  /// Bits 29 to 0, which the local and the foreign TLLI of one P-TMSI share.
  [[nodiscard]] constexpr uint32_t own_bits() const noexcept {
    return value & ~Ptmsi::packet_domain;
  }
  /// Only a local (11) or foreign (10) TLLI is made from a P-TMSI (TS 23.003 2.6).
  [[nodiscard]] constexpr std::optional<Ptmsi> ptmsi() const noexcept {
    if (value >> 31 == 0) return std::nullopt;
    return Ptmsi{value | Ptmsi::packet_domain};
  }
  bool operator==(const Tlli&) const = default;
};

/// A GUTI, and the RAI and P-TMSI that a mobile made it from (TS 23.003 2.8.2.2).
struct Guti {
  static constexpr size_t size = 10;

  Plmn plmn;
  uint16_t mme_group = 0;
  uint8_t mme_code = 0;
  uint32_t m_tmsi = 0;

  static Guti read(Bytes bytes) noexcept {
    return {{load24(bytes)}, load16(bytes, 3), bytes[5], load32(bytes, 6)};
  }
  /// "MCC-MNC-GROUP-CODE-MTMSI": decimal, but the M-TMSI in hexadecimal.
  static std::optional<Guti> parse(std::string_view text);

  [[nodiscard]] constexpr Rai rai() const noexcept {
    return {plmn, mme_group, static_cast<uint8_t>(m_tmsi >> 16)};
  }
  [[nodiscard]] constexpr Ptmsi ptmsi() const noexcept {
    return {Ptmsi::packet_domain | (m_tmsi & 0x3F00'FFFF) | uint32_t{mme_code} << 16};
  }
};

/// A P-TMSI, TLLI or M-TMSI as eight hexadecimal digits, with or without "0x".
std::optional<uint32_t> parse_temporary_identity(std::string_view text);

std::string to_string(Plmn plmn);
std::string to_string(Rai rai);
std::string to_string(RaiPattern pattern);
std::string to_string(CellId cell);
std::string to_string(Ptmsi ptmsi);
std::string to_string(Tlli tlli);

}  // namespace flexgsn::wire
