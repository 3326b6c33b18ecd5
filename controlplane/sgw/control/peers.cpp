#include "controlplane/sgw/control/peers.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane::sgw {

void Peers::join(Remote& remote, Side side, wire::IpAddress address, uint32_t teid,
                 std::optional<uint8_t> restart_counter) {
  Peer& peer = peers_.try_emplace(address, Peer{address, side}).first->second;
  const config::Sgw& settings = *setup_.config->sgw;
  const wire::IpAddress own =
      config::first_by_family(side == Side::access ? settings.s11 : settings.s5)[address.family()];
  // A store may hold a peer of a family that the gateway no longer has.
  if (peer.users++ == 0 && !own.is_unspecified()) {
    paths_.watch({address, wire::gtp::Version::v2}, own, setup_.restart_counters.at(own),
                 [this, &peer](std::optional<uint8_t> counter) {
                   if (counter) confirm(peer, *counter);
                 });
  }
  hear(address, restart_counter);
  leave(remote);
  remote = {&peer, teid, peer.recovery.epoch()};
}

/// Records from before and after a peer's restart may come in any order.
void Peers::recall(Remote& remote, Side side, const StoredUe::Remote& stored) {
  join(remote, side, stored.address, stored.teid, std::nullopt);
  Recovery& recovery = remote.peer->recovery;
  const auto counter = stored.restart_counter;
  const int ahead =
      counter ? static_cast<int8_t>(*counter - recovery.counter().value_or(*counter)) : 0;
  if (counter && ahead >= 0) recovery.confirm(*counter);
  remote.epoch = stored.has_restarted || ahead < 0 ? -1 : recovery.epoch();
}

void Peers::leave(Remote& remote) {
  Peer* peer = std::exchange(remote, {}).peer;
  if (peer == nullptr || --peer->users != 0) return;
  paths_.watch({peer->address, wire::gtp::Version::v2}, {}, 0, nullptr);
  claims_.erase(peer->address);
  peers_.erase(wire::IpAddress(peer->address));
}

void Peers::hear(wire::IpAddress address, std::optional<uint8_t> restart_counter) {
  const auto found = restart_counter ? peers_.find(address) : peers_.end();
  if (found != peers_.end() && found->second.recovery.hear(*restart_counter))
    paths_.probe({address, wire::gtp::Version::v2});
}

void Peers::hear_echo(wire::IpAddress address, uint8_t restart_counter) {
  hear(address, restart_counter);
  const auto found = peers_.find(address);
  if (found == peers_.end() ||
      static_cast<int8_t>(restart_counter - *found->second.recovery.counter()) <= 0)
    return;
  const auto believe = [this, &peer = found->second, restart_counter] {
    confirm(peer, restart_counter);
  };
  const config::Gtp& gtp = setup_.config->gtp;
  if (const auto [claim, added] = claims_.try_emplace(address, timers_, believe); added)
    claim->second.start(gtp.t3_response + gtp.patience());
}

void Peers::confirm(Peer& peer, uint8_t restart_counter) {
  const bool was_in_doubt = peer.recovery.is_in_doubt();
  const bool has_restarted = peer.recovery.confirm(restart_counter);
  if (has_restarted) {
    spdlog::warn("{} {} has restarted, so its sessions go", peer.side == Side::core ? "PGW" : "MME",
                 to_string(peer.address));
    ++peer.restarts;
  }
  if (has_restarted || was_in_doubt) on_restart_();
  claims_.erase(peer.address);
}

}  // namespace flexgsn::controlplane::sgw
