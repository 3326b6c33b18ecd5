#include "dataplane/sgsn/stage.hpp"

#include "dataplane/net/gtp_output.hpp"
#include "dataplane/sgsn/session_work.hpp"

namespace flexgsn::dataplane {
namespace {

[[gnu::cold, gnu::noinline]] Drop indicate_error(Context& context, Packet packet,
                                                 const FromGateway& origin) noexcept {
  if (origin.teid == 0 || !context.shared.user_plane->error_indications.admit(
                              context.now, context.tables->gb.reject_rate))
    return Drop::unknown_tunnel;
  send_error_indication(context, std::move(packet), origin.teid, origin.local, origin.source);
  return Drop::unknown_tunnel;
}

/// Null unless it is this worker's.
const Tunnel* own_tunnel(const Context& context, uint32_t teid) noexcept {
  const auto& tunnels = context.shared.user_plane->tunnels;
  const uint32_t index = tunnel_index(teid);
  return index < tunnels.size() && context.shared.owner_of(index) == context.worker
             ? &tunnels[index]
             : nullptr;
}

bool owns_session(const Context& context, SessionId session) noexcept {
  return session != no_session && context.shared.owner_of(session) == context.worker;
}

/// A G-PDU stays in `arrival`, narrowed to its payload, and gives its TEID.
Drop receive_gtp_user(Context& context, Arrival& arrival, uint32_t& teid) noexcept {
  using wire::gtp::v1::Message;
  if (!context.tables->sgsn.peers.find(arrival.source.address))
    return dropped(Drop::source_not_allowed);
  const auto message = wire::gtp::UserMessage::parse(arrival.packet.bytes());
  if (!message) return dropped(Drop::gtpu_malformed);
  if (Message{message->type} == Message::g_pdu) [[likely]] {
    arrival.packet.narrow(message->payload);
    teid = message->teid;
    prefetch(own_tunnel(context, teid));
    return Drop::none;
  }
  Packet packet = std::move(arrival.packet);
  if (Message{message->type} == Message::error_indication)
    return context.to_control(std::move(packet), HeardGtp{arrival.source}, Urgency::bulk);
  return answer_user_echo(context, std::move(packet), *message, arrival);
}

void prefetch_session(const Context& context, SessionId session, size_t octets) noexcept {
  const auto* start =
      reinterpret_cast<const uint8_t*>(&context.shared.user_plane->sessions[session]);
  for (size_t at = 0; at < octets; at += alignof(Session)) prefetch(start + at);
}

}  // namespace

Drop receive_from_mobile(Context& context, Packet packet, const FromMobile& origin) noexcept {
  if (context.shared.owner_of(origin.session) != context.worker)
    return context.to_owner(std::move(packet), origin, origin.session);
  return SessionWork(context, origin.session).uplink(std::move(packet), origin.cell);
}

Drop receive_from_gateway(Context& context, Packet packet, const FromGateway& origin) noexcept {
  auto& tunnels = context.shared.user_plane->tunnels;
  const uint32_t index = tunnel_index(origin.teid);
  if (context.shared.owner_of(index) != context.worker)
    return context.to_owner(std::move(packet), origin, index);
  const uint32_t teid = origin.teid & ~radio_teid_bit;
  if (teid == 0 || index >= tunnels.size() || tunnels[index].plan.teid != teid)
    return indicate_error(context, std::move(packet), origin);
  SessionWork work(context, tunnels[index].session);
  if (teid == origin.teid) return work.downlink(std::move(packet), tunnels[index]);
  return work.takes_from_rnc() ? work.uplink(std::move(packet), tunnels[index])
                               : indicate_error(context, std::move(packet), origin);
}

void prefetch_for_uplink(const Context& context, SessionId session) noexcept {
  if (!owns_session(context, session)) return;
  prefetch_session(context, session, offsetof(Session, plan) + offsetof(MobilePlan, flow));
  prefetch(&context.shared.user_plane->presences[session]);
}

void prefetch_first_tunnel(const Context& context, SessionId session) noexcept {
  if (!owns_session(context, session)) return;
  prefetch(own_tunnel(context, context.shared.user_plane->sessions[session].teids[0]));
}

/// In three passes, so that the cache misses of a burst's tunnels and sessions overlap.
[[gnu::flatten, gnu::noinline]] void run_gtp_user(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gtp_user, context.gtp_user.size());
  const std::span<Arrival> arrivals = context.gtp_user.take();
  std::array<uint32_t, Batch<Arrival>::capacity> teids{};
  for (size_t place = 0; place < arrivals.size(); ++place)
    context.settle(arrivals[place], receive_gtp_user(context, arrivals[place], teids[place]));
  for (const uint32_t teid : std::span(teids).first(arrivals.size())) {
    const Tunnel* tunnel = own_tunnel(context, teid);
    if (tunnel != nullptr && owns_session(context, tunnel->session))
      prefetch_session(context, tunnel->session, offsetof(Session, next_paging_request));
  }
  for (size_t place = 0; place < arrivals.size(); ++place) {
    Arrival& arrival = arrivals[place];
    if (!arrival.packet) continue;
    context.counters.count(
        receive_from_gateway(context, std::move(arrival.packet),
                             {teids[place], arrival.source.address, arrival.local->address}));
  }
}

void apply_plan(Context& context, const SessionPlan& plan) noexcept {
  SessionWork(context, plan.session).apply(plan);
}

void serve_waiting(Context& context) noexcept {
  constexpr size_t most_turns = 256;
  UserState& state = context.user;
  for (size_t turns = std::min(state.listed, most_turns); turns > 0; --turns) {
    Session& session = context.shared.user_plane->sessions[state.first_listed];
    SessionWork work(context, std::exchange(state.first_listed, session.next_listed));
    --state.listed;
    session.listed = false;
    if (work.serve()) work.list();
  }
}

}  // namespace flexgsn::dataplane
