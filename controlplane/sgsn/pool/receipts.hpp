// Tells a member what has become of the contexts of each subscriber that has come from it. The
// acknowledgement of a transfer cannot, since the gateways and the mobile have yet to agree.
#pragma once

#include "controlplane/sgsn/pool/member_links.hpp"

namespace flexgsn::controlplane {

class Receipts {
 public:
  Receipts(Core& core, MemberLinks& links)
      : core_(core), links_(links), timer_(core.environment.timers, [this] { send_due(); }) {}

  /// `giver` is the address of the node that has offered so many contexts.
  void open(const Subscriber& subscriber, wire::IpAddress giver, size_t contexts);
  /// For contexts that this member or a gateway has not taken.
  void note_loss(const Subscriber& subscriber, size_t contexts);
  /// Call before its record goes.
  void note_removal(const Subscriber& subscriber);
  /// For a transfer that this member's configuration does not let it take.
  void decline(wire::Imsi imsi, wire::IpAddress giver, MemberLinks::Notice::Decline why);

 private:
  struct Receipt {
    wire::Imsi imsi;
    MemberLinks::Id giver;
    Instant opened;
    uint32_t contexts;
    uint32_t lost = 0;
  };

  void send_due();
  void send(const Receipt& receipt, bool has_stayed);

  Core& core_;
  MemberLinks& links_;
  /// By the subscribers' serial numbers.
  std::map<uint32_t, Receipt> open_;
  Timer timer_;
};

}  // namespace flexgsn::controlplane
