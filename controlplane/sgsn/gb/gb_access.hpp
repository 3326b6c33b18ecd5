// An SGSN's Gb: LLC for signalling, READY and STANDBY, paging, and the BSSGP about one mobile.
#pragma once

#include <absl/container/inlined_vector.h>

#include "controlplane/gb/bss_front.hpp"
#include "controlplane/gb/fan_out.hpp"
#include "controlplane/gb/return_paths.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "dataplane/sgsn/user_plane.hpp"

namespace flexgsn::controlplane {

class GbAccess final : public Access {
 public:
  /// Takes a RIM PDU for a cell that is not here. False if there is nobody to send it to.
  using RimRelay = std::function<bool(const wire::bssgp::Pdu&)>;

  GbAccess(Core& core, dataplane::GbLinks& links, dataplane::UserPlane& plane,
           const config::Capacity& capacity, RimRelay relay);

  void bind(Subscriber& subscriber, const Origin& origin) override;
  Task<> open(Subscriber& subscriber, Procedure& procedure, Origin origin) override;
  Task<> reopen(Subscriber& subscriber, Procedure& procedure, bool was_away) override;
  /// LLC ciphers from the authentication on, and there are no bearers.
  Task<bool> secure(Subscriber& subscriber, Procedure& procedure, bool new_keys) override;
  void proceed(Subscriber&, Need) override {}
  void review_bearers(Subscriber&, const Context*) override {}
  void stand_by(Subscriber& subscriber) override;
  void settle(Subscriber& subscriber) override;
  void unbind(Subscriber& subscriber) override;
  void suspend(Subscriber& subscriber, bool suspended) override;
  Drop page(const Subscriber& subscriber, wire::Ptmsi ptmsi) override;
  bool page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) override;
  void send(Subscriber& subscriber, wire::Bytes message) override;
  void send_again(Subscriber& subscriber, wire::Bytes message) override;
  void send_blind(Subscriber& subscriber, wire::Ptmsi ptmsi, wire::Bytes message) override;
  void redirect(const Origin& origin, wire::bssgp::GroupIdentity group) override;
  bool refuse(const Origin& origin, wire::Bytes message) override;
  void describe(const Subscriber& subscriber, dataplane::SessionPlan& whole) const override;
  [[nodiscard]] bool is_ready(const Subscriber& subscriber) const override;
  [[nodiscard]] Instant last_heard(const Subscriber& subscriber) const override {
    return presence(subscriber).heard();
  }
  [[nodiscard]] std::optional<wire::CellId> cell_of(const Subscriber& subscriber) const override;

  void receive(Subscriber& subscriber, const dataplane::HeardSession& heard);
  /// To the BSS of its destination cell.
  Drop deliver_rim(const wire::bssgp::Pdu& pdu);

  [[nodiscard]] BssFront& bsses() noexcept { return bsses_; }

 private:
  using Pdu = wire::bssgp::Pdu;

  /// Stands among GMM's types for the answer to an XID.
  static constexpr uint8_t xid_answer = 0xFB;

  // gb_access.cpp
  [[nodiscard]] dataplane::Presence presence(const Subscriber& subscriber) const;
  [[nodiscard]] const Cell* cell_in_service(wire::Bvci bvci) const;
  /// Whoever has come under this TLLI in this cell. With `anywhere`, also the one whose TLLI it is.
  [[nodiscard]] Subscriber* find(const Origin& origin, bool anywhere) const;
  void resume_if_active(Subscriber& subscriber);
  void note_contact(Subscriber& subscriber, const Origin& origin, bool is_proved = false);
  /// Takes the use of its new P-TMSI as confirmation, unless anybody could have made that.
  void note_tlli(Subscriber& subscriber, wire::Tlli tlli, bool is_proved);
  void note_unproved_contact(Subscriber& subscriber, const Origin& origin);
  void note_presence(Subscriber& subscriber, dataplane::Presence now);
  /// `last_ies` has the LLC frame.
  void send_unitdata(const Subscriber* subscriber, wire::Bvci bvci, wire::Tlli tlli,
                     wire::Bytes last_ies);
  void send_frame(const Subscriber* subscriber, wire::Bvci bvci, wire::Tlli tlli,
                  wire::Bytes llc_frame, wire::Builder ies = {});
  void send_now(Subscriber& subscriber, wire::Bytes message);
  Drop page_in(wire::RaiPattern area, wire::Octets pdu);

  // llc_link.cpp
  /// The claimant under this TLLI in this cell, which `find` passes over.
  [[nodiscard]] Subscriber* claimant_at(const Origin& origin) const;
  /// The one that waits for an answer under this TLLI. Its mobile may have changed its cell.
  [[nodiscard]] Subscriber* claimant_awaiting(const Origin& origin) const;
  [[nodiscard]] uint32_t next_count(Subscriber& subscriber) const;
  [[nodiscard]] wire::Octets next_frame(Subscriber& subscriber, wire::Bytes message) const;
  void show_keying(const Subscriber& subscriber, const wire::llc::Cipher& cipher, bool from_sgsn,
                   uint32_t count) const;
  /// Call when a frame from there suggests that the two ends no longer cipher alike.
  void repair_if_in_doubt(Subscriber& subscriber, const Origin& origin);
  void restart_link(Subscriber& subscriber);
  void send_reset(Subscriber& subscriber);

  // uplink.cpp
  Drop receive_pdu(Nse& bss, wire::Bvci carrier, const Pdu& pdu);
  Drop receive_frame(const Origin& origin, wire::Octets frame);
  Drop receive_ui(Subscriber& subscriber, const Origin& origin, wire::Octets& frame,
                  const wire::llc::UiFrame& ui);
  Drop receive_unprotected(Subscriber& subscriber, const Origin& origin,
                           const wire::llc::UiFrame& ui);
  Drop pass_request(const Origin& origin, wire::Bytes message,
                    const wire::gmm::FirstMessage& request);
  Drop receive_request(const Origin& origin, wire::Bytes message,
                       const wire::gmm::FirstMessage& request);
  void note_try(Subscriber& subscriber);
  Drop receive_unnumbered(Subscriber& subscriber, const Origin& origin, wire::Bytes bytes);
  Drop receive_about_mobile(Nse& bss, const Cell& cell, const Pdu& pdu);
  Drop receive_suspension(Nse& bss, const Pdu& pdu);
  void cell_changed(const Cell& cell);

  dataplane::RateLimit refusals_;
  Core& core_;
  dataplane::UserPlane& plane_;
  RimRelay rim_relay_;
  BssFront bsses_;
  FanOut fan_out_;
  /// Two mobiles in different cells may use one.
  absl::flat_hash_map<uint32_t, absl::InlinedVector<Subscriber*, 1>> aliases_;
  /// TLLIs under which frames may still be on their way.
  ReturnPaths given_up_;
  /// The cells of the latest requests, by TLLI and FCS, to know a copy.
  ReturnPaths requests_;
};

}  // namespace flexgsn::controlplane
