// From LLC frames, or an RNC's G-PDUs, to the gateway's.
#include "dataplane/sgsn/ciphering.hpp"
#include "dataplane/sgsn/session_work.hpp"

namespace flexgsn::dataplane {

Drop SessionWork::uplink(Packet packet, wire::Bvci cell) noexcept {
  const wire::llc::Cipher& cipher = session_.plan.cipher;
  const wire::llc::UiFrame frame = *wire::llc::parse_ui(packet.bytes());
  wire::llc::Receiver& receiver = link_of(frame.sapi).receiver;
  if (!cipher) {
    const Verdict verdict = receiver.open(packet.bytes(), cipher);
    return pass_up(std::move(packet), frame, cell, verdict);
  }
  if (!frame.ciphered && !frame.information.empty()) return dropped(Drop::llc_unciphered);
  if (!frame.is_readable_with(cipher)) return dropped(Drop::llc_corrupt);
  CipherQueue& queue = context_.ciphering;
  if (queue.uplink.full()) [[unlikely]] {
    finish_ciphering(context_);
  }
  const uint32_t count = receiver.count_of(frame.sequence);
  if (frame.ciphered) queue.add_job(cipher_job(packet.bytes(), cipher, count));
  queue.uplink.add() = {std::move(packet), id_, cell, count};
  return Drop::none;
}

Drop SessionWork::check(CipherQueue::Uplink& queued, bool& may_search) noexcept {
  Packet packet = std::move(queued.packet);
  const wire::llc::UiFrame frame = *wire::llc::parse_ui(packet.bytes());
  wire::llc::Receiver& receiver = link_of(frame.sapi).receiver;
  if (!frame.ciphered) [[unlikely]] {
    // It is empty, and says only where the mobile is (TS 44.064 7.2.1.3).
    if (!wire::llc::has_right_fcs(packet.bytes())) return Drop::llc_corrupt;
    receiver.note_unproved(frame.sequence);
    return pass_up(std::move(packet), frame, queued.cell, Verdict::taken);
  }
  const Verdict verdict =
      receiver.check(packet.bytes(), session_.plan.cipher, queued.count, may_search);
  if (verdict == Verdict::taken) show_keying(frame.sapi, false, receiver.next());
  if (verdict == Verdict::corrupt && context_.now >= session_.next_undecipherable_news)
      [[unlikely]] {
    session_.next_undecipherable_news = context_.now + std::chrono::seconds(1);
    tell(HeardSession::News::undecipherable, queued.cell);
  }
  return pass_up(std::move(packet), frame, queued.cell, verdict);
}

Drop SessionWork::pass_up(Packet packet, const wire::llc::UiFrame& frame, wire::Bvci cell,
                          Verdict verdict) noexcept {
  if (verdict != Verdict::taken)
    return dropped(verdict == Verdict::duplicate ? Drop::llc_duplicate : Drop::llc_corrupt);
  note_contact(cell, frame.ciphered || !session_.plan.cipher);
  if (frame.information.empty()) [[unlikely]] {
    context_.counters.count(Event::empty_frames);
    return Drop::none;
  }

  const auto segment = wire::sndcp::Segment::parse(frame.information);
  if (!segment) return dropped(Drop::sndcp_malformed);
  Tunnel* tunnel = segment->nsapi >= wire::sm::first_nsapi
                       ? tunnel_of(session_.teids[segment->nsapi - wire::sm::first_nsapi])
                       : nullptr;
  if (tunnel == nullptr || !tunnel->plan.has_uplink()) return dropped(Drop::no_pdp_context);
  packet.narrow(segment->data);
  if (segment->index != 0 || segment->more) return reassemble(std::move(packet), *tunnel, *segment);
  send_g_pdu(std::move(packet), *tunnel, Event::user_packets_up);
  return Drop::none;
}

Drop SessionWork::uplink(Packet packet, const Tunnel& tunnel) noexcept {
  if (!tunnel.plan.has_uplink()) return dropped(Drop::no_pdp_context);
  send_g_pdu(std::move(packet), tunnel, Event::user_packets_up);
  return Drop::none;
}

void SessionWork::note_contact(wire::Bvci cell, bool is_proved) noexcept {
  MobilePlan& plan = session_.plan;
  const bool has_moved = cell != plan.presence.cell();
  const bool is_news = has_moved || !plan.is_ready(context_.now, table_.ready_time);
  session_.may_have_missed = session_.may_have_missed || has_moved;
  // The control thread's clock may be a little ahead of this one.
  plan.presence = {std::max({context_.now, plan.presence.heard(), plan.forced_to_standby}) +
                       std::chrono::milliseconds(is_news ? 1 : 0),
                   cell};
  plane_.presences[id_].store(plan.presence, std::memory_order_relaxed);
  // The control thread must know the cell before the proof has it send anything there.
  if (is_news) [[unlikely]] {
    tell(HeardSession::News::contact);
  }
  if (is_proved) note_proof();
  if (is_news) [[unlikely]] {
    serve();
  }
}

void SessionWork::note_proof() noexcept {
  const uint32_t unanswered = std::exchange(session_.sent_since_proof, 0);
  if (std::exchange(session_.may_have_missed, false) &&
      unanswered >= wire::llc::Receiver::longest_gap) [[unlikely]] {
    tell(HeardSession::News::may_have_lost_count);
  }
  if (session_.plan.suspended && outlasts_suspension(context_.now, session_.plan.forced_to_standby))
      [[unlikely]] {
    tell(HeardSession::News::is_not_suspended);
  }
}

/// Segments may come in any order, but those of one N-PDU end the one before (TS 44.065 6.7.4.2).
[[gnu::noinline]] Drop SessionWork::reassemble(Packet packet, Tunnel& tunnel,
                                               const wire::sndcp::Segment& segment) noexcept {
  constexpr Duration patience = std::chrono::seconds(5);
  const auto bit = static_cast<uint16_t>(1U << segment.index);
  if (segment.number != tunnel.partial_number || (tunnel.partial_bits & bit) != 0)
    drop_segments(tunnel);
  const uint16_t whole_bits = segment.more ? tunnel.whole_bits : static_cast<uint16_t>(2 * bit - 1);
  if ((tunnel.partial_bits | bit) != whole_bits) {
    if (!make_room(tunnel.segments)) return Drop::buffer_full;
    tunnel.partial_number = segment.number;
    tunnel.partial_bits |= bit;
    tunnel.whole_bits = whole_bits;
    keep(tunnel.segments, std::move(packet), patience, segment.index);
    return Drop::none;
  }

  std::array<Packet, wire::sndcp::Segment::most> parts;
  size_t size = packet.size();
  parts[segment.index] = std::move(packet);
  while (!tunnel.segments.empty()) {
    const uint32_t index = tunnel.segments.front().label;
    size += (parts[index] = take(tunnel.segments)).size();
  }
  drop_segments(tunnel);
  if (size > max_packet_size - edit_room) return Drop::too_large;
  Packet whole = Packet::allocate(context_.shared.spare_buffers);
  if (!whole) return Drop::no_buffer;
  wire::Writer out(whole.room());
  for (const Packet& part : parts) {
    if (part) out.bytes(part.bytes());
  }
  whole.resize(size);
  send_g_pdu(std::move(whole), tunnel, Event::user_packets_up);
  return Drop::none;
}

}  // namespace flexgsn::dataplane
