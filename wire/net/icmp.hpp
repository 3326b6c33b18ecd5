// The parts of ICMP (RFC 792) and ICMPv6 (RFC 4443) that the two have in common.
#pragma once

#include "wire/net/ip.hpp"

namespace flexgsn::wire {

inline constexpr size_t icmp_header_size = 8;

enum class IcmpType : uint8_t {
  ipv4_echo_reply = 0,
  ipv4_echo_request = 8,
  ipv6_echo_request = 128,
  ipv6_echo_reply = 129,
  neighbour_solicitation = 135,
  neighbour_advertisement = 136,
};

inline bool is_icmp(const IpHeader& header) noexcept {
  return header.protocol ==
         (header.family() == Family::ipv4 ? IpProtocol::icmp : IpProtocol::icmpv6);
}

/// Only ICMPv6 covers the pseudo-header.
inline Checksum icmp_sum(const IpHeader& header, Bytes message) noexcept {
  Checksum sum =
      header.family() == Family::ipv6 ? header.pseudo_header(message.size()) : Checksum();
  return sum.add(message);
}

inline bool is_intact_icmp(const IpPacket& packet) noexcept {
  return packet.payload.size() >= icmp_header_size &&
         icmp_sum(packet.header, packet.payload).verifies();
}

/// Sets the type, code 0 and the checksum of `message`.
inline void finish_icmp(MutableBytes message, const IpHeader& header, IcmpType type) noexcept {
  constexpr size_t checksum_at = 2;
  Writer(message).u8(code(type)).u8(0).u16(0);
  store_native(message, checksum_at, icmp_sum(header, message).field());
}

}  // namespace flexgsn::wire
