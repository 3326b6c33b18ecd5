// What the parts of the user plane's stage share.
#pragma once

#include "dataplane/sgsn/stage.hpp"
#include "wire/gb/sndcp.hpp"

namespace flexgsn::dataplane {

/// One session, on its owning worker.
class SessionWork {
 public:
  SessionWork(Context& context, SessionId id) noexcept
      : context_(context),
        plane_(*context.shared.user_plane),
        table_(context.tables->sgsn),
        id_(id),
        session_(plane_.sessions[id]) {}

  Drop uplink(Packet packet, wire::Bvci cell) noexcept;
  /// The rest of that, once the frame has been deciphered.
  Drop check(CipherQueue::Uplink& queued, bool& may_search) noexcept;
  Drop downlink(Packet packet, Tunnel& tunnel) noexcept;
  /// Whether an RNC may send on this tunnel. It may do so before its answer about the RAB is here.
  [[nodiscard]] bool takes_from_rnc() const noexcept { return session_.plan.on_iu; }
  Drop uplink(Packet packet, const Tunnel& tunnel) noexcept;
  void apply(const SessionPlan& plan) noexcept;
  /// Sends or drops what need wait no longer. Returns whether anything still waits.
  bool serve() noexcept;
  void list() noexcept;

 private:
  using Verdict = wire::llc::Receiver::Verdict;

  /// Where downlink can go now.
  struct Way {
    const NsPath* path;
    wire::Bvci bss_bvci;
    FlowLimit cell_limit;
    FlowLimit mobile_limit;
  };

  /// Null if the TEID is no longer this session's.
  [[nodiscard]] Tunnel* tunnel_of(uint32_t teid) const noexcept;
  /// For one more packet in `queue`, if need be at the cost of the mobile that has most.
  [[nodiscard]] bool make_room(const PacketQueue& queue) noexcept;
  void keep(PacketQueue& queue, Packet packet, Duration lifetime, uint32_t label) noexcept;
  Packet take(PacketQueue& queue) noexcept;
  void drop_segments(Tunnel& tunnel) noexcept;
  void tell(HeardSession::News news, wire::Bvci cell = 0) noexcept;
  void send_g_pdu(Packet packet, wire::IpAddress peer, uint32_t teid, Event event) noexcept;
  void send_g_pdu(Packet packet, const Tunnel& tunnel, Event event) noexcept {
    send_g_pdu(std::move(packet), tunnel.plan.peer, tunnel.plan.peer_teid, event);
  }
  void send_to_rnc(Packet packet, const Tunnel& tunnel) noexcept;
  void release_for_rnc() noexcept;

  [[nodiscard]] Session::Link& link_of(uint8_t sapi) const noexcept {
    return session_.links[*wire::llc::user_sapi_index(sapi)];
  }
  void show_keying(uint8_t sapi, bool from_sgsn, uint32_t count) noexcept {
    if (session_.plan.captured) [[unlikely]] {
      context_.io.show_keying({session_.plan.cipher, sapi, from_sgsn, count});
    }
  }

  Drop pass_up(Packet packet, const wire::llc::UiFrame& frame, wire::Bvci cell,
               Verdict verdict) noexcept;
  /// A frame `is_proved` if it has all the protection that its link has.
  void note_contact(wire::Bvci cell, bool is_proved) noexcept;
  void note_proof() noexcept;
  Drop reassemble(Packet packet, Tunnel& tunnel, const wire::sndcp::Segment& segment) noexcept;

  /// None if the packet must wait. Asks for paging if that is why.
  [[nodiscard]] std::optional<Way> way_for(const Tunnel& tunnel, size_t octets) noexcept;
  Drop send_down(Packet packet, Tunnel& tunnel, const Way& way) noexcept;
  void send_segment(Packet packet, const wire::sndcp::Segment& segment, uint8_t sapi,
                    const Way& way) noexcept;

  Context& context_;
  UserPlane& plane_;
  const SgsnTable& table_;
  SessionId id_;
  Session& session_;
};

}  // namespace flexgsn::dataplane
