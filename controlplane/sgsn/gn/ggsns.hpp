// PDP contexts at GGSNs (TS 29.060 7.3).
#pragma once

#include "controlplane/gtp/gtpv1_end.hpp"
#include "controlplane/sgsn/sm/gateway_peers.hpp"

namespace flexgsn::controlplane {

class Ggsns final : public Gateway {
 public:
  using Received = wire::gtp::v1::Received;

  Ggsns(Core& core, Transactions& transactions, PathSupervisor& paths)
      : core_(core), transactions_(transactions), peers_(core, paths, wire::gtp::Version::v1) {}

  Task<Answer> create(Subscriber& subscriber, Context& context, Route route, Change wish) override;
  Task<Answer> update(Subscriber& subscriber, uint32_t teid, Change wish) override;
  Task<Answer> claim(Subscriber& subscriber, uint32_t teid) override;
  Pending<bool> remove(Subscriber& subscriber, Context& context) override;
  [[nodiscard]] bool is_down(const Pdp& context) const override {
    return peers_.is_down(context.gateway.control);
  }
  void forget(const Context& context) override { peers_.forget(context); }

  /// An Update or Delete PDP Context Request.
  Drop receive_request(const wire::Endpoint& source, const Received& request);

  /// Has Echo find out whether its path is up. False if this node may not talk to it.
  bool suspect(wire::IpAddress ggsn);

  [[nodiscard]] GatewayPeers& peers() noexcept { return peers_; }

 private:
  using Draft = wire::gtp::v1::Draft;
  using Ends = wire::gtp::v1::GatewayEnds;

  /// With all that a create and an update have in common.
  [[nodiscard]] Draft draft(wire::gtp::v1::Message type, const Subscriber& subscriber,
                            const Context& context, wire::IpAddress ggsn,
                            const wire::sm::Qos& qos) const;
  Pending<Transactions::Answer> request_creation(const Subscriber& subscriber,
                                                 const Context& context, wire::IpAddress ggsn,
                                                 const Draft& request);
  void disown(const Subscriber& subscriber, const Context& context);
  Task<Answer> request_update(Subscriber& subscriber, uint32_t teid, wire::sm::Qos qos);
  /// Takes what a response says of the ends and the QoS. False if the ends cannot be used.
  bool take(Context& context, wire::IpAddress ggsn, const Received& response,
            const wire::sm::Qos& asked);

  Core& core_;
  Transactions& transactions_;
  GatewayPeers peers_;
};

}  // namespace flexgsn::controlplane
