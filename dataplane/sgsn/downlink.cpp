// From G-PDUs to LLC frames.
#include "dataplane/sgsn/ciphering.hpp"
#include "dataplane/sgsn/session_work.hpp"
#include "wire/gb/bssgp.hpp"

namespace flexgsn::dataplane {
namespace {

using wire::sndcp::Segment;

/// Ethernet, IPv6, UDP, NS, BSSGP, LLC and SNDCP.
constexpr size_t downlink_headroom = 18 + 40 + 8 + 4 + 8 + sizeof(MobilePlan::ies) + 3 + 3 + 4;
constexpr size_t frame_overhead =
    wire::llc::UiFrame::header_size + Segment::longest_header + wire::llc::fcs_size;

}  // namespace

Drop SessionWork::downlink(Packet packet, Tunnel& tunnel) noexcept {
  if (tunnel.plan.mode == TunnelPlan::Mode::radio) {
    send_to_rnc(std::move(packet), tunnel);
    return Drop::none;
  }
  if (session_.waiting.empty()) [[likely]] {
    if (tunnel.plan.mode == TunnelPlan::Mode::forward) {
      send_g_pdu(std::move(packet), tunnel, Event::user_packets_forwarded);
      return Drop::none;
    }
    if (const auto way = way_for(tunnel, packet.size()))
      return send_down(std::move(packet), tunnel, *way);
  }
  if (session_.waiting.size() >= table_.buffer_packets || !make_room(session_.waiting))
    return Drop::buffer_full;
  context_.counters.count(Event::user_packets_buffered);
  keep(session_.waiting, std::move(packet), table_.buffer_time, tunnel.plan.teid);
  return Drop::none;
}

std::optional<SessionWork::Way> SessionWork::way_for(const Tunnel& tunnel, size_t octets) noexcept {
  const MobilePlan& plan = session_.plan;
  if (tunnel.plan.mode != TunnelPlan::Mode::open || plan.suspended) return std::nullopt;
  const wire::Bvci cell = plan.presence.cell();
  const GbLinks& links = *context_.shared.gb;
  const BssBvc bvc = links.downlink[cell].load(std::memory_order_acquire);
  const NsePaths* paths = bvc.bvci != wire::signalling_bvci
                              ? links.bss.paths[bvc.nse].load(std::memory_order_acquire)
                              : nullptr;
  if (paths == nullptr || !plan.is_ready(context_.now, table_.ready_time)) [[unlikely]] {
    // Asked again and again, since the control thread may miss it.
    if (context_.now < session_.next_paging_request) return std::nullopt;
    session_.next_paging_request = context_.now + std::chrono::milliseconds(500);
    tell(HeardSession::News::wants_paging);
    return std::nullopt;
  }
  const Way way{paths->pick(bvc.bvci, plan.tlli), bvc.bvci,
                plane_.cell_limits[cell].load(std::memory_order_relaxed),
                plan.flow.value_or(plane_.mobile_limits[cell].load(std::memory_order_relaxed))};
  octets += frame_overhead;
  if (way.path == nullptr || !session_.bucket.has_room(way.mobile_limit, octets, context_.now) ||
      !context_.user.cell_buckets[cell].has_room(way.cell_limit, octets, context_.now,
                                                 context_.shared.worker_count)) {
    return std::nullopt;
  }
  return way;
}

Drop SessionWork::send_down(Packet packet, Tunnel& tunnel, const Way& way) noexcept {
  const size_t room =
      session_.plan.n201[*wire::llc::user_sapi_index(tunnel.plan.sapi)] - Segment::longest_header;
  if (packet.size() == 0 || packet.size() > room * Segment::most) return Drop::sndcp_malformed;
  Segment segment{.nsapi = tunnel.nsapi, .number = tunnel.next_number++};
  for (wire::Bytes rest = packet.bytes(); !rest.empty(); ++segment.index) {
    const wire::Bytes part = rest.first(std::min(room, rest.size()));
    rest = rest.subspan(part.size());
    segment.more = !rest.empty();
    // The last segment is sent from where it lies, if there is room before it.
    if (!segment.more &&
        packet.headroom() + wire::offset_in(packet.bytes(), part) >= downlink_headroom) {
      packet.narrow(part);
      send_segment(std::move(packet), segment, tunnel.plan.sapi, way);
      break;
    }
    Packet copy = Packet::allocate(context_.shared.spare_buffers);
    if (!copy) return Drop::no_buffer;
    copy.resize(downlink_headroom);
    copy.narrow(copy.bytes().last(0));
    copy.assign(part);
    send_segment(std::move(copy), segment, tunnel.plan.sapi, way);
  }
  context_.counters.count(Event::user_packets_down);
  return Drop::none;
}

void SessionWork::send_segment(Packet packet, const Segment& segment, uint8_t sapi,
                               const Way& way) noexcept {
  namespace bssgp = wire::bssgp;
  const MobilePlan& plan = session_.plan;
  segment.write_header(packet.prepend(segment.header_size()));
  packet.resize(packet.size() + wire::llc::fcs_size);
  const wire::MutableBytes frame = packet.prepend(wire::llc::UiFrame::header_size);
  const uint32_t count = link_of(sapi).sent++;
  wire::llc::frame_ui(frame, sapi, true, count, static_cast<bool>(plan.cipher));
  const size_t size = packet.size();
  session_.bucket.fill(way.mobile_limit, size, context_.now);
  context_.user.cell_buckets[plan.presence.cell()].fill(way.cell_limit, size, context_.now,
                                                        context_.shared.worker_count);

  constexpr size_t ie_header_size = 3;
  wire::Writer out(packet.prepend(wire::ns::unitdata_header_size +
                                  bssgp::Pdu::unitdata_header_size + plan.ies.bytes().size() +
                                  ie_header_size));
  out.u32(way.bss_bvci)
      .u8(wire::code(bssgp::Type::dl_unitdata))
      .u32(plan.tlli.value)
      .u24(bssgp::user_data_profile);
  out.bytes(plan.ies.bytes()).u8(wire::code(bssgp::Iei::llc_pdu)).u16(size);
  context_.counters.bssgp[wire::code(bssgp::Type::dl_unitdata)].sent.add();
  if (!plan.cipher)
    return context_.egress.send_udp(std::move(packet), way.path->local, way.path->remote, 0);

  CipherQueue& queue = context_.ciphering;
  if (queue.downlink.full()) [[unlikely]] {
    cipher_and_send(context_);
  }
  queue.add_job(cipher_job(frame, plan.cipher, count));
  queue.downlink.add() = {std::move(packet), way.path};
  if (session_.sent_since_proof != UINT16_MAX) ++session_.sent_since_proof;
  show_keying(sapi, true, count);
}

}  // namespace flexgsn::dataplane
