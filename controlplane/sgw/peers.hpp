// The MMEs, S4-SGSNs and PGWs that have sessions here, and their restarts (TS 23.007 18).
#pragma once

#include "controlplane/paths/supervisor.hpp"
#include "controlplane/sgw/records.hpp"
#include "controlplane/tables/build.hpp"
#include "dataplane/sgw/order.hpp"

namespace flexgsn::controlplane::sgw {

using dataplane::Side;

struct Peer {
  wire::IpAddress address;
  Side side = Side::access;
  std::optional<uint8_t> restart_counter;
  uint32_t epoch = 0;
  uint64_t restarts = 0;
  size_t users = 0;  ///< UEs of an MME, PDN connections of a PGW.
};

inline bool has_restarted(const Remote& remote) noexcept {
  return remote.peer != nullptr && remote.epoch != remote.peer->epoch;
}

inline bool is_sender(const Remote& remote, const TunnelEnd& end) noexcept {
  return remote.peer != nullptr && remote.teid == end.teid &&
         end.address(remote.peer->address.family()) == remote.peer->address;
}

class Peers {
 public:
  /// `on_restart` must not change a UE by itself.
  Peers(PathSupervisor& paths, const Setup& setup, std::function<void()> on_restart)
      : paths_(paths), setup_(setup), on_restart_(std::move(on_restart)) {}

  /// In place of what `remote` had. The counter is the one that came with the F-TEID.
  void join(Remote& remote, Side side, wire::IpAddress address, uint32_t teid,
            std::optional<uint8_t> restart_counter);
  void leave(Remote& remote);
  /// `is_current` says that it answers an Echo Request, and so cannot be a late one.
  void hear(wire::IpAddress address, std::optional<uint8_t> restart_counter,
            bool is_current = false);

  [[nodiscard]] const auto& all() const noexcept { return peers_; }

 private:
  PathSupervisor& paths_;
  const Setup& setup_;
  std::function<void()> on_restart_;
  absl::node_hash_map<wire::IpAddress, Peer> peers_;
};

}  // namespace flexgsn::controlplane::sgw
