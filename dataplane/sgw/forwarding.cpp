#include "dataplane/sgw/forwarding.hpp"

#include "dataplane/net/gtp_output.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {
namespace {

using Action = PassageOrder::Action;
using UserType = wire::gtp::v1::Message;
using wire::gtp::user_port;
using wire::gtp::UserMessage;

constexpr std::array passed_towards{Event::sgw_packets_down, Event::sgw_packets_up};

bool may_complain(const Context& context) noexcept {
  return context.shared.passages->complaints.admit(context.now,
                                                   context.tables->gateway.user_reject_rate);
}

void send_on(Context& context, Packet packet, const Passage& passage,
             uint8_t traffic_class) noexcept {
  wire::store_native(packet.bytes(), UserMessage::teid_at, __builtin_bswap32(passage.peer_teid));
  const auto& own = context.tables->gateway.own_user[wire::code(passage.towards)];
  context.egress.send_udp(std::move(packet), {own[passage.peer.family()], user_port},
                          {passage.peer, user_port}, traffic_class);
}

void forward(Context& context, Packet packet, const Passage& passage,
             uint8_t traffic_class) noexcept {
  context.counters.count(passed_towards[wire::code(passage.towards)]);
  send_on(context, std::move(packet), passage, traffic_class);
}

bool notify(Context& context, uint32_t teid) noexcept {
  const Drop drop = context.tell_control(HeardDownlink{teid});
  context.counters.count(drop);
  return drop == Drop::none;
}

Drop hold_back(Context& context, Packet packet, Passage& passage, uint8_t traffic_class) noexcept {
  const GatewayTable& table = context.tables->gateway;
  if (context.backlogs.room == 0 && context.backlogs.evict_for(passage))
    context.counters.count(Drop::buffer_full);
  Backlogs::Backlog* backlog = context.backlogs.open(passage, context.now + table.buffer_time);
  const bool notifies = passage.action == Action::buffer_and_notify;
  if (backlog == nullptr) {
    // Other UEs have taken all room, which must not keep this one from being paged.
    if (notifies && may_complain(context)) notify(context, passage.teid);
    return Drop::buffer_full;
  }
  if (notifies && !backlog->notified) backlog->notified = notify(context, passage.teid);
  if (context.backlogs.room == 0 || backlog->packets.size() >= table.buffer_packets)
    return Drop::buffer_full;
  --context.backlogs.room;
  backlog->packets.push(std::move(packet), backlog->until, traffic_class);
  context.counters.count(Event::user_packets_buffered);
  return Drop::none;
}

void discard_backlog(Context& context, Passage& passage, Drop reason) noexcept {
  context.backlogs.close(passage, [&](PacketQueue& packets) {
    packets.pop();
    context.counters.count(reason);
  });
}

Drop refuse_extension(Context& context, Arrival& arrival) noexcept {
  if (!may_complain(context)) return Drop::gtpu_malformed;
  Packet packet = std::move(arrival.packet);
  packet.resize(wire::gtp::write_supported_user_extensions(packet.room()));
  context.egress.send_udp(std::move(packet), {arrival.local->address, user_port},
                          {arrival.source.address, user_port}, 0);
  return Drop::gtpu_malformed;
}

Drop receive_any_user_message(Context& context, Arrival& arrival) noexcept {
  if (!context.tables->gateway.user_peers.find(arrival.source.address))
    return Drop::source_not_allowed;
  const auto kept = wire::gtp::prepare_to_pass(arrival.packet.bytes());
  if (!kept) {
    return kept.error() == wire::gtp::PassError::unknown_extension
               ? refuse_extension(context, arrival)
               : Drop::gtpu_malformed;
  }
  Packet packet = std::move(arrival.packet);
  packet.narrow(*kept);
  const UserType type{packet.bytes()[1]};
  if (type == UserType::g_pdu || type == UserType::end_marker)
    return pass_through(context, std::move(packet),
                        {arrival.source.address, arrival.local->address, arrival.traffic_class});
  if (type == UserType::error_indication)
    return context.to_control(std::move(packet),
                              ForGateway{{arrival.local->address, user_port}, arrival.source},
                              Urgency::bulk);
  const auto message = UserMessage::parse(packet.bytes());
  return message ? answer_user_echo(context, std::move(packet), *message, arrival)
                 : Drop::gtpu_malformed;
}

[[gnu::cold, gnu::noinline]] void take_the_long_way(Context& context, Arrival& arrival) noexcept {
  context.settle(arrival, receive_any_user_message(context, arrival));
}

/// The shortcut, for a G-PDU with no option from IPv4 to IPv4. It changes the TEID, and updates the
/// sum that ip_input has verified.
template <typename Kernels>
void forward_burst(Context& context, std::span<Arrival> arrivals) noexcept {
  const GatewayTable& table = context.tables->gateway;
  const Passages& passages = *context.shared.passages;
  std::array<uint32_t, Batch<Arrival>::capacity> teids;
  for (uint32_t* teid = teids.data(); const Arrival& arrival : arrivals) {
    *teid = UserMessage::teid_of_plain_g_pdu(arrival.packet.bytes());
    prefetch(&passages.all[passages.place_of(*teid++)]);
  }
  std::array<uint64_t, passed_towards.size()> passed{};
  for (const uint32_t* next = teids.data(); Arrival & arrival : arrivals) {
    const uint32_t teid = *next++;
    const uint32_t place = passages.place_of(teid);
    const Passage& passage = passages.all[place];
    const wire::IpAddress source = arrival.source.address;
    if (context.shared.owner_of(place) != context.worker || passage.teid != teid ||
        passage.action != Action::forward || !passage.peer.is_ipv4() || !source.is_ipv4() ||
        !(Kernels::within(table.mostly_user_peers, static_cast<uint32_t>(source.low_bits())) ||
          table.user_peers.find(source))) [[unlikely]] {
      take_the_long_way(context, arrival);
      continue;
    }
    const uint32_t field = __builtin_bswap32(passage.peer_teid);
    wire::store_native(arrival.packet.bytes(), UserMessage::teid_at, field);
    const uint64_t sum =
        arrival.payload_sum == unknown_sum
            ? unknown_sum
            : wire::PlainDatagram::sum_after(arrival.payload_sum, __builtin_bswap32(teid), field);
    const size_t side = wire::code(passage.towards);
    ++passed[side];
    context.egress.send_udp(std::move(arrival.packet),
                            Egress::Flow({table.own_user[side][wire::Family::ipv4], user_port},
                                         {passage.peer, user_port}),
                            arrival.traffic_class, sum);
  }
  for (size_t side = 0; side < passed.size(); ++side)
    context.counters.count(passed_towards[side], passed[side]);
}

}  // namespace

