// What a capture needs to know of a frame, to tell whose it is. The frame may be anything.
#pragma once

#include <optional>

#include "wire/identity/identity.hpp"
#include "wire/net/ip.hpp"

namespace flexgsn::dataplane {

/// A TEID means something only at one address.
struct TunnelEnd {
  wire::IpAddress address;
  uint32_t teid = 0;

  auto operator<=>(const TunnelEnd&) const = default;
};

struct Sighting {
  enum class Kind : uint8_t { gb_signalling, gtp_control, gb_user, gtp_user, later_fragment };

  /// None for what is about no subscriber, such as ARP and NS-ALIVE.
  static std::optional<Sighting> of(wire::Bytes frame) noexcept;

  [[nodiscard]] bool is_signalling() const noexcept { return kind <= Kind::gtp_control; }

  Kind kind = Kind::later_fragment;
  wire::IpPacket ip;
  /// The BSSGP PDU or the GTP message, which is cut short in a first fragment.
  wire::Bytes message;
  std::optional<wire::Tlli> tlli;
  TunnelEnd tunnel;
};

}  // namespace flexgsn::dataplane
