// Which gateways get a PDP context, and so whether it goes over S4 or Gn (TS 29.303 5).
#pragma once

#include "controlplane/sgsn/selection/naptr.hpp"

namespace flexgsn::controlplane {

class GatewayFinder {
 public:
  GatewayFinder(Core& core, Names& names) : core_(core), names_(names) {}

  /// The gateways of a primary context. A subscriber's contexts all go the way of its first.
  Task<tl::expected<Gateway::Route, wire::sm::Cause>> route(const Subscriber& subscriber,
                                                            std::string apn);
  /// Those that serve an area and that this node may reach, the best first.
  Task<Names::Addresses> sgws_for(wire::Rai area);
  /// For a while it is tried last.
  void note_failure(wire::IpAddress gateway);

 private:
  /// With the PGWs first, and then what speaks Gn.
  Task<Candidates> ends_for(const Subscriber& subscriber, const std::string& apn);
  void put_failed_last(Names::Addresses& gateways) const;

  Core& core_;
  Names& names_;
  size_t apn_turn_ = 0;
  size_t sgw_turn_ = 0;
  absl::flat_hash_map<wire::IpAddress, Instant> failed_until_;
};

}  // namespace flexgsn::controlplane
