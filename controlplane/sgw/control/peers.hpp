// The MMEs, S4-SGSNs and PGWs that have sessions here, and their restarts (TS 23.007 18).
#pragma once

#include "controlplane/gtp/supervisor.hpp"
#include "controlplane/node/tables/build.hpp"
#include "controlplane/sgw/control/record_format.hpp"
#include "dataplane/sgw/order.hpp"

namespace flexgsn::controlplane::sgw {

using dataplane::Side;

struct Peer {
  wire::IpAddress address;
  Side side = Side::access;
  Recovery recovery;
  uint64_t restarts = 0;
  size_t users = 0;  ///< UEs of an MME, PDN connections of a PGW.
};

inline bool has_restarted(const Remote& remote) noexcept {
  return remote.peer != nullptr && remote.peer->recovery.has_lost(remote.epoch);
}

/// Whether the peer has accepted the session since it told of a restart that is not yet confirmed.
inline bool is_in_doubt(const Remote& remote) noexcept {
  return remote.peer != nullptr && remote.peer->recovery.is_in_doubt() &&
         remote.epoch == remote.peer->recovery.epoch();
}

/// Also if that is not yet confirmed.
inline bool may_have_restarted(const Remote& remote) noexcept {
  return has_restarted(remote) ||
         (remote.peer != nullptr && remote.peer->recovery.is_in_doubt() && !is_in_doubt(remote));
}

inline bool is_sender(const Remote& remote, const TunnelEnd& end) noexcept {
  return remote.peer != nullptr && remote.teid == end.teid &&
         end.address(remote.peer->address.family()) == remote.peer->address;
}

class Peers {
 public:
  /// `on_restart` also comes when one that a message told of proves false. It must not change a UE
  /// by itself.
  Peers(Timers& timers, PathSupervisor& paths, const Setup& setup, std::function<void()> on_restart)
      : timers_(timers), paths_(paths), setup_(setup), on_restart_(std::move(on_restart)) {}

  /// In place of what `remote` had. The counter is the one that came with the F-TEID.
  void join(Remote& remote, Side side, wire::IpAddress address, uint32_t teid,
            std::optional<uint8_t> restart_counter);
  /// The same for one from the store.
  void recall(Remote& remote, Side side, const StoredUe::Remote& stored);
  void leave(Remote& remote);
  /// Takes the counter of any message.
  void hear(wire::IpAddress address, std::optional<uint8_t> restart_counter);
  /// Takes that of the peer's own Echo Request. It also counts if this node's go unanswered.
  void hear_echo(wire::IpAddress address, uint8_t restart_counter);

  [[nodiscard]] const auto& all() const noexcept { return peers_; }

 private:
  void confirm(Peer& peer, uint8_t restart_counter);

  Timers& timers_;
  PathSupervisor& paths_;
  const Setup& setup_;
  std::function<void()> on_restart_;
  absl::node_hash_map<wire::IpAddress, Peer> peers_;
  /// For each peer whose own Echo Request has told of a restart that is in doubt.
  absl::node_hash_map<wire::IpAddress, Timer> claims_;
};

}  // namespace flexgsn::controlplane::sgw
