#include "dataplane/sgsn/session_work.hpp"

#include "wire/gtp/user.hpp"

namespace flexgsn::dataplane {

Tunnel* SessionWork::tunnel_of(uint32_t teid) const noexcept {
  if (teid == 0) return nullptr;
  Tunnel& tunnel = plane_.tunnels[tunnel_index(teid)];
  return tunnel.plan.teid == teid && tunnel.session == id_ ? &tunnel : nullptr;
}

void SessionWork::list() noexcept {
  UserState& state = context_.user;
  if (std::exchange(session_.listed, true)) return;
  (state.listed++ == 0 ? state.first_listed : plane_.sessions[state.last_listed].next_listed) = id_;
  state.last_listed = id_;
}

[[gnu::noinline]] bool SessionWork::make_room(const PacketQueue& queue) noexcept {
  const UserState& state = context_.user;
  if (state.buffered * context_.shared.worker_count < plane_.most_buffered) return true;
  LongestQueue longest(queue.size());
  if (!longest.is_certain(state.buffered, state.listed)) return false;
  SessionId each = state.first_listed;
  for (size_t left = std::min(state.listed, LongestQueue::most_considered); left > 0; --left) {
    longest.consider(plane_.sessions[each].waiting);
    each = plane_.sessions[each].next_listed;
  }
  if (longest.found() == nullptr) return false;
  take(*longest.found());
  context_.counters.count(Drop::buffer_full);
  return true;
}

void SessionWork::keep(PacketQueue& queue, Packet packet, Duration lifetime,
                       uint32_t label) noexcept {
  queue.push(std::move(packet), context_.now + lifetime, label);
  ++context_.user.buffered;
  list();
}

Packet SessionWork::take(PacketQueue& queue) noexcept {
  --context_.user.buffered;
  return queue.pop();
}

void SessionWork::drop_segments(Tunnel& tunnel) noexcept {
  context_.counters.count(Drop::sndcp_incomplete, tunnel.segments.size());
  while (!tunnel.segments.empty()) take(tunnel.segments);
  tunnel.partial_bits = tunnel.whole_bits = 0;
}

[[gnu::noinline]] void SessionWork::tell(HeardSession::News news, wire::Bvci cell) noexcept {
  context_.counters.count(context_.tell_control(HeardSession{id_, news, cell}));
}

void SessionWork::send_g_pdu(Packet packet, wire::IpAddress peer, uint32_t teid,
                             Event event) noexcept {
  wire::gtp::write_g_pdu_header(packet.prepend(wire::gtp::UserMessage::short_header_size), teid);
  context_.counters.count(event);
  context_.egress.send_udp(std::move(packet), {table_.gn[peer.family()], wire::gtp::user_port},
                           {peer, wire::gtp::user_port}, 0);
}

void SessionWork::send_to_rnc(Packet packet, const Tunnel& tunnel) noexcept {
  const RadioEnd& end = plane_.radio_ends[tunnel_index(tunnel.plan.teid)];
  send_g_pdu(std::move(packet), end.address, end.teid, Event::user_packets_down);
}

/// Sends all that has a RAB, so that a context without one holds up no other.
void SessionWork::release_for_rnc() noexcept {
  PacketQueue& waiting = session_.waiting;
  for (uint32_t left = waiting.size(); left > 0; --left) {
    const Queued place = waiting.front();
    const Tunnel* tunnel = tunnel_of(place.label);
    if (tunnel != nullptr && tunnel->plan.mode == TunnelPlan::Mode::radio) {
      send_to_rnc(take(waiting), *tunnel);
    } else {
      waiting.push(waiting.pop(), place.until, place.label);
    }
  }
}

void SessionWork::apply(const SessionPlan& plan) noexcept {
  Presence presence = plan.mobile.presence;
  if (plan.mobile.epoch == session_.plan.epoch) {
    presence = std::max(presence, session_.plan.presence);
    session_.may_have_missed = session_.may_have_missed ||
                               presence.cell() != session_.plan.presence.cell() ||
                               plan.mobile.forced_to_standby != session_.plan.forced_to_standby;
  } else {
    session_.sent_since_proof = 0;
    session_.may_have_missed = false;
    session_.links = {};
    session_.bucket = {};
  }
  session_.plan = plan.mobile;
  session_.plan.presence = presence;
  plane_.presences[id_].store(presence, std::memory_order_relaxed);

  for (size_t place = 0; place < nsapi_count; ++place) {
    const TunnelPlan& wanted = plan.tunnels[place];
    Tunnel* before = tunnel_of(std::exchange(session_.teids[place], wanted.teid));
    if (before != nullptr && before->plan.teid != wanted.teid) {
      drop_segments(*before);
      before->plan = {};
    }
    if (wanted.teid == 0) continue;
    Tunnel& tunnel = plane_.tunnels[tunnel_index(wanted.teid)];
    if (tunnel.plan.teid != wanted.teid) {
      drop_segments(tunnel);
      tunnel.next_number = 0;
    }
    tunnel.plan = wanted;
    if (wanted.mode == TunnelPlan::Mode::radio)
      plane_.radio_ends[tunnel_index(wanted.teid)] = plan.radio_ends[place];
    tunnel.session = id_;
    tunnel.nsapi = static_cast<uint8_t>(wire::sm::first_nsapi + place);
  }
  if (plan.mobile.on_iu) release_for_rnc();
  serve();
}

[[gnu::noinline]] bool SessionWork::serve() noexcept {
  PacketQueue& waiting = session_.waiting;
  while (!waiting.empty()) {
    Tunnel* tunnel = tunnel_of(waiting.front().label);
    if (tunnel == nullptr || waiting.front().until <= context_.now) {
      context_.counters.count(tunnel == nullptr ? Drop::no_pdp_context : Drop::buffer_expired);
      take(waiting);
    } else if (tunnel->plan.mode == TunnelPlan::Mode::forward) {
      send_g_pdu(take(waiting), *tunnel, Event::user_packets_forwarded);
    } else if (const auto way = way_for(*tunnel, waiting.front_size())) {
      context_.counters.count(send_down(take(waiting), *tunnel, *way));
    } else {
      break;
    }
  }
  bool waits = !waiting.empty();
  for (const uint32_t teid : session_.teids) {
    Tunnel* tunnel = tunnel_of(teid);
    if (tunnel == nullptr || tunnel->segments.empty()) continue;
    if (tunnel->segments.front().until <= context_.now) drop_segments(*tunnel);
    waits = waits || !tunnel->segments.empty();
  }
  return waits;
}

}  // namespace flexgsn::dataplane
