// UDP (RFC 768).
#pragma once

#include <optional>

#include <tl/expected.hpp>

#include "wire/net/ip.hpp"

namespace flexgsn::wire {

inline constexpr size_t udp_header_size = 8;
inline constexpr size_t udp_checksum_at = 6;

struct Datagram {
  uint16_t source_port = 0;
  uint16_t destination_port = 0;
  Bytes payload;
};

enum class UdpError : uint8_t {
  malformed,
  checksum,
  /// The field holds the pseudo-header's sum: the sender left the rest to an offload.
  checksum_unfinished,
};

/// `checksum_verified` says that the NIC has checked the datagram.
[[nodiscard]] inline tl::expected<Datagram, UdpError> parse_udp(
    const IpPacket& packet, bool checksum_verified = false) noexcept {
  const Bytes bytes = packet.payload;
  if (bytes.size() < udp_header_size) return refuse(UdpError::malformed);
  const size_t size = load16(bytes, 4);
  if (size < udp_header_size || size > bytes.size()) return refuse(UdpError::malformed);

  const auto field = load_native<uint16_t>(bytes, udp_checksum_at);
  if (field == 0) {
    // Only IPv4 may go without a checksum (RFC 8200 8.1).
    if (packet.header.family() == Family::ipv6) return refuse(UdpError::checksum);
  } else if (!checksum_verified) {
    const Checksum pseudo_header = packet.header.pseudo_header(size);
    if (!Checksum(pseudo_header).add(bytes.first(size)).verifies()) {
      return refuse(field == pseudo_header.folded() ? UdpError::checksum_unfinished
                                                    : UdpError::checksum);
    }
  }
  return Datagram{load16(bytes, 0), load16(bytes, 2),
                  bytes.subspan(udp_header_size, size - udp_header_size)};
}

/// Writes the header, with a zero checksum, at the start of `datagram`.
inline void write_udp(MutableBytes datagram, uint16_t source_port,
                      uint16_t destination_port) noexcept {
  Writer(datagram).u64(uint64_t{source_port} << 48 | uint64_t{destination_port} << 32 |
                       uint64_t{datagram.size()} << 16);
}

/// Fills the zero checksum field. With `offloaded` it gets the start value that a NIC expects.
inline void finish_udp(MutableBytes datagram, const IpHeader& header, bool offloaded) noexcept {
  Checksum sum = header.pseudo_header(datagram.size());
  const uint16_t field = offloaded ? sum.folded() : sum.add(datagram).field();
  // Zero means "no checksum", so a sum of zero is sent in its other form.
  store_native<uint16_t>(datagram, udp_checksum_at, field == 0 ? UINT16_MAX : field);
}

}  // namespace flexgsn::wire