[[gnu::noinline]] void run_gateway_user(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gtp_user, context.gateway_user.size());
  wire::simd::dispatch([&context]<typename Kernels>(Kernels) {
    forward_burst<Kernels>(context, context.gateway_user.take());
  });
}

Drop pass_through(Context& context, Packet packet, const ForPassage& origin) noexcept {
  Passages& passages = *context.shared.passages;
  const uint32_t teid = wire::load32(packet.bytes(), UserMessage::teid_at);
  const uint32_t place = passages.place_of(teid);
  if (context.shared.owner_of(place) != context.worker)
    return context.to_owner(std::move(packet), origin, place);
  Passage& passage = passages.all[place];
  const bool is_data = UserType{packet.bytes()[1]} == UserType::g_pdu;
  if (teid == 0 || passage.teid != teid) {
    if (teid != 0 && is_data && passages.indicates_errors.load(std::memory_order_relaxed) &&
        may_complain(context))
      send_error_indication(context, std::move(packet), teid, origin.local, origin.source);
    return Drop::unknown_tunnel;
  }
  if (passage.action == Action::forward) {
    forward(context, std::move(packet), passage, origin.traffic_class);
    return Drop::none;
  }
  return passage.action == Action::drop || !is_data
             ? Drop::tunnel_closed
             : hold_back(context, std::move(packet), passage, origin.traffic_class);
}

void apply_order(Context& context, const PassageOrder& order) noexcept {
  Passages& passages = *context.shared.passages;
  Passage& passage = passages.all[passages.place_of(order.teid)];
  if (order.end_marker && passage.action == Action::forward) {
    Packet marker = Packet::allocate(context.shared.spare_buffers);
    if (marker) {
      marker.resize(wire::gtp::write_end_marker(marker.room()));
      send_on(context, std::move(marker), passage, 0);
      context.counters.count(Event::end_markers_sent);
    } else {
      context.counters.count(Drop::no_buffer);
    }
  }
  if (passage.backlog != 0 && (order.drop_buffered || order.action <= Action::drop))
    discard_backlog(context, passage, Drop::buffer_discarded);
  passage = {order.action == Action::remove ? 0 : order.teid,
             order.peer_teid,
             order.peer,
             order.action,
             order.towards,
             passage.backlog};
  if (passage.backlog == 0) return;
  if (order.action == Action::forward) {
    context.backlogs.close(passage, [&](PacketQueue& packets) {
      const auto traffic_class = static_cast<uint8_t>(packets.front().label);
      forward(context, packets.pop(), passage, traffic_class);
    });
  } else if (bool& notified = context.backlogs.of(passage).notified; !notified) {
    notified = order.action == Action::buffer_and_notify && notify(context, passage.teid);
  }
}

void expire_backlogs(Context& context) noexcept {
  constexpr size_t most_at_once = 64;
  for (size_t count = 0; count < most_at_once; ++count) {
    const Backlogs::Backlog* oldest = context.backlogs.oldest();
    if (oldest == nullptr || context.now < oldest->until) return;
    discard_backlog(context, *oldest->passage, Drop::buffer_expired);
  }
}

}  // namespace flexgsn::dataplane
