// ARP (RFC 826) and IPv6 neighbour discovery (RFC 4861), as one kind of message.
#pragma once

#include <optional>

#include "wire/net/ethernet.hpp"
#include "wire/net/ip.hpp"

namespace flexgsn::wire {

struct NeighbourMessage {
  enum class Kind : uint8_t {
    question,      ///< Who has `target`?
    answer,        ///< To `target`, which asked.
    announcement,  ///< To everyone.
  };

  Kind kind = Kind::question;
  IpAddress sender;  ///< Unspecified when the sender probes for a duplicate address.
  IpAddress target;
  /// Where `sender` is. Neighbour discovery may leave it out of a unicast exchange.
  std::optional<MacAddress> sender_mac;
  /// False if `sender_mac` must not replace a known one (RFC 4861 7.2.5).
  bool overrides = true;
};

[[nodiscard]] std::optional<NeighbourMessage> parse_arp(Bytes bytes) noexcept;

/// Reads a solicitation or advertisement whose checksum has been verified.
[[nodiscard]] std::optional<NeighbourMessage> parse_neighbour_discovery(
    const IpPacket& packet) noexcept;

inline constexpr size_t max_neighbour_frame_size = 96;

/// Writes a whole frame and returns its size. `message.sender_mac` is required. Without
/// `recipient` the frame goes to the group that the protocol names.
size_t write_neighbour_frame(MutableBytes room, const NeighbourMessage& message, uint16_t vlan,
                             std::optional<MacAddress> recipient) noexcept;

}  // namespace flexgsn::wire
