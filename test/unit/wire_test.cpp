#include "unit/random.hpp"
#include "wire/base/text.hpp"
#include "wire/gtp/shape.hpp"
#include "wire/net/neighbour.hpp"
#include "wire/net/plain_datagram.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::test {
namespace {

using wire::IpError;

RC_GTEST_PROP(Checksum, EqualsThePlainSumForAnySize, ()) {
  const size_t size = below(300);
  const Octets data = one_in(4) ? Octets(size, 0xFF) : random_octets(size);
  RC_ASSERT(__builtin_bswap16(wire::Checksum().add(data).field()) == plain_checksum(data));
}

TEST(Identity, PlmnKeepsTheLengthOfItsMnc) {
  EXPECT_EQ(wire::Rai::parse("001-01-1-2"), wire::Rai::read(hex("00f110 0001 02"), 0));
  EXPECT_EQ(wire::Rai::parse("001-001-1-2"), wire::Rai::read(hex("001100 0001 02"), 0));
  EXPECT_EQ(to_string(wire::Rai::read(hex("130014 fffd ff"), 0)), "310-410-65533-255");
}

TEST(Identity, FaultyRaiIsRefused) {
  for (const char* text :
       {"", "1-01-1-1", "001-1-1-1", "001-0001-1-1", "001-01-65536-1", "001-01-1-256", "001-01-1",
        "001-01-1-*", "00a-01-1-1", "001-01-+1-1", "001-01-1-1-1"}) {
    EXPECT_FALSE(wire::Rai::parse(text)) << text;
  }
}

TEST(Identity, NriStartsAtBit23WhateverItsLength) {
  const wire::Ptmsi ptmsi{0xFFA5'7FFF};
  EXPECT_EQ(ptmsi.nri(0), 0);
  EXPECT_EQ(ptmsi.nri(1), 1);
  EXPECT_EQ(ptmsi.nri(8), 0xA5);
  EXPECT_EQ(ptmsi.nri(10), 0xA5 << 2 | 1);
}

Udp random_datagram(size_t address_size) {
  return {Octets{32} + random_octets(address_size - 1), static_cast<uint16_t>(below(65536)),
          Octets{32} + random_octets(address_size - 1), 2123, random_octets(below(100))};
}

auto parse_ip(const Octets& packet, size_t address_size) {
  return address_size == 4 ? wire::parse_ipv4(packet) : wire::parse_ipv6(packet);
}

bool is_plain_and_intact(const Octets& packet) {
  const auto plain = wire::PlainDatagram::parse(packet);
  return plain && plain->has_right_ip_checksum() &&
         plain->has_right_udp_checksum(wire::simd::Baseline::sum(plain->payload()));
}

RC_GTEST_PROP(Ip, PlainHeadersAreWrittenAsTheGeneralCodeWritesThem, ()) {
  const auto endpoint = [] {
    return wire::Endpoint{wire::IpAddress::ipv4(below(uint64_t{1} << 32)),
                          static_cast<uint16_t>(below(65536))};
  };
  const wire::Endpoint from = endpoint();
  const wire::Endpoint to = endpoint();
  const wire::IpHeader header{.source = from.address,
                              .destination = to.address,
                              .traffic_class = static_cast<uint8_t>(below(256))};
  auto identification = static_cast<uint16_t>(below(65536));
  const bool offload_ip = one_in(4);
  const bool offload_udp = one_in(4);
  Octets expected = Octets(wire::PlainDatagram::headers_size + 4) + random_octets(below(60));
  const auto datagram = std::span(expected).subspan(wire::ipv4_header_size);
  const auto write_expected = [&] {
    wire::write_udp(datagram, from.port, to.port);
    wire::finish_udp(datagram, header, offload_udp);
    wire::write_ip(expected, header, {identification}, offload_ip);
  };
  if (one_in(2)) {
    // Each checksum, put into what it covers, makes the next one zero.
    identification = 0;
    write_expected();
    identification = wire::load16(expected, 10);
    wire::store16(datagram, wire::udp_header_size, wire::load16(datagram, wire::udp_checksum_at));
  }
  write_expected();

  Octets written = expected;
  std::fill_n(written.begin(), wire::PlainDatagram::headers_size, 0xAA);
  const wire::Bytes payload = datagram.subspan(wire::udp_header_size);
  const auto first_word = wire::load_native<uint32_t>(payload, 0);
  Octets earlier(payload.begin(), payload.end());
  const uint32_t earlier_word = below(uint64_t{1} << 32);
  wire::store_native(earlier, 0, earlier_word);
  wire::PlainDatagram::write(
      written, {from, to}, header.traffic_class, identification,
      wire::PlainDatagram::sum_after(wire::simd::Baseline::sum(earlier), earlier_word, first_word),
      offload_ip, offload_udp);
  RC_ASSERT(to_hex(written) == to_hex(expected));
}

RC_GTEST_PROP(Ip, PaddedDatagramIsReadWithoutItsPadding, ()) {
  const size_t width = one_in(2) ? 16 : 4;
  const Udp sent = random_datagram(width);
  const Octets packet = ip_packet(sent) + random_octets(below(20));
  const auto ip = parse_ip(packet, width);
  RC_ASSERT(ip.has_value());
  RC_ASSERT(ip->header.source == *wire::IpAddress::read(sent.source));
  const auto udp = wire::parse_udp(*ip);
  RC_ASSERT(udp.has_value());
  RC_ASSERT(udp->source_port == sent.source_port);
  RC_ASSERT(to_hex(udp->payload) == to_hex(sent.payload));
  RC_ASSERT(is_plain_and_intact(packet) == (width == 4));
}

RC_GTEST_PROP(Ip, AnyFlippedBitOfAnIpv4DatagramIsRefused, ()) {
  Octets packet = ip_packet(random_datagram(4));
  packet[below(packet.size())] ^= static_cast<uint8_t>(1 << below(8));
  RC_PRE(packet[26] != 0 || packet[27] != 0);
  const auto ip = wire::parse_ipv4(packet);
  RC_ASSERT((!ip || !wire::parse_udp(*ip)));
  RC_ASSERT(!is_plain_and_intact(packet));
}

RC_GTEST_PROP(Ip, CutPacketIsTruncated, ()) {
  const size_t width = one_in(2) ? 16 : 4;
  Octets packet = ip_packet(random_datagram(width));
  packet.resize(below(packet.size()));
  RC_ASSERT(parse_ip(packet, width).error() == IpError::truncated);
}

/// The error for an IPv6 packet whose first next-header value is `next`.
std::optional<IpError> ipv6_error(uint8_t next, const Octets& payload) {
  const Octets packet = hex("60000000") + big_endian(payload.size(), 2) + Octets{next, 64} +
                        address("2001:db8::5") + address("2001:db8::1") + payload;
  const auto ip = wire::parse_ipv6(packet);
  return ip ? std::nullopt : std::optional(ip.error());
}

TEST(Ip, Ipv6ExtensionHeadersFollowRfc8200) {
  EXPECT_EQ(ipv6_error(0, hex("3c00 010400000000 1100 010400000000")), std::nullopt);
  EXPECT_EQ(ipv6_error(60, hex("0000 010400000000 1100 010400000000")), IpError::malformed);
  EXPECT_EQ(ipv6_error(60, hex("1100 800400000000")), IpError::unsupported);
  EXPECT_EQ(ipv6_error(43, hex("1100 0001 00000000")), IpError::unsupported);
  EXPECT_EQ(ipv6_error(43, hex("1100 0000 00000000")), std::nullopt);
  EXPECT_EQ(ipv6_error(44, hex("1100 0001 00000001 aabbcc")), IpError::malformed);
  Octets chain = hex("1100 010400000000");
  for (int count = 1; count < 8; ++count) chain = hex("3c00 010400000000") + chain;
  EXPECT_EQ(ipv6_error(60, chain), std::nullopt);
  EXPECT_EQ(ipv6_error(60, hex("3c00 010400000000") + chain), IpError::unsupported);
}

RC_GTEST_PROP(Neighbour, WrittenMessageIsReadBack, ()) {
  using Kind = wire::NeighbourMessage::Kind;
  const Udp hosts = random_datagram(one_in(2) ? 16 : 4);
  const wire::NeighbourMessage sent{
      one_of<Kind>({Kind::question, Kind::answer, Kind::announcement}),
      *wire::IpAddress::read(hosts.source), *wire::IpAddress::read(hosts.destination),
      wire::MacAddress{{2, 0, 0, 0, 0, 9}}};
  const auto vlan = static_cast<uint16_t>(below(3) * 2047);
  Octets room(wire::max_neighbour_frame_size);
  room.resize(wire::write_neighbour_frame(room, sent, vlan, std::nullopt));
  const auto frame = wire::parse_ethernet(room);
  RC_ASSERT(frame->vlan == vlan);
  const auto read = sent.sender.is_ipv4()
                        ? wire::parse_arp(frame->payload)
                        : wire::parse_neighbour_discovery(*wire::parse_ipv6(frame->payload));
  RC_ASSERT(read.has_value());
  RC_ASSERT(read->kind == sent.kind && read->sender == sent.sender &&
            read->sender_mac == sent.sender_mac);
}

/// Otherwise every test would pass, and only the benchmark would show the loss.
TEST(Shape, UsualRequestsHaveOne) {
  namespace gtp = wire::gtp;
  for (const char* digits :
       {"32300010 00000000 00010000 0300f110000101 05c0041234",
        "32300014 00000000 00010000 0300f110000101 05c0041234 a3000103",
        "3232001c 00000000 00010000 0300f110000101 0480041234 1100000001 850004cb007105",
        "4880001c 00000000 00000100 560008000400f110000101ff 6f000400c0041234",
        "48a20021 00000000 00000100 560008000400f110000101ff 6f000400c0041234 7100010009",
        ("48820029 0000000000000100 "
         "560008000400f110000101ff6f000400c0041234570009009200000001cb007105")}) {
    const Octets message = hex(digits);
    const gtp::Header header = *gtp::parse_header(message);
    const auto shape = gtp::RequestShape::of(message, header,
                                             parse_request(message, header, *request_kind(header)));
    ASSERT_TRUE(shape) << digits;
    EXPECT_TRUE(shape->matches<wire::simd::Baseline>(message + Octets(gtp::RequestShape::overhang),
                                                     message.size()));
  }
}

TEST(Text, ControlCharactersAndBrokenUtf8AreSpelledOut) {
  EXPECT_EQ(wire::printable("a\nb\x1b[2J \xC3\xBC \xFF \xC2\x9B"),
            "a\\x0ab\\x1b[2J \xC3\xBC \\xff \\xc2\\x9b");
}

}  // namespace
}  // namespace flexgsn::test
