// The GGSNs or Serving Gateways that have contexts of this node, and what follows when one
// restarts, fails or loses a tunnel (TS 23.007).
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/gtp/recovery.hpp"
#include "controlplane/gtp/supervisor.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class GatewayPeers {
 public:
  struct Peer {
    Recovery recovery;
    /// By their TEIDs.
    absl::flat_hash_map<uint32_t, Recovery::Epoch> contexts;
  };

  GatewayPeers(Core& core, PathSupervisor& paths, wire::gtp::Version version);

  /// Gives the context its ends. `own` is this node's address towards them.
  void place(Context& context, const wire::gtp::v1::GatewayEnds& ends, wire::IpAddress own,
             std::optional<uint32_t> restart_counter);
  void forget(const Context& context);
  /// Takes the counter of any message.
  void hear(wire::IpAddress gateway, std::optional<uint32_t> restart_counter);
  /// For a gateway that has not answered a request. It is supervised until it answers an Echo
  /// Request, even if it has no contexts.
  void suspect(wire::IpAddress gateway, wire::IpAddress own);
  /// Without regular Echo Requests none counts as down, since nothing would end that.
  [[nodiscard]] bool is_down(wire::IpAddress gateway) const;
  [[nodiscard]] size_t paths_down() const;
  /// For an Error Indication. False if no context has that tunnel.
  bool lose_tunnel(wire::IpAddress gateway, uint32_t teid);

  [[nodiscard]] wire::gtp::Version version() const noexcept { return version_; }
  [[nodiscard]] const auto& all() const noexcept { return peers_; }

 private:
  static uint64_t user_key(wire::IpAddress address, uint32_t teid) noexcept {
    return wire::mix(address.hash()) ^ teid;
  }
  Peer& watch(wire::IpAddress gateway, wire::IpAddress own);
  /// Takes what the supervision has heard.
  void follow_path(wire::IpAddress gateway, std::optional<uint8_t> restart_counter);
  void leave_if_unused(wire::IpAddress gateway);
  void end_some();

  Core& core_;
  PathSupervisor& paths_;
  wire::gtp::Version version_;
  std::map<wire::IpAddress, Peer> peers_;
  ShardedMap<uint64_t, uint32_t> by_user_end_;
  std::deque<uint32_t> lost_;
  Timer ender_;
};

}  // namespace flexgsn::controlplane
