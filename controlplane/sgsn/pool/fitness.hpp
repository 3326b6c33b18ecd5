// Whether this member could serve another mobile. While it could not, it tells the proxies and the
// other members, so that it gets no new mobiles while another can take them.
#pragma once

#include "controlplane/gb/bss_front.hpp"
#include "controlplane/sgsn/pool/member_links.hpp"
#include "controlplane/sgsn/sm/gateway_peers.hpp"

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
  /// One that has contexts, and whose path is down.
  [[nodiscard]] std::optional<wire::IpAddress> gateway_out_of_reach() const;
  /// How many contexts have their gateway in none of these networks.
  [[nodiscard]] size_t contexts_outside(std::span<const wire::IpPrefix> networks) const;

 private:
  [[nodiscard]] bool has_lost_all_gateways() const;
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
