#include "dataplane/relay/relay.hpp"

#include "dataplane/net/gtp_output.hpp"

namespace flexgsn::dataplane {
namespace {

namespace gtp = wire::gtp;
using wire::Family;
using wire::IpAddress;

static_assert(gtp::max_relay_growth <= edit_room && gtp::max_reject_size <= edit_room &&
              gtp::max_path_message_size <= edit_room);

bool speaks(const RelayTable& table, Family family) noexcept {
  return !table.listen[family].is_unspecified();
}

/// The address that was asked, unless the packet must change family.
IpAddress source_towards(const RelayTable& table, IpAddress asked, IpAddress peer) noexcept {
  return asked.family() == peer.family() ? asked : table.listen[peer.family()];
}

/// The answer address and port in the request, else its source.
wire::Endpoint reject_destination(const RelayTable& table, const gtp::Request& request,
                                  const wire::Endpoint& source) noexcept {
  const uint16_t port = request.answer_port != 0 ? request.answer_port : source.port;
  for (const Family family : {source.address.family(), wire::other(source.address.family())}) {
    for (const IpAddress address : request.answer_addresses()) {
      if (address.family() == family && speaks(table, family)) return {address, port};
    }
  }
  return {source.address, port};
}

/// TS 29.060 6 and 10.1.1.4.
void notify_supported_extensions(Context& context, const Arrival& arrival,
                                 uint32_t sequence) noexcept {
  if (!may_reject(context)) return context.counters.count(Drop::reject_rate_limited);
  Packet packet = Packet::allocate(context.shared.spare_buffers);
  if (!packet) return context.counters.count(Drop::no_buffer);
  const size_t size = gtp::write_supported_extension_headers(packet.room(), sequence);
  send_gtp(context, std::move(packet), size, arrival.local->address,
           {arrival.source.address, gtp::control_port}, arrival.traffic_class);
}

[[gnu::cold, gnu::noinline]] Drop reject(Context& context, Arrival& arrival,
                                         const gtp::Request& request,
                                         const RelayDecision& decision) noexcept {
  if (!may_reject(context)) return Drop::reject_rate_limited;
  const RelayTable& table = context.tables->relay;
  const wire::Endpoint destination = reject_destination(table, request, arrival.source);
  const size_t size = gtp::write_reject(arrival.packet.room(), request, decision.rejection);
  send_gtp(context, std::move(arrival.packet), size,
           source_towards(table, arrival.local->address, destination.address), destination,
           arrival.traffic_class);

  const gtp::RequestTraits& traits = request.traits();
  context.counters.message(request.kind).rejected.add();
  context.counters.count(decision.refusal);
  if (traits.version == gtp::Version::v1 &&
      gtp::v1::Cause{decision.rejection.cause} ==
          gtp::v1::Cause::unknown_mandatory_extension_header) {
    notify_supported_extensions(context, arrival, request.sequence);
  }
  return Drop::none;
}

RelayDecision refused(Owner owner, Reject reason, gtp::Rejection rejection) noexcept {
  wire::rare();
  return {owner, reason, rejection};
}

}  // namespace

RelayDecision decide(const Tables& tables, const gtp::Request& request, wire::Bytes message,
                     Family family) noexcept {
  if (request.fault) return refused({}, Reject::malformed, *request.fault);

  const gtp::RequestTraits& traits = request.traits();
  if (!request.old_rai) return refused({}, Reject::unknown_area, {traits.unknown_subscriber_cause});
  const Owner owner = tables.pool.owner(*request.old_rai, request.ptmsi);
  if (owner.member == nullptr)
    return refused(owner, owner.refusal, {traits.unknown_subscriber_cause});

  // With no hop counter this reads the header's first octet, which is never 0.
  if (!message.empty() && message[request.layout.hop_counter] == 0) {
    return refused(owner, Reject::hop_counter_zero, {traits.system_failure_cause});
  }
  const auto& addresses = owner.member->addresses[wire::code(request.interface)];
  if (addresses[family].is_unspecified()) [[unlikely]] {
    family = wire::other(family);
    if (addresses[family].is_unspecified() || !speaks(tables.relay, family)) {
      return refused(owner, Reject::member_without_address, {traits.system_failure_cause});
    }
  }
  return {.owner = owner, .member_address = addresses[family]};
}

Drop relay(Context& context, Arrival& arrival, const gtp::Request& request) noexcept {
  const RelayTable& table = context.tables->relay;
  const wire::Endpoint source = arrival.source;
  for (const IpAddress address : request.answer_addresses()) {
    if (!table.may_be_answered(address, source.address))
      return dropped(Drop::answer_address_not_allowed);
  }
  const RelayDecision decision =
      decide(*context.tables, request, arrival.packet.bytes(), source.address.family());
  if (context.observer) context.observer(request, decision);
  if (decision.refusal != Reject::none) return reject(context, arrival, request, decision);

  Packet packet = std::move(arrival.packet);
  if (context.shapes.may_learn() && source.address.is_ipv4() && !context.observer) {
    context.shapes.learn(packet.room(), packet.size());
  }
  packet.resize(gtp::edit_for_relay(packet.room(), packet.size(), request, source,
                                    table.hop_counters[wire::code(request.kind)]));
  context.counters.message(request.kind).relayed.add();
  context.counters.count(decision.owner.member->counter_slot, request.kind);
  // The requester's port is kept: in GTPv1 nothing else tells the old SGSN where to answer, and in
  // GTPv2 it gives the member's RSS something to spread by.
  context.egress.send_udp(
      std::move(packet),
      {source_towards(table, arrival.local->address, decision.member_address), source.port},
      {decision.member_address, gtp::control_port}, arrival.traffic_class);
  return Drop::none;
}

}  // namespace flexgsn::dataplane
