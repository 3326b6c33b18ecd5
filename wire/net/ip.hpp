// IPv4 (RFC 791) and IPv6 (RFC 8200) headers.
#pragma once

#include <tl/expected.hpp>

#include "wire/base/address.hpp"
#include "wire/base/bytes.hpp"
#include "wire/base/checksum.hpp"

namespace flexgsn::wire {

enum class IpProtocol : uint8_t {
  hop_by_hop = 0,
  icmp = 1,
  udp = 17,
  routing = 43,
  fragment = 44,
  icmpv6 = 58,
  destination_options = 60,
};

inline constexpr size_t ipv4_header_size = 20;
inline constexpr size_t ipv6_header_size = 40;
inline constexpr size_t ipv6_fragment_header_size = 8;
inline constexpr size_t max_ipv6_extension_headers = 8;
/// Fragment offsets count in these.
inline constexpr size_t fragment_unit = 8;

/// What both versions' headers say.
struct IpHeader {
  static constexpr uint8_t default_hop_limit = 64;

  IpAddress source;
  IpAddress destination;
  IpProtocol protocol = IpProtocol::udp;
  uint8_t traffic_class = 0;
  uint8_t hop_limit = default_hop_limit;

  [[nodiscard]] Family family() const noexcept { return destination.family(); }
  [[nodiscard]] size_t size() const noexcept {
    return destination.is_ipv4() ? ipv4_header_size : ipv6_header_size;
  }
  /// The start of a UDP or ICMPv6 checksum (RFC 768, RFC 8200 8.1).
  [[nodiscard]] Checksum pseudo_header(size_t payload_size) const noexcept {
    Checksum sum;
    sum.add(payload_size + code(protocol));
    if (family() == Family::ipv6) return sum.add(source).add(destination);
    return sum.add(source.low_bits() << 32 | static_cast<uint32_t>(destination.low_bits()));
  }
};

struct Fragment {
  uint32_t identification = 0;
  uint16_t offset = 0;  ///< In octets.
  bool more = false;

  /// False for a whole datagram, which includes IPv6's atomic fragment (RFC 6946).
  [[nodiscard]] bool is_partial() const noexcept { return more || offset != 0; }
};

struct IpPacket {
  IpHeader header;
  Fragment fragment;
  Bytes payload;  ///< Without options, extension headers and link padding.
};

enum class IpError : uint8_t {
  truncated,
  malformed,
  checksum,
  unsupported,  ///< A source route, or an option that a receiver must know.
};

/// `checksum_verified` says that the NIC has checked the header.
[[nodiscard]] tl::expected<IpPacket, IpError> parse_ipv4(Bytes bytes,
                                                         bool checksum_verified = false) noexcept;
[[nodiscard]] tl::expected<IpPacket, IpError> parse_ipv6(Bytes bytes) noexcept;

/// The size of the headers that write_ip writes.
inline size_t ip_headers_size(const IpHeader& header, const Fragment& fragment) noexcept {
  const bool extended = header.family() == Family::ipv6 && fragment.is_partial();
  return header.size() + (extended ? ipv6_fragment_header_size : 0);
}

/// Writes the headers at the start of `packet`, whose rest is the payload. With `offloaded`, the
/// IPv4 header checksum is left zero for the NIC.
void write_ip(MutableBytes packet, const IpHeader& header, const Fragment& fragment,
              bool offloaded = false) noexcept;

}  // namespace flexgsn::wire
