// Sequences of packets through a whole worker, reassembly included. The input is a row of
// records: a kind, a length, and that much content.
#include "drivers/dpdk/offline_node.hpp"
#include "fuzz/fuzz.hpp"
#include "support/frames.hpp"
#include "support/node.hpp"
#include "wire/net/udp.hpp"

namespace flexgsn::test {
namespace {

constexpr const char* configuration = R"(
capacity.reassemblies = 4
pool = [{ name = "p", nri_length = 6, routing_areas = "001-01-1-*" }]
member = [{ name = "a", pools = "p", nri = "1-9", gn = "198.51.100.11", s16 = "2001:db8::11" }]
[[interface]]
name = "gn"
device = "net_null0"
vlan = 7
addresses = ["198.51.100.1/24", "2001:db8::1/64"]
gateways = ["198.51.100.254", "fe80::1"]
[relay]
listen = ["198.51.100.1", "2001:db8::1"]
allow = ["0.0.0.0/0", "::/0"]
)";

void check_sent(wire::Bytes frame) {
  const auto ethernet = wire::parse_ethernet(frame);
  require(ethernet && ethernet->vlan == 7 && ethernet->payload.size() <= 1500,
          "a frame fits its link");
  const auto ip = ethernet->type == wire::EtherType::ipv4 ? wire::parse_ipv4(ethernet->payload)
                                                          : wire::parse_ipv6(ethernet->payload);
  require(ip && ip->header.destination.is_unicast(), "it holds IP for one host");
  if (ip->fragment.is_partial() || ip->header.protocol != wire::IpProtocol::udp) return;
  const auto udp = wire::parse_udp(*ip);
  require(udp && wire::gtp::parse_header(udp->payload)->length_matches, "its UDP holds whole GTP");
}

/// Wraps the content in enough good headers to get past the checksums.
Octets packet_for(uint8_t kind, wire::Bytes content) {
  const bool ipv6 = (kind & 1) != 0;
  const Udp udp{address(ipv6 ? "2001:db8:a::5" : "203.0.113.5"),
                40000,
                address(ipv6 ? "2001:db8::1" : "198.51.100.1"),
                2123,
                {content.begin(), content.end()}};
  if ((kind & 6) == 0) return ip_packet(udp);
  if ((kind & 6) == 2 || content.size() < 3) return udp.payload;

  const wire::IpHeader header{*wire::IpAddress::read(udp.source),
                              *wire::IpAddress::read(udp.destination)};
  const wire::Fragment fragment{
      content[0] % 8U, static_cast<uint16_t>(content[1] * wire::fragment_unit), (kind & 2) != 0};
  Octets packet(wire::ip_headers_size(header, fragment));
  packet.insert(packet.end(), content.begin() + 3, content.end());
  packet.resize(packet.size() + content[2] * wire::fragment_unit);
  wire::write_ip(packet, header, fragment);
  return packet;
}

void fuzz(wire::Bytes input) {
  static drivers::OfflineNode* const node = [] {
    require_eal();
    return new drivers::OfflineNode(load_text(configuration), check_sent);
  }();
  while (input.size() >= 2) {
    const size_t size = std::min<size_t>(input[1], input.size() - 2);
    node->receive(wire::LinkLayer::raw_ip, packet_for(input[0], input.subspan(2, size)), {});
    input = input.subspan(2 + size);
  }
  node->finish();
  require(node->buffers_in_use() == 0, "every buffer comes back");
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  flexgsn::test::fuzz({data, size});
  return 0;
}
