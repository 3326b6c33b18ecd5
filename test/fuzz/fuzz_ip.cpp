// The link, IP, UDP, ICMP, ARP and neighbour discovery parsers. The first octet picks the link
// type.
#include <algorithm>
#include <vector>

#include "fuzz/fuzz.hpp"
#include "wire/net/icmp.hpp"
#include "wire/net/link_layer.hpp"
#include "wire/net/neighbour.hpp"
#include "wire/net/plain_datagram.hpp"

namespace flexgsn::test {
namespace {

void check_packet(const wire::IpPacket& ip) {
  static_cast<void>(wire::parse_udp(ip));
  static_cast<void>(wire::is_intact_icmp(ip));
  static_cast<void>(wire::parse_neighbour_discovery(ip));

  std::vector<uint8_t> written(wire::ip_headers_size(ip.header, ip.fragment));
  written.insert(written.end(), ip.payload.begin(), ip.payload.end());
  wire::write_ip(written, ip.header, ip.fragment);
  const auto again =
      ip.header.source.is_ipv4() ? wire::parse_ipv4(written) : wire::parse_ipv6(written);
  require(again && again->header.source == ip.header.source &&
              again->header.protocol == ip.header.protocol &&
              again->fragment.offset == ip.fragment.offset &&
              std::ranges::equal(again->payload, ip.payload),
          "a packet survives the rewriting of its headers");
}

/// Skipping the checksums, as after a NIC, lets the fuzzer past them.
void check_ipv4(wire::Bytes bytes, bool verified) {
  const auto ip = wire::parse_ipv4(bytes, verified);
  if (ip) check_packet(*ip);
  const auto plain = wire::PlainDatagram::parse(bytes);
  if (!plain ||
      !(verified || (plain->has_right_ip_checksum() &&
                     (!plain->has_udp_checksum() ||
                      plain->has_right_udp_checksum(wire::sum_of_many_words(plain->payload()))))))
    return;
  require(ip && !ip->fragment.is_partial(), "a plain datagram is a whole IP packet");
  const auto udp = wire::parse_udp(*ip, verified);
  require(
      udp && plain->source() == wire::Endpoint{ip->header.source, udp->source_port} &&
          plain->destination() == wire::Endpoint{ip->header.destination, udp->destination_port} &&
          std::ranges::equal(udp->payload, plain->payload()),
      "both parsers read it alike");
}

void fuzz(wire::Bytes input) {
  if (input.empty()) return;
  const wire::Bytes record = input.subspan(1);
  static_cast<void>(wire::parse_ethernet(record));
  const auto payload = wire::strip_link_layer(static_cast<wire::LinkLayer>(input[0] % 4), record);
  if (!payload) return;
  static_cast<void>(wire::parse_arp(payload->bytes));
  check_ipv4(payload->bytes, false);
  check_ipv4(payload->bytes, true);
  if (const auto ip = wire::parse_ipv6(payload->bytes)) check_packet(*ip);
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  flexgsn::test::fuzz({data, size});
  return 0;
}
