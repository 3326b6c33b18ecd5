// The usual packet, in few instructions: a whole UDP datagram over IPv4, with no options and
// nothing after its payload but link padding. For all else, ask ip.hpp and udp.hpp.
#pragma once

#include <optional>

#include "wire/net/udp.hpp"

namespace flexgsn::wire {

/// Its sums are those of simd::Baseline::sum: congruent modulo 65,535, and with room to add to.
class PlainDatagram {
 public:
  static constexpr size_t headers_size = ipv4_header_size + udp_header_size;

  /// The addresses and ports of one direction.
  struct Flow {
    Flow() = default;
    Flow(const Endpoint& from, const Endpoint& to) noexcept
        : addresses(from.address.low_bits() << 32 | (to.address.low_bits() & UINT32_MAX)),
          ports(uint32_t{from.port} << 16 | to.port) {}

    [[nodiscard]] Endpoint from() const noexcept {
      return {IpAddress::ipv4(static_cast<uint32_t>(addresses >> 32)),
              static_cast<uint16_t>(ports >> 16)};
    }
    [[nodiscard]] Endpoint to() const noexcept {
      return {IpAddress::ipv4(static_cast<uint32_t>(addresses)), static_cast<uint16_t>(ports)};
    }

    uint64_t addresses = 0;
    uint32_t ports = 0;
  };

  /// The bits of the headers that all plain datagrams to one endpoint have in common.
  static constexpr std::array<uint8_t, headers_size> common_bits{
      0xFF, 0, 0, 0, 0,    0,    0x3F, 0xFF, 0, 0xFF, 0,    0,
      0,    0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0, 0,    0xFF, 0xFF};

  /// Checks all but the checksums.
  [[nodiscard]] static std::optional<PlainDatagram> parse(Bytes bytes) noexcept {
    // Version and header length, more-fragments flag and offset, in the CPU's byte order.
    constexpr uint64_t plain = __builtin_bswap64(0x4500'0000'0000'0000);
    if (bytes.size() < headers_size ||
        (load_native<uint64_t>(bytes, 0) & load_native<uint64_t>(common_bits, 0)) != plain ||
        IpProtocol{bytes[protocol_at]} != IpProtocol::udp) {
      return std::nullopt;
    }
    return parse_alike(bytes);
  }
  /// The same, for whole headers that have the `common_bits` of another.
  [[nodiscard]] static std::optional<PlainDatagram> parse_alike(Bytes bytes) noexcept {
    const size_t size = load16(bytes, 2);
    if (size != ipv4_header_size + load16(bytes, udp_size_at) ||
        size - headers_size > bytes.size() - headers_size) [[unlikely]] {
      return std::nullopt;
    }
    return PlainDatagram(bytes.first(size));
  }

  [[nodiscard]] Endpoint source() const noexcept {
    return {IpAddress::read_ipv4(bytes_, addresses_at), load16(bytes_, ipv4_header_size)};
  }
  [[nodiscard]] Endpoint destination() const noexcept {
    return {IpAddress::read_ipv4(bytes_, destination_at), load16(bytes_, ipv4_header_size + 2)};
  }
  [[nodiscard]] uint8_t traffic_class() const noexcept { return bytes_[1]; }
  [[nodiscard]] Bytes payload() const noexcept { return bytes_.subspan(headers_size); }

  [[nodiscard]] bool has_right_ip_checksum() const noexcept {
    return (word(0) + word(4) + word(8) + word(addresses_at) + word(destination_at)) % modulus == 0;
  }
  [[nodiscard]] bool has_udp_checksum() const noexcept {
    return load_native<uint16_t>(bytes_, ipv4_header_size + udp_checksum_at) != 0;
  }
  [[nodiscard]] bool has_right_udp_checksum(uint64_t payload_sum) const noexcept {
    const uint64_t pseudo_header = word(addresses_at) + word(destination_at) + protocol_sum +
                                   load_native<uint16_t>(bytes_, udp_size_at);
    return (pseudo_header + word(ipv4_header_size) + word(udp_size_at) + payload_sum) % modulus ==
           0;
  }

  /// The sum of a payload after one aligned word of it has changed (RFC 1624).
  static constexpr uint64_t sum_after(uint64_t sum, uint32_t old_word, uint32_t new_word) noexcept {
    return sum + ~old_word + new_word;
  }

  /// Writes both headers at the start of `packet`, whose rest is the payload. What is left to the
  /// NIC gets the start value that it expects.
  static void write(MutableBytes packet, const Flow& flow, uint8_t traffic_class,
                    uint16_t identification, uint64_t payload_sum, bool offload_ip,
                    bool offload_udp) noexcept {
    constexpr uint32_t limit_and_protocol = IpHeader::default_hop_limit | protocol_sum;
    const auto size = static_cast<uint32_t>(packet.size());
    const uint32_t first = __builtin_bswap32(0x4500'0000 | uint32_t{traffic_class} << 16 | size);
    const uint32_t second = __builtin_bswap32(uint32_t{identification} << 16);
    const uint64_t addresses = __builtin_bswap64(flow.addresses);
    const uint64_t address_sum = (addresses >> 32) + (addresses & UINT32_MAX);
    const uint32_t ip_field =
        offload_ip ? 0 : fold(-(address_sum + first + second + limit_and_protocol));
    const uint32_t ports = __builtin_bswap32(flow.ports);
    const uint32_t udp_size = __builtin_bswap32((size - uint32_t{ipv4_header_size}) << 16);
    const uint64_t pseudo_header = address_sum + udp_size + protocol_sum;
    // Zero means "no checksum", and no positive sum folds to that.
    const uint32_t udp_field =
        fold(offload_udp ? pseudo_header
                         : (modulus << 32) - (pseudo_header + ports + udp_size + payload_sum));
    store_native(packet, 0, uint64_t{second} << 32 | first);
    store_native(packet, 8, ip_field << 16 | limit_and_protocol);
    store_native(packet, addresses_at, addresses);
    store_native(packet, ipv4_header_size, ports);
    store_native(packet, udp_size_at, udp_field << 16 | udp_size);
  }

 private:
  static constexpr size_t protocol_at = 9, addresses_at = 12, destination_at = 16;
  static constexpr size_t udp_size_at = ipv4_header_size + 4;
  static constexpr uint64_t modulus = UINT16_MAX;
  static constexpr uint32_t protocol_sum = uint32_t{code(IpProtocol::udp)} << 8;

  explicit PlainDatagram(Bytes bytes) noexcept : bytes_(bytes) {}

  /// Adds up the four words of a sum below 2^48, with their carries. Of its negative, this gives
  /// the complement.
  static constexpr uint32_t fold(uint64_t sum) noexcept {
    return static_cast<uint32_t>(sum * 0x0001'0001'0001'0001 >> 48);
  }

  [[nodiscard]] uint64_t word(size_t at) const noexcept {
    return load_native<uint32_t>(bytes_, at);
  }

  Bytes bytes_;
};

}  // namespace flexgsn::wire
