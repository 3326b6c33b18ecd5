#include "controlplane/node/control_plane.hpp"

namespace flexgsn::controlplane {

ControlPlane::ControlPlane(const Setup& setup, ControlIo& io, dataplane::NeighbourTable& neighbours,
                           const RoleState& state, Hosts hosts, Instant now)
    : timers_(now),
      neighbours_({io, timers_, counters_}, neighbours, setup.ports),
      paths_({io, timers_, counters_}),
      roles_({io, timers_, counters_}, state, hosts, paths_, *setup.config) {
  configure(setup);
}

void ControlPlane::configure(const Setup& setup) {
  neighbours_.configure(setup.config);
  paths_.configure(*setup.config, setup.restart_counters);
  roles_.configure(setup);
}

void ControlPlane::receive(dataplane::Packet packet) {
  const dataplane::Note note = packet.note();
  if (const auto* neighbour = std::get_if<dataplane::HeardNeighbour>(&note)) {
    counters_.count(neighbours_.receive(*neighbour));
  } else if (const auto* echo = std::get_if<dataplane::HeardEcho>(&note)) {
    counters_.count(paths_.receive(*echo));
  } else if (const auto drop = roles_.receive(packet)) {
    counters_.count(*drop);
  } else {
    counters_.count(neighbours_.hold(packet, std::get<dataplane::Unresolved>(note)));
  }
}

void ControlPlane::advance(Instant now) {
  constexpr size_t timers_per_slice = 128;
  timers_.advance(now, timers_per_slice);
}

}  // namespace flexgsn::controlplane
