// Reading BSSGP PDUs (TS 48.018). Nothing here allocates.
#pragma once

#include <string_view>

#include "wire/gb/bssgp_codes.hpp"
#include "wire/gb/ie.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::wire::bssgp {

enum class Direction : uint8_t { uplink, downlink };

/// QoS profiles for best effort without an LLC acknowledgement, by acknowledged RLC
/// (TS 48.018 11.3.28).
inline constexpr size_t qos_profile_size = 3;
inline constexpr uint32_t signalling_profile = 0x20;
inline constexpr uint32_t user_data_profile = 0x31;

/// Empty for a type that is not known.
std::string_view name_of(Type type) noexcept;

constexpr bool is_rim(Type type) noexcept {
  return type >= Type::ran_information && type <= Type::ran_information_application_error;
}

constexpr bool is_paging(Type type) noexcept {
  return type == Type::paging_ps || type == Type::paging_cs || type == Type::dummy_paging_ps;
}

/// Whether it is about a BVC, and so ends where the BVC ends.
constexpr bool manages_bvc(Type type) noexcept {
  return type >= Type::bvc_block && type <= Type::flow_control_bvc_ack;
}

/// A view of any octets, but not of none, so that it also serves for the cut PDU in a STATUS.
class Pdu {
 public:
  /// Type, TLLI and QoS profile.
  static constexpr size_t unitdata_header_size = 8;

  explicit Pdu(Bytes bytes) noexcept : bytes_(bytes) {}

  [[nodiscard]] Bytes bytes() const noexcept { return bytes_; }
  [[nodiscard]] Type type() const noexcept { return Type{bytes_[0]}; }
  [[nodiscard]] bool is_unitdata() const noexcept { return type() <= Type::ul_unitdata; }
  [[nodiscard]] Bytes ies() const noexcept {
    return bytes_.subspan(std::min(is_unitdata() ? unitdata_header_size : 1, bytes_.size()));
  }

  /// The value of the first IE of this type, unless that is shorter than its type requires.
  [[nodiscard]] std::optional<Bytes> find(Iei iei) const noexcept;
  /// For IEs of one and two octets.
  [[nodiscard]] std::optional<uint8_t> u8(Iei iei) const noexcept {
    const auto value = find(iei);
    return value ? std::optional((*value)[0]) : std::nullopt;
  }
  [[nodiscard]] std::optional<uint16_t> u16(Iei iei) const noexcept {
    const auto value = find(iei);
    return value ? std::optional(load16(*value)) : std::nullopt;
  }

  /// Its TLLI, or else the local TLLI of its TMSI.
  [[nodiscard]] std::optional<Tlli> tlli() const noexcept {
    if (is_unitdata() && bytes_.size() > Ptmsi::size) return Tlli{load32(bytes_, 1)};
    return tlli_in_ies();
  }
  /// The IMSI's octets as one number, for comparing.
  [[nodiscard]] std::optional<uint64_t> imsi() const noexcept;
  /// The same for all PDUs about one mobile: its TLLI, or else a random TLLI made from its IMSI.
  [[nodiscard]] std::optional<Tlli> mobile() const noexcept;
  [[nodiscard]] std::optional<CellId> cell() const noexcept;
  /// The destination of a RIM PDU, if that is a GERAN cell.
  [[nodiscard]] std::optional<CellId> rim_destination() const noexcept;
  [[nodiscard]] std::optional<Pdu> pdu_in_error() const noexcept;

 private:
  [[nodiscard]] std::optional<Tlli> tlli_in_ies() const noexcept;

  Bytes bytes_;
};

/// Checks that a PDU may travel this way on this BVC, that its IEs are whole, and that it has the
/// mandatory ones. The error is the cause for a STATUS. `bytes` must not be empty.
[[nodiscard]] tl::expected<Pdu, Cause> parse(Bytes bytes, Direction direction, Bvci bvci) noexcept;

/// The LLC frame of a UL-UNITDATA or DL-UNITDATA whose IEs stand in the standard's order. `parse`
/// would pass it on a cell's BVC. Empty for any other PDU, on which only `parse` can decide.
[[nodiscard]] inline Bytes frame_in_usual_unitdata(Bytes bytes, Direction direction) noexcept {
  constexpr size_t first_ie_at = Pdu::unitdata_header_size;
  constexpr uint8_t short_form = 0x80;
  const bool up = direction == Direction::uplink;
  const uint8_t first = code(up ? Iei::cell_identifier : Iei::pdu_lifetime);
  const size_t first_size = up ? CellId::size : sizeof(uint16_t);
  size_t at = first_ie_at + 2 + first_size;
  if (bytes.size() < at + 3 || Type{bytes[0]} != (up ? Type::ul_unitdata : Type::dl_unitdata) ||
      load16(bytes, first_ie_at) != (size_t{first} << 8 | short_form | first_size)) [[unlikely]] {
    return {};
  }
  while (Iei{bytes[at]} != Iei::llc_pdu) {
    if (bytes[at] == first || bytes[at + 1] < short_form) return {};
    at += size_t{2} + bytes[at + 1] - short_form;
    if (bytes.size() < at + 3) return {};
  }
  // Frames of both forms of length are mixed, so this takes no branch.
  const size_t is_short = bytes[at + 1] / short_form;
  const size_t size = (load16(bytes, at + 1) & 0x7FFFU) >> (8 * is_short);
  at += 3 - is_short;
  return at + size == bytes.size() ? bytes.subspan(at) : Bytes();
}

/// Has `edit(Iei, uint16_t)` give a new value to each BVCI and NSEI IE.
template <typename Edit>
void edit_identifiers(MutableBytes pdu, const Edit& edit) {
  Bytes rest = Pdu(pdu).ies();
  while (const auto ie = take_gb_ie(rest)) {
    const Iei iei{ie->type};
    if ((iei != Iei::bvci && iei != Iei::nsei) || ie->value.size() < 2) continue;
    store16(pdu, offset_in(pdu, ie->value), edit(iei, load16(ie->value)));
  }
}

}  // namespace flexgsn::wire::bssgp
