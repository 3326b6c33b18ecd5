// A peer lays its requests out the same way every time. Once the parser has read one, the others
// need only a masked compare, with no branch for each IE.
#pragma once

#include "wire/gtp/request.hpp"

namespace flexgsn::wire::gtp {

/// Every octet that the parser's course depended on, and where it found the values. A message
/// that matches is a faultless request of the same kind, whose relay over IPv4 edit() performs.
class RequestShape {
 public:
  static constexpr size_t max_size = 128;
  /// `room` below is a message and at least this many octets after it, which may be overwritten.
  static constexpr size_t overhang = 64;

  /// Matches nothing.
  RequestShape() = default;
  /// None for what is rare: a GUTI, a port IE, an IPv6 answer address, or scattered edits.
  static std::optional<RequestShape> of(Bytes message, const Header& header,
                                        const Request& request) noexcept;

  /// `Kernels` are those of wire/simd.
  template <typename Kernels>
  [[nodiscard]] bool matches(Bytes room, size_t size) const noexcept {
    return size == size_ && Kernels::fits(room, mask_, pattern_) &&
           (size <= half || Kernels::fits(room.subspan(half), Bytes(mask_).subspan(half),
                                          Bytes(pattern_).subspan(half)));
  }

  [[nodiscard]] RequestKind kind() const noexcept { return kind_; }
  [[nodiscard]] Interface interface() const noexcept { return interface_; }
  [[nodiscard]] Rai old_rai(Bytes room) const noexcept { return Rai::read(room, rai_at_); }
  /// If it comes from a TLLI, its top bits are the TLLI's.
  [[nodiscard]] Ptmsi ptmsi(Bytes room) const noexcept { return {load32(room, ptmsi_at_)}; }
  /// With no hop counter this reads the header's first octet, which is never 0.
  [[nodiscard]] bool out_of_hops(Bytes room) const noexcept { return room[hop_counter_at_] == 0; }
  [[nodiscard]] uint32_t answer_address(Bytes room, uint32_t otherwise) const noexcept {
    const uint32_t present = answer_address_at_ != 0 ? UINT32_MAX : 0;
    return (load32(room, answer_address_at_) & present) | (otherwise & ~present);
  }

  /// As edit_for_relay. A field that is not needed is written past the end, to save a branch.
  [[nodiscard]] size_t edit(MutableBytes room, const Endpoint& requester,
                            uint8_t new_hop_counter) const noexcept {
    const unsigned present = hop_counter_at_ != 0 ? UINT8_MAX : 0;
    const unsigned hops = ((room[hop_counter_at_] - 1U) & present) | (new_hop_counter & ~present);
    const Edits edits = edits_;
    const auto tail = load_native<uint64_t>(room, edits.gap_at);
    store_native(room, edits.gap_at, added_);
    store_native(room, edits.tail_to, tail);
    Writer(room.subspan(edits.address_to)).u32(requester.address.low_bits());
    store16(room, edits.port_to, requester.port);
    room[edits.hop_counter_to] = static_cast<uint8_t>(hops);
    store16(room, length_at, edits.length);
    return edits.size;
  }

 private:
  static constexpr size_t half = max_size / 2;

  /// All new IEs go into one gap, which at most eight octets follow.
  struct Edits {
    uint8_t gap_at = 0;
    uint8_t tail_to = 0;
    uint8_t address_to = 0;
    uint8_t port_to = 0;
    uint8_t hop_counter_to = 0;
    uint8_t length = 0;
    uint8_t size = 0;
  };

  void pin(Bytes message, size_t at, size_t count, uint8_t bits = UINT8_MAX) noexcept;
  void pin_v1(Bytes message, const Header& header) noexcept;
  bool pin_v2(Bytes message, const Header& header) noexcept;
  bool learn_edits(Bytes message, const Request& request) noexcept;

  alignas(half) std::array<uint8_t, max_size> mask_{};
  std::array<uint8_t, max_size> pattern_{};
  std::array<uint8_t, 24> added_{};
  size_t size_ = SIZE_MAX;
  Edits edits_;
  RequestKind kind_{};
  Interface interface_{};
  uint8_t rai_at_ = 0;
  uint8_t ptmsi_at_ = 0;
  uint8_t hop_counter_at_ = 0;
  uint8_t answer_address_at_ = 0;
};

}  // namespace flexgsn::wire::gtp
