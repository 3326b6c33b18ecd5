// The pool member's part on the control thread: joins GMM and SM to Gb, Iu, Gn, S4, Gs and an HLR
// or HSS.
#pragma once

#include "controlplane/runtime/role_state.hpp"
#include "controlplane/sgsn/gb/gb_access.hpp"
#include "controlplane/sgsn/gmm/either_access.hpp"
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/gn/ggsns.hpp"
#include "controlplane/sgsn/gs/gs.hpp"
#include "controlplane/sgsn/hlr/embedded.hpp"
#include "controlplane/sgsn/hlr/remote.hpp"
#include "controlplane/sgsn/iu/iu_access.hpp"
#include "controlplane/sgsn/offload/clearing.hpp"
#include "controlplane/sgsn/offload/drain.hpp"
#include "controlplane/sgsn/pool/fitness.hpp"
#include "controlplane/sgsn/pool/receipts.hpp"
#include "controlplane/sgsn/pool/registrar.hpp"
#include "controlplane/sgsn/selection/gateway_finder.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "controlplane/sgsn/transfer/old_nodes.hpp"

namespace flexgsn::controlplane {

class Sgsn {
 public:
  /// Call configure before anything else.
  Sgsn(const Environment& environment, const RoleState& state, HostIo& host, PathSupervisor& paths,
       const config::Config& config);

  /// Call once the workers have been given the tables of `setup`.
  void configure(const Setup& setup);
  Drop receive(const dataplane::HeardGtp& heard, wire::Bytes message);
  void receive(const dataplane::HeardSession& heard);

  /// Tells the proxies, BSSs and other members that this one is stopping. `pause` comes after each
  /// few messages.
  void say_goodbye(const std::function<void()>& pause);
  /// Has Echo find out whether the paths are up that it needs for contexts at this gateway, and
  /// gives their addresses. There are none if it may not talk to any.
  std::vector<wire::IpAddress> probe(wire::IpAddress gateway, wire::gtp::Version version);

  [[nodiscard]] const Fitness& fitness() const noexcept { return fitness_; }
  [[nodiscard]] Core& core() noexcept { return core_; }
  [[nodiscard]] const IuAccess& iu() const noexcept { return iu_; }
  [[nodiscard]] GbAccess& gb() noexcept { return gb_; }
  [[nodiscard]] Clearing& clearing() noexcept { return clearing_; }
  [[nodiscard]] Drain& drain() noexcept { return drain_; }
  [[nodiscard]] Names& names() noexcept { return names_; }
  [[nodiscard]] const GatewayPeers& ggsns() noexcept { return ggsns_.peers(); }
  [[nodiscard]] const GatewayPeers& sgws() noexcept { return sgws_.peers(); }
  /// Each is null unless it is configured.
  [[nodiscard]] sigtran::Stack* sigtran() noexcept { return sigtran_.get(); }
  [[nodiscard]] Gs* gs() noexcept { return gs_.get(); }
  /// Null unless there is an HLR or HSS.
  [[nodiscard]] RemoteHlr* remote_hlr() noexcept { return remote_hlr_.get(); }

 private:
  Drop receive_v1(const wire::Endpoint& source, wire::Bytes message);
  uint32_t receive_item(MemberLinks::Id from, const MemberLinks::Item& item);
  bool relay_rim(const wire::bssgp::Pdu& pdu);

  Core core_;
  Tunnels tunnels_;
  Sessions sessions_{core_};
  Mobility mobility_{core_};
  Offload offload_{core_};
  Clearing clearing_{core_};
  Drain drain_{core_};
  Pager pager_{core_};
  GbAccess gb_;
  IuAccess iu_{core_};
  EitherAccess access_{core_, gb_, iu_};
  Transactions transactions_{core_};
  Names names_{core_};
  PeerFinder finder_{core_, names_};
  GatewayFinder gateway_finder_{core_, names_};
  Ggsns ggsns_;
  Sgws sgws_;
  Enquiries enquiries_{core_};
  GnTransfers gn_transfers_{core_, transactions_, enquiries_};
  S16Transfers s16_transfers_{core_, sgws_, enquiries_};
  OldNodes old_nodes_{core_, finder_, gn_transfers_, s16_transfers_};
  EmbeddedHlr embedded_{core_};
  MemberLinks members_;
  Registrar registrar_{core_, members_};
  Receipts receipts_{core_, members_};
  Fitness fitness_{core_, {members_, gb_.bsses(), ggsns_.peers(), sgws_.peers()}};
  std::unique_ptr<RemoteHlr> remote_hlr_;
  std::unique_ptr<sigtran::Stack> sigtran_;
  std::unique_ptr<Gs> gs_;
};

}  // namespace flexgsn::controlplane
