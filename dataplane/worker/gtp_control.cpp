#include "dataplane/worker/gtp_control.hpp"

#include "dataplane/net/gtp_output.hpp"
#include "dataplane/relay/relay.hpp"
#include "wire/pfcp/codes.hpp"

namespace flexgsn::dataplane {
namespace {

namespace gtp = wire::gtp;

[[gnu::cold, gnu::noinline]] Drop refuse_header(Context& context, Arrival& arrival,
                                                gtp::HeaderError error) noexcept {
  if (error == gtp::HeaderError::too_short) return Drop::gtp_too_short;
  if (error == gtp::HeaderError::malformed) return Drop::gtp_malformed;
  // Answering the same complaint would start a game of ping-pong.
  if (gtp::PathMessage{arrival.packet.bytes()[1]} == gtp::PathMessage::version_not_supported) {
    return Drop::gtp_unexpected_message;
  }
  if (!may_reject(context)) return Drop::reject_rate_limited;
  // Version 0 falls under TS 29.060 10.1.1.4, a later one under TS 29.274 4.2.1.2.
  if (error == gtp::HeaderError::version_0) arrival.source.port = gtp::control_port;
  const size_t size = gtp::write_version_not_supported(arrival.packet.room());
  send_gtp(context, std::move(arrival.packet), size, arrival.local->address, arrival.source,
           arrival.traffic_class);
  return Drop::none;
}

[[gnu::cold, gnu::noinline]] Drop manage_path(Context& context, Arrival& arrival,
                                              gtp::Header header) noexcept {
  switch (gtp::PathMessage{header.type}) {
    case gtp::PathMessage::echo_request: {
      // Its response has no Cause, so even a faulty one is answered (TS 29.274 7.1.2).
      const size_t size = gtp::write_echo_response(
          arrival.packet.room(), {header.version, header.sequence, arrival.local->restart_counter});
      send_gtp(context, std::move(arrival.packet), size, arrival.local->address, arrival.source,
               arrival.traffic_class);
      return Drop::none;
    }
    case gtp::PathMessage::echo_response: {
      const auto echo = gtp::parse_echo_response(arrival.packet.bytes(), header);
      if (!echo) return Drop::gtp_malformed;
      return context.to_control(std::move(arrival.packet),
                                HeardEcho{arrival.source.address, *echo});
    }
    default: return Drop::gtp_unexpected_message;
  }
}

/// An SGSN serves its own subscribers, and answers for those of no member.
bool is_for_this_sgsn(const Tables& tables, const gtp::Request& request) noexcept {
  const Member* owner =
      request.old_rai ? tables.pool.owner(*request.old_rai, request.ptmsi).member : nullptr;
  return owner == nullptr || owner == tables.sgsn.self;
}

Drop receive_message(Context& context, Arrival& arrival) noexcept {
  const Tables& tables = *context.tables;
  const Trust trust = tables.relay.peers.find(arrival.source.address);
  const bool sgsn_peer = tables.sgsn.peers.find(arrival.source.address);
  if (trust == Trust::stranger && !sgsn_peer) return dropped(Drop::source_not_allowed);
  const bool allowed = trust == Trust::allowed;

  const wire::Bytes message = arrival.packet.bytes();
  const auto header = gtp::parse_header(message);
  if (!header) {
    return allowed || sgsn_peer ? refuse_header(context, arrival, header.error())
                                : Drop::source_not_allowed;
  }
  context.counters.message(header->version, header->type).received.add();
  const auto to_sgsn = [&] {
    return context.to_control(std::move(arrival.packet),
                              HeardGtp{arrival.source, arrival.local->address}, Urgency::bulk);
  };
  const auto kind = gtp::request_kind(*header);
  if (!kind) {
    const bool is_path_message =
        gtp::PathMessage{header->type} <= gtp::PathMessage::version_not_supported;
    return sgsn_peer && !is_path_message ? to_sgsn() : manage_path(context, arrival, *header);
  }
  const gtp::Request request = gtp::parse_request(message, *header, *kind);
  if (sgsn_peer && (!allowed || is_for_this_sgsn(tables, request))) return to_sgsn();
  return allowed ? relay(context, arrival, request) : dropped(Drop::source_not_allowed);
}

[[gnu::flatten, gnu::noinline]] void receive_any_message(Context& context,
                                                         Arrival& arrival) noexcept {
  context.settle(arrival, receive_message(context, arrival));
}

Drop receive_for_gateway(Context& context, Arrival& arrival) noexcept {
  const GatewayTable& table = context.tables->gateway;
  if (!table.mmes.find(arrival.source.address) && !table.pgws.find(arrival.source.address))
    return Drop::source_not_allowed;
  const auto header = gtp::parse_header(arrival.packet.bytes());
  if (!header) return refuse_header(context, arrival, header.error());
  context.counters.message(header->version, header->type).received.add();
  // An Echo Request is often the first that a peer says after a restart.
  if (const auto echo = gtp::PathMessage{header->type} == gtp::PathMessage::echo_request
                            ? gtp::parse_echo_response(arrival.packet.bytes(), *header)
                            : std::nullopt)
    context.counters.count(
        context.tell_control(HeardRestartCounter{arrival.source.address, echo->restart_counter}));
  if (gtp::PathMessage{header->type} <= gtp::PathMessage::version_not_supported)
    return manage_path(context, arrival, *header);
  if (header->version != gtp::Version::v2) return Drop::gtp_unexpected_message;
  const bool is_new = gtp::v2::Message{header->type} == gtp::v2::Message::create_session_request;
  return context.to_control(std::move(arrival.packet),
                            ForGateway{{arrival.local->address, gtp::control_port}, arrival.source},
                            is_new ? Urgency::new_work : Urgency::bulk);
}

Drop receive_pfcp(Context& context, Arrival& arrival) noexcept {
  const GatewayTable& table = context.tables->gateway;
  const auto& peers = arrival.local->user_plane_pfcp ? table.control_planes : table.user_planes;
  if (!peers.find(arrival.source.address)) return Drop::source_not_allowed;
  const wire::Bytes message = arrival.packet.bytes();
  const bool is_heartbeat = message.size() > 1 && wire::pfcp::Message{message[1]} <=
                                                      wire::pfcp::Message::heartbeat_response;
  return context.to_control(std::move(arrival.packet),
                            ForGateway{{arrival.local->address, wire::pfcp::port}, arrival.source},
                            is_heartbeat ? Urgency::supervision : Urgency::bulk);
}

}  // namespace

[[gnu::noinline]] void run_gateway_control(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gtp_control, context.gateway_control.size());
  for (Arrival& arrival : context.gateway_control.take())
    context.settle(arrival, receive_for_gateway(context, arrival));
}

[[gnu::noinline]] void run_pfcp(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gtp_control, context.pfcp.size());
  for (Arrival& arrival : context.pfcp.take())
    context.settle(arrival, receive_pfcp(context, arrival));
}

[[gnu::noinline]] void run_gtp_control(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gtp_control, context.gtp_control.size());
  relay_by_shape(context, context.gtp_control.take(), receive_any_message);
}

}  // namespace flexgsn::dataplane
