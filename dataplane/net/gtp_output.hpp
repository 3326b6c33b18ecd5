// Sending a GTP-C message that this node has written.
#pragma once

#include "dataplane/core/context.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::dataplane {

/// Sends the first `size` octets of `packet` from port 2123 of `source`, and counts the message.
inline void send_gtp(Context& context, Packet packet, size_t size, wire::IpAddress source,
                     const wire::Endpoint& destination, uint8_t traffic_class) noexcept {
  packet.resize(size);
  const auto header = wire::gtp::parse_header(packet.bytes());
  context.counters.message(header->version, header->type).sent.add();
  context.egress.send_udp(std::move(packet), {source, wire::gtp::control_port}, destination,
                          traffic_class);
}

/// In place of a G-PDU whose TEID is unknown (TS 29.281 7.3.1).
inline void send_error_indication(Context& context, Packet packet, uint32_t teid,
                                  wire::IpAddress local, wire::IpAddress sender) noexcept {
  packet.resize(wire::gtp::write_error_indication(packet.room(), teid, local));
  context.counters.count(Event::error_indications_sent);
  context.egress.send_udp(std::move(packet), {local, wire::gtp::user_port},
                          {sender, wire::gtp::user_port}, 0);
}

/// `packet` has `message`, which is dropped unless it is an Echo Request.
inline Drop answer_user_echo(Context& context, Packet packet, const wire::gtp::UserMessage& message,
                             const Arrival& arrival) noexcept {
  if (wire::gtp::PathMessage{message.type} != wire::gtp::PathMessage::echo_request)
    return Drop::gtp_unexpected_message;
  // The restart counter of GTP-U is always 0 (TS 29.281 7.2.2).
  packet.resize(wire::gtp::write_echo_response(packet.room(), {.sequence = message.sequence}));
  context.egress.send_udp(std::move(packet), {arrival.local->address, wire::gtp::user_port},
                          arrival.source, arrival.traffic_class);
  return Drop::none;
}

/// Every answer to a faulty or misdirected message draws on the one `reject_rate`.
[[nodiscard]] inline bool may_reject(Context& context) noexcept {
  return context.shared.rejects.admit(context.now, context.tables->relay.reject_rate);
}

}  // namespace flexgsn::dataplane
