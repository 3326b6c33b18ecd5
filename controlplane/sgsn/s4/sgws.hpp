// PDP contexts as EPS bearers, at Serving Gateways (TS 23.060 9.2, TS 29.274 7.2). This is what all
// subscribers share; each has an SgwLink for the rest.
#pragma once

#include "controlplane/gtp/gtpv2_end.hpp"
#include "controlplane/sgsn/sm/gateway_peers.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::controlplane {

class SgwLink;

class Sgws final : public Gateway {
 public:
  Sgws(Core& core, PathSupervisor& paths);

  Task<Answer> create(Subscriber& subscriber, Context& context, Route route, Change wish) override;
  Task<Answer> update(Subscriber& subscriber, uint32_t teid, Change wish) override;
  Task<Answer> claim(Subscriber& subscriber, uint32_t teid) override;
  Pending<bool> remove(Subscriber& subscriber, Context& context) override;
  void forget(const Context& context) override { peers_.forget(context); }

  /// It must have a session.
  SgwLink& link_of(Subscriber& subscriber);
  /// By this node's TEID. Null if there is none.
  [[nodiscard]] SgwLink* find(uint32_t teid) const;

  [[nodiscard]] wire::IpAddress own_address(wire::IpAddress peer) const {
    return core_.own_s16()[peer.family()];
  }
  /// Sends a request or Command, and traces it and its answer.
  void request(wire::Imsi imsi, wire::IpAddress sgw, const V2End::Draft& draft,
               V2End::Hooks hooks = {});
  /// It is given up with the procedure that waits for it.
  Pending<V2End::Answer> exchange(wire::Imsi imsi, wire::IpAddress peer, const V2End::Draft& draft);
  void respond(wire::Imsi imsi, const V2End::Request& request, const V2End::Draft& draft);
  /// With the IEs that even a refusal must have.
  void refuse(wire::Imsi imsi, const V2End::Request& request, wire::gtp::v2::Cause cause);
  void trace(wire::Imsi imsi, std::string_view direction, wire::IpAddress peer,
             wire::gtp::v2::Message type, const wire::gtp::v2::Ies& ies);

  [[nodiscard]] Core& core() const noexcept { return core_; }
  [[nodiscard]] V2End& end() noexcept { return end_; }
  [[nodiscard]] GatewayPeers& peers() noexcept { return peers_; }

 private:
  void serve(const V2End::RequestPtr& request);

  dataplane::RateLimit rejects_;
  Core& core_;
  V2End end_;
  GatewayPeers peers_;
};

}  // namespace flexgsn::controlplane
