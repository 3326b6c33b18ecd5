#include "controlplane/sgw/peers.hpp"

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
                 [this, address](std::optional<uint8_t> counter) { hear(address, counter, true); });
  }
  hear(address, restart_counter);
  leave(remote);
  remote = {&peer, teid, peer.epoch};
}

void Peers::leave(Remote& remote) {
  Peer* peer = std::exchange(remote, {}).peer;
  if (peer == nullptr || --peer->users != 0) return;
  paths_.watch({peer->address, wire::gtp::Version::v2}, {}, 0, nullptr);
  peers_.erase(wire::IpAddress(peer->address));
}

void Peers::hear(wire::IpAddress address, std::optional<uint8_t> restart_counter, bool is_current) {
  const auto found = peers_.find(address);
  if (!restart_counter || found == peers_.end()) return;
  Peer& peer = found->second;
  const uint8_t known = peer.restart_counter.value_or(*restart_counter);
  const bool restarted = tells_of_restart(known, *restart_counter, is_current);
  peer.restart_counter = restarted ? restart_counter : known;
  if (!restarted) return;
  spdlog::warn("{} {} has restarted, so its sessions go", peer.side == Side::core ? "PGW" : "MME",
               to_string(address));
  ++peer.epoch;
  ++peer.restarts;
  on_restart_();
}

}  // namespace flexgsn::controlplane::sgw
