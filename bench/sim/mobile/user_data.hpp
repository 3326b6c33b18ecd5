// What simulated mobiles send and get: pings, in unacknowledged SNDCP (TS 44.065 7.2).
#pragma once

#include "wire/base/builder.hpp"

namespace flexgsn::sim {

/// One direction's numbering and the other's reassembly, for one NSAPI.
class Sndcp {
 public:
  static constexpr size_t max_packet_size = 1500;
  static constexpr size_t header_size = 4;

  /// In one segment, whatever its size.
  wire::Octets whole(wire::Bytes packet);
  std::vector<wire::Octets> segments_of(wire::Bytes packet);
  /// Gives the packet with its last segment. Segments that come out of order lose their packet.
  std::optional<wire::Octets> take(wire::Bytes pdu);

 private:
  uint16_t number_ = 0;
  uint16_t partial_number_ = 0;
  uint8_t next_index_ = 0;
  wire::Octets partial_;
};

inline constexpr size_t smallest_ping = 28;

/// An IPv4 packet of `size` octets.
wire::Octets echo_request(wire::IpAddress from, wire::IpAddress to, uint16_t sequence, size_t size);
/// None unless `packet` is an intact echo request.
std::optional<wire::Octets> echo_reply(wire::Bytes packet);
/// Whether `packet` is an intact echo reply with all that `request` held.
bool answers(wire::Bytes packet, wire::Bytes request);

wire::Octets g_pdu(uint32_t teid, wire::Bytes packet);

}  // namespace flexgsn::sim
