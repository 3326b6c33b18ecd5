// Whether this member could serve another mobile. While it could not, it tells the proxies and the
// other members, so that it gets no new mobiles while another can take them.
#pragma once

#include "controlplane/gb/bss_front.hpp"
#include "controlplane/pool/member_links.hpp"
#include "controlplane/sm/gateway_peers.hpp"

namespace flexgsn::controlplane {

class Fitness {
 public:
  struct Parts {
    MemberLinks& links;
    BssFront& bsses;
    const GatewayPeers& ggsns;
    const GatewayPeers& sgws;
  };

  Fitness(Core& core, Parts parts);

  /// Why it could not; empty if it could.
  [[nodiscard]] std::string_view obstacle() const;

 private:
  void look();
  void tell_proxies(wire::bssgp::Cause cause);

  Core& core_;
  Parts parts_;
  std::string_view told_;
  Instant next_repetition_;
  LogLimit log_limit_{core_.environment.timers, 1};
  Timer timer_;
};

}  // namespace flexgsn::controlplane
