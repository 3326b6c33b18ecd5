#include "wire/net/neighbour.hpp"

#include "wire/net/icmp.hpp"

namespace flexgsn::wire {
namespace {

using Kind = NeighbourMessage::Kind;

enum class ArpOperation : uint16_t { request = 1, reply = 2 };
enum class Option : uint8_t { source_link_address = 1, target_link_address = 2 };

constexpr size_t arp_size = 28;
/// Hardware type Ethernet, protocol IPv4, and their address sizes.
constexpr uint64_t arp_ethernet_ipv4 = 0x0001'0800'0604;

constexpr size_t discovery_size = 24;
constexpr size_t option_unit = 8;
/// Proves that no router has forwarded the message (RFC 4861 7.1.1).
constexpr uint8_t on_link_hop_limit = 255;
constexpr uint8_t solicited_flag = 0x40;
constexpr uint8_t override_flag = 0x20;
constexpr uint64_t link_scope_multicast = 0xFF02'0000'0000'0000;
constexpr IpAddress all_nodes = IpAddress::ipv6(link_scope_multicast, 1);

/// RFC 4291 2.7.1.
IpAddress solicited_node(IpAddress target) noexcept {
  return IpAddress::ipv6(link_scope_multicast, 0x1'FF00'0000 | (target.low_bits() & 0xFF'FFFF));
}

/// RFC 2464 7.
MacAddress multicast_mac(IpAddress group) noexcept {
  MacAddress mac;
  Writer(mac.octets).u16(0x3333).u32(group.low_bits());
  return mac;
}

/// Returns false if the options are malformed.
bool find_link_address(Bytes options, Option wanted, std::optional<MacAddress>& mac) noexcept {
  while (!options.empty()) {
    const size_t size = options.size() < 2 ? 0 : option_unit * options[1];
    if (size == 0 || size > options.size()) return false;
    if (Option{options[0]} == wanted && size == option_unit) mac = MacAddress::read(options, 2);
    options = options.subspan(size);
  }
  return !mac || mac->is_unicast();
}

size_t write_arp(MutableBytes room, const NeighbourMessage& message,
                 MacAddress target_mac) noexcept {
  const bool answer = message.kind == Kind::answer;
  Writer out(room);
  out.u16(arp_ethernet_ipv4 >> 32)
      .u32(arp_ethernet_ipv4)
      .u16(code(answer ? ArpOperation::reply : ArpOperation::request))
      .bytes(message.sender_mac->octets);
  message.sender.write(out);
  out.bytes((answer ? target_mac : MacAddress{}).octets);
  // An announcement is a request for one's own address (RFC 5227 2.3).
  (message.kind == Kind::announcement ? message.sender : message.target).write(out);
  return out.size();
}

size_t write_discovery(MutableBytes room, const NeighbourMessage& message,
                       IpAddress destination) noexcept {
  const bool question = message.kind == Kind::question;
  const IpHeader header{.source = message.sender,
                        .destination = destination,
                        .protocol = IpProtocol::icmpv6,
                        .hop_limit = on_link_hop_limit};
  const MutableBytes packet = room.first(ipv6_header_size + discovery_size + option_unit);
  const MutableBytes body = packet.subspan(ipv6_header_size);
  const unsigned flags = override_flag | (message.kind == Kind::answer ? solicited_flag : 0U);
  Writer out(body);
  out.u32(0).u8(question ? 0 : flags).u24(0);
  (question ? message.target : message.sender).write(out);
  out.u8(code(question ? Option::source_link_address : Option::target_link_address))
      .u8(1)
      .bytes(message.sender_mac->octets);
  finish_icmp(body, header,
              question ? IcmpType::neighbour_solicitation : IcmpType::neighbour_advertisement);
  write_ip(packet, header, {});
  return packet.size();
}

}  // namespace

std::optional<NeighbourMessage> parse_arp(Bytes bytes) noexcept {
  if (bytes.size() < arp_size || load48(bytes) != arp_ethernet_ipv4) return std::nullopt;
  const ArpOperation operation{load16(bytes, 6)};
  NeighbourMessage message{.kind = operation == ArpOperation::reply ? Kind::answer : Kind::question,
                           .sender = IpAddress::read_ipv4(bytes, 14),
                           .target = IpAddress::read_ipv4(bytes, 24),
                           .sender_mac = MacAddress::read(bytes, 8)};
  if (operation != ArpOperation::request && operation != ArpOperation::reply) return std::nullopt;
  if (!message.sender_mac->is_unicast()) return std::nullopt;
  if (message.sender == message.target) message.kind = Kind::announcement;
  return message;
}

std::optional<NeighbourMessage> parse_neighbour_discovery(const IpPacket& packet) noexcept {
  const Bytes bytes = packet.payload;
  if (bytes.size() < discovery_size || bytes[1] != 0 ||
      packet.header.hop_limit != on_link_hop_limit) {
    return std::nullopt;
  }
  const IpAddress subject = IpAddress::read_ipv6(bytes, 8);
  if (!subject.is_unicast() || subject.is_ipv4()) return std::nullopt;

  NeighbourMessage message;
  Option link_address = Option::source_link_address;
  if (IcmpType{bytes[0]} == IcmpType::neighbour_solicitation) {
    message = {.kind = Kind::question, .sender = packet.header.source, .target = subject};
  } else if (IcmpType{bytes[0]} == IcmpType::neighbour_advertisement) {
    const bool solicited = (bytes[4] & solicited_flag) != 0;
    if (solicited && packet.header.destination.is_ipv6_multicast()) return std::nullopt;
    message = {.kind = solicited ? Kind::answer : Kind::announcement,
               .sender = subject,
               .target = packet.header.destination,
               .overrides = (bytes[4] & override_flag) != 0};
    link_address = Option::target_link_address;
  } else {
    return std::nullopt;
  }
  if (!find_link_address(bytes.subspan(discovery_size), link_address, message.sender_mac)) {
    return std::nullopt;
  }
  if (message.sender.is_unspecified() && message.sender_mac) return std::nullopt;
  return message;
}

size_t write_neighbour_frame(MutableBytes room, const NeighbourMessage& message, uint16_t vlan,
                             std::optional<MacAddress> recipient) noexcept {
  EthernetHeader ethernet{.source = *message.sender_mac, .vlan = vlan};
  const MutableBytes body = room.subspan(ethernet.size());
  size_t size = 0;
  if (message.sender.is_ipv4()) {
    ethernet.type = EtherType::arp;
    ethernet.destination = recipient.value_or(MacAddress::broadcast());
    size = write_arp(body, message, ethernet.destination);
  } else {
    IpAddress destination = message.target;
    if (message.kind == Kind::announcement) destination = all_nodes;
    if (message.kind == Kind::question && !recipient) destination = solicited_node(message.target);
    ethernet.type = EtherType::ipv6;
    ethernet.destination = recipient.value_or(multicast_mac(destination));
    size = write_discovery(body, message, destination);
  }
  ethernet.write(room);
  return ethernet.size() + size;
}

}  // namespace flexgsn::wire
