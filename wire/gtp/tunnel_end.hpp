// A TEID with an address of either family, or of both: what an F-TEID says.
#pragma once

#include "wire/base/builder.hpp"
#include "wire/base/reader.hpp"

namespace flexgsn::wire::gtp {

struct TunnelEnd {
  uint32_t teid = 0;
  uint32_t ipv4 = 0;
  IpAddress ipv6;

  static TunnelEnd at(const ByFamily<IpAddress>& addresses, uint32_t teid) noexcept {
    return {teid, static_cast<uint32_t>(addresses[Family::ipv4].low_bits()),
            addresses[Family::ipv6]};
  }
  static TunnelEnd at(IpAddress address, uint32_t teid) noexcept {
    return address.is_ipv4() ? TunnelEnd{teid, static_cast<uint32_t>(address.low_bits())}
                             : TunnelEnd{teid, 0, address};
  }

  /// Whether it has an address.
  explicit operator bool() const noexcept { return has(Family::ipv4) || has(Family::ipv6); }
  [[nodiscard]] bool has(Family family) const noexcept { return !address(family).is_unspecified(); }
  [[nodiscard]] IpAddress address(Family family) const noexcept {
    return family == Family::ipv4 ? IpAddress::ipv4(ipv4) : ipv6;
  }
  /// Its IPv4 address, if it has one.
  [[nodiscard]] IpAddress address() const noexcept {
    return address(has(Family::ipv4) ? Family::ipv4 : Family::ipv6);
  }
  bool operator==(const TunnelEnd&) const = default;

  /// Each format has its own two bits for the families, and then IPv4 before IPv6.
  struct Flags {
    uint8_t ipv4;
    uint8_t ipv6;
  };
  [[nodiscard]] uint8_t flags(Flags bits) const noexcept {
    return (has(Family::ipv4) ? bits.ipv4 : 0) | (has(Family::ipv6) ? bits.ipv6 : 0);
  }
  Builder& write_addresses(Builder& out) const {
    for (const Family family : families) {
      if (has(family)) out.address(address(family));
    }
    return out;
  }
  /// Without an address if `in` is too short.
  static TunnelEnd read_addresses(Reader& in, uint8_t flags, Flags bits, uint32_t teid) noexcept {
    TunnelEnd end{teid};
    if ((flags & bits.ipv4) != 0) end.ipv4 = in.u32();
    if ((flags & bits.ipv6) != 0) {
      const auto address = IpAddress::read(in.take(IpAddress::ipv6_size));
      if (address && !address->is_ipv4()) end.ipv6 = *address;
    }
    return in.ok() ? end : TunnelEnd{};
  }
};

}  // namespace flexgsn::wire::gtp
