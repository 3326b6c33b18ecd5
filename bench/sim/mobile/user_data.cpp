#include "sim/mobile/user_data.hpp"

#include <algorithm>

#include "sim/mobile/nas.hpp"
#include "wire/base/builder.hpp"
#include "wire/gb/llc.hpp"
#include "wire/gb/sndcp.hpp"
#include "wire/gtp/user.hpp"
#include "wire/net/icmp.hpp"

namespace flexgsn::sim {
namespace {

/// Where the identifier starts, after type, code and checksum.
constexpr size_t echo_content_at = 4;

wire::Octets echo(wire::IcmpType type, wire::IpAddress from, wire::IpAddress to,
                  wire::Bytes content) {
  const wire::IpHeader header{from, to, wire::IpProtocol::icmp};
  wire::Octets packet(header.size() + echo_content_at);
  packet.insert(packet.end(), content.begin(), content.end());
  wire::finish_icmp(std::span(packet).subspan(header.size()), header, type);
  wire::write_ip(packet, header, {});
  return packet;
}

std::optional<wire::IpPacket> parse_echo(wire::IcmpType type, wire::Bytes packet) {
  const auto ip = wire::parse_ipv4(packet);
  if (!ip || !wire::is_icmp(ip->header) || !wire::is_intact_icmp(*ip) ||
      ip->payload[0] != wire::code(type))
    return std::nullopt;
  return *ip;
}

}  // namespace

wire::Octets Sndcp::whole(wire::Bytes packet) {
  wire::Octets pdu = wire::Builder().number(0, header_size).bytes(packet).take();
  wire::sndcp::Segment{.nsapi = nas::nsapi, .number = number_++}.write_header(pdu);
  return pdu;
}

std::vector<wire::Octets> Sndcp::segments_of(wire::Bytes packet) {
  using wire::sndcp::Segment;
  constexpr size_t room = wire::llc::default_user_n201 - Segment::longest_header;
  std::vector<wire::Octets> segments;
  Segment segment{.nsapi = nas::nsapi, .number = number_++};
  for (size_t at = 0; at < packet.size(); at += room, ++segment.index) {
    const wire::Bytes part = packet.subspan(at, std::min(room, packet.size() - at));
    segment.more = at + room < packet.size();
    segment.write_header(
        segments.emplace_back(wire::Builder().number(0, segment.header_size()).bytes(part).take()));
  }
  return segments;
}

std::optional<wire::Octets> Sndcp::take(wire::Bytes pdu) {
  const auto segment = wire::sndcp::Segment::parse(pdu);
  if (!segment) return std::nullopt;
  const bool first = segment->index == 0;
  if (first || segment->number != partial_number_ || segment->index != next_index_)
    partial_.clear();
  if (!first && partial_.empty()) return std::nullopt;
  partial_number_ = segment->number;
  next_index_ = static_cast<uint8_t>(segment->index + 1);
  partial_.insert(partial_.end(), segment->data.begin(), segment->data.end());
  if (segment->more) return std::nullopt;
  return std::exchange(partial_, {});
}

wire::Octets echo_request(wire::IpAddress from, wire::IpAddress to, uint16_t sequence,
                          size_t size) {
  wire::Builder content;
  content.u16(from.low_bits()).u16(sequence);
  for (size_t at = smallest_ping; at < size; ++at) content.u8(at + sequence);
  return echo(wire::IcmpType::ipv4_echo_request, from, to, content.take());
}

std::optional<wire::Octets> echo_reply(wire::Bytes packet) {
  const auto request = parse_echo(wire::IcmpType::ipv4_echo_request, packet);
  if (!request) return std::nullopt;
  return echo(wire::IcmpType::ipv4_echo_reply, request->header.destination, request->header.source,
              request->payload.subspan(echo_content_at));
}

bool answers(wire::Bytes packet, wire::Bytes request) {
  const auto reply = parse_echo(wire::IcmpType::ipv4_echo_reply, packet);
  const auto asked = parse_echo(wire::IcmpType::ipv4_echo_request, request);
  return reply && asked &&
         std::ranges::equal(reply->payload.subspan(echo_content_at),
                            asked->payload.subspan(echo_content_at));
}

wire::Octets g_pdu(uint32_t teid, wire::Bytes packet) {
  wire::Octets message =
      wire::Builder().number(0, wire::gtp::UserMessage::short_header_size).bytes(packet).take();
  wire::gtp::write_g_pdu_header(message, teid);
  return message;
}

}  // namespace flexgsn::sim
