#include "wire/net/ip.hpp"

#include <optional>

namespace flexgsn::wire {
namespace {

constexpr unsigned ipv4_version = 4;
constexpr unsigned ipv6_version = 6;
constexpr uint16_t ipv4_more_fragments = 0x2000;
constexpr uint16_t ipv4_offset_mask = 0x1FFF;
constexpr uint16_t ipv6_more_fragments = 0x0001;
constexpr uint16_t ipv6_offset_mask = 0xFFF8;
constexpr size_t ipv4_checksum_at = 10;

enum class Ipv4Option : uint8_t {
  end = 0,
  no_operation = 1,
  loose_source_route = 131,
  strict_source_route = 137,
};

std::optional<IpError> check_ipv4_options(Bytes options) noexcept {
  while (!options.empty()) {
    const Ipv4Option type{options[0]};
    if (type == Ipv4Option::end) break;
    size_t size = 1;
    if (type != Ipv4Option::no_operation) {
      size = options.size() < 2 ? 0 : options[1];
      if (size < 2 || size > options.size()) return IpError::malformed;
    }
    if (type == Ipv4Option::loose_source_route || type == Ipv4Option::strict_source_route) {
      return IpError::unsupported;
    }
    options = options.subspan(size);
  }
  return std::nullopt;
}

/// An unknown option may be skipped only if the top two bits of its type are 0 (RFC 8200 4.2).
std::optional<IpError> check_ipv6_options(Bytes options) noexcept {
  constexpr uint8_t pad1 = 0;
  while (!options.empty()) {
    size_t size = 1;
    if (options[0] != pad1) {
      if (options.size() < 2 || 2U + options[1] > options.size()) return IpError::malformed;
      if (options[0] >> 6 != 0) return IpError::unsupported;
      size = 2U + options[1];
    }
    options = options.subspan(size);
  }
  return std::nullopt;
}

bool is_extension(IpProtocol protocol) noexcept {
  return protocol == IpProtocol::hop_by_hop || protocol == IpProtocol::routing ||
         protocol == IpProtocol::fragment || protocol == IpProtocol::destination_options;
}

/// Moves `packet` past the extension header at the start of its payload.
std::optional<IpError> take_extension(IpPacket& packet, bool first) noexcept {
  constexpr size_t unit = 8;
  constexpr size_t segments_left_at = 3;
  const Bytes rest = packet.payload;
  const IpProtocol type = packet.header.protocol;
  if (rest.size() < unit) return IpError::malformed;
  const size_t size = type == IpProtocol::fragment ? unit : unit * (1U + rest[1]);
  if (size > rest.size() || (type == IpProtocol::hop_by_hop && !first)) return IpError::malformed;
  packet.header.protocol = IpProtocol{rest[0]};
  packet.payload = rest.subspan(size);

  if (type == IpProtocol::fragment) {
    const uint16_t position = load16(rest, 2);
    packet.fragment = {load32(rest, 4), static_cast<uint16_t>(position & ipv6_offset_mask),
                       (position & ipv6_more_fragments) != 0};
    return std::nullopt;
  }
  if (type != IpProtocol::routing) return check_ipv6_options(rest.subspan(2, size - 2));
  if (rest[segments_left_at] != 0) return IpError::unsupported;
  return std::nullopt;
}

bool is_sound_fragment(const IpPacket& packet) noexcept {
  const size_t size = packet.payload.size();
  return size != 0 && packet.fragment.offset + size <= UINT16_MAX &&
         (!packet.fragment.more || size % fragment_unit == 0);
}

void write_ipv4(MutableBytes packet, const IpHeader& header, const Fragment& fragment,
                bool offloaded) noexcept {
  const uint64_t position =
      fragment.offset / fragment_unit | (fragment.more ? ipv4_more_fragments : 0U);
  const uint64_t first = uint64_t{ipv4_version << 4 | ipv4_header_size / 4} << 56 |
                         uint64_t{header.traffic_class} << 48 | uint64_t{packet.size()} << 32 |
                         uint64_t{fragment.identification & UINT16_MAX} << 16 | position;
  const uint32_t second = uint32_t{header.hop_limit} << 24 | uint32_t{code(header.protocol)} << 16;
  const uint64_t addresses =
      header.source.low_bits() << 32 | (header.destination.low_bits() & UINT32_MAX);
  Writer(packet).u64(first).u32(second).u64(addresses);
  if (!offloaded) {
    store_native(packet, ipv4_checksum_at,
                 Checksum().add(first).add(second).add(addresses).field());
  }
}

void write_ipv6(MutableBytes packet, const IpHeader& header, const Fragment& fragment) noexcept {
  Writer out(packet);
  out.u32(ipv6_version << 28 | uint32_t{header.traffic_class} << 20)
      .u16(packet.size() - ipv6_header_size)
      .u8(code(fragment.is_partial() ? IpProtocol::fragment : header.protocol))
      .u8(header.hop_limit);
  header.source.write(out);
  header.destination.write(out);
  if (fragment.is_partial()) {
    out.u8(code(header.protocol))
        .u8(0)
        .u16(fragment.offset | (fragment.more ? ipv6_more_fragments : 0U))
        .u32(fragment.identification);
  }
}

}  // namespace

tl::expected<IpPacket, IpError> parse_ipv4(Bytes bytes, bool checksum_verified) noexcept {
  if (bytes.size() < ipv4_header_size) return refuse(IpError::truncated);
  const size_t header_size = size_t{4} * (bytes[0] & 0x0FU);
  const size_t total_size = load16(bytes, 2);
  if (bytes[0] >> 4 != ipv4_version || header_size < ipv4_header_size || total_size < header_size) {
    return refuse(IpError::malformed);
  }
  if (total_size > bytes.size()) return refuse(IpError::truncated);

  Checksum sum = Checksum().add(bytes.first(ipv4_header_size));
  const Bytes options = bytes.subspan(ipv4_header_size, header_size - ipv4_header_size);
  if (!options.empty()) [[unlikely]] {
    sum.add(options);
  }
  if (!checksum_verified && !sum.verifies()) return refuse(IpError::checksum);
  if (const auto error = check_ipv4_options(options)) return refuse(*error);

  const uint16_t position = load16(bytes, 6);
  const IpPacket packet{
      .header = {.source = IpAddress::read_ipv4(bytes, 12),
                 .destination = IpAddress::read_ipv4(bytes, 16),
                 .protocol = IpProtocol{bytes[9]},
                 .traffic_class = bytes[1],
                 .hop_limit = bytes[8]},
      .fragment = {.identification = load16(bytes, 4),
                   .offset = static_cast<uint16_t>((position & ipv4_offset_mask) * fragment_unit),
                   .more = (position & ipv4_more_fragments) != 0},
      .payload = bytes.subspan(header_size, total_size - header_size)};
  if (packet.fragment.is_partial() && !is_sound_fragment(packet)) {
    return refuse(IpError::malformed);
  }
  return packet;
}

tl::expected<IpPacket, IpError> parse_ipv6(Bytes bytes) noexcept {
  if (bytes.size() < ipv6_header_size) return refuse(IpError::truncated);
  if (bytes[0] >> 4 != ipv6_version) return refuse(IpError::malformed);
  const size_t payload_size = load16(bytes, 4);
  if (payload_size > bytes.size() - ipv6_header_size) return refuse(IpError::truncated);

  IpPacket packet{.header = {.source = IpAddress::read_ipv6(bytes, 8),
                             .destination = IpAddress::read_ipv6(bytes, 24),
                             .protocol = IpProtocol{bytes[6]},
                             .traffic_class = static_cast<uint8_t>(load16(bytes) >> 4),
                             .hop_limit = bytes[7]},
                  .payload = bytes.subspan(ipv6_header_size, payload_size)};
  // A mapped address would pass for an IPv4 peer (RFC 4942 2.2).
  if (packet.header.source.is_ipv4() || packet.header.destination.is_ipv4()) {
    return refuse(IpError::malformed);
  }
  for (size_t count = 0; is_extension(packet.header.protocol); ++count) {
    if (count == max_ipv6_extension_headers) return refuse(IpError::unsupported);
    if (const auto error = take_extension(packet, count == 0)) return refuse(*error);
    if (packet.fragment.is_partial()) {
      if (!is_sound_fragment(packet)) return refuse(IpError::malformed);
      break;
    }
  }
  return packet;
}

void write_ip(MutableBytes packet, const IpHeader& header, const Fragment& fragment,
              bool offloaded) noexcept {
  if (header.family() == Family::ipv4) {
    write_ipv4(packet, header, fragment, offloaded);
  } else {
    write_ipv6(packet, header, fragment);
  }
}

}  // namespace flexgsn::wire
