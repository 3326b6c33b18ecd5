// A quick look at where a frame's UDP datagram goes.
#pragma once

#include "wire/net/ethernet.hpp"
#include "wire/net/plain_datagram.hpp"

namespace flexgsn::wire {

struct Glimpse {
  Endpoint destination;
  Bytes payload;
};

/// It checks only as much as keeps it inside the frame. None for a fragment.
inline std::optional<Glimpse> glimpse_of(Bytes bytes) noexcept {
  const auto frame = parse_ethernet(bytes);
  if (!frame) return std::nullopt;
  const bool ipv4 = frame->type == EtherType::ipv4;
  if (const auto plain = ipv4 ? PlainDatagram::parse(frame->payload) : std::nullopt)
    return Glimpse{plain->destination(), plain->payload()};
  if (!ipv4 && frame->type != EtherType::ipv6) return std::nullopt;
  const auto ip = ipv4 ? parse_ipv4(frame->payload, true) : parse_ipv6(frame->payload);
  if (!ip || ip->fragment.is_partial() || ip->header.protocol != IpProtocol::udp)
    return std::nullopt;
  const auto datagram = parse_udp(*ip, true);
  if (!datagram) return std::nullopt;
  return Glimpse{{ip->header.destination, datagram->destination_port}, datagram->payload};
}

}  // namespace flexgsn::wire
