// All of a node's control logic: packets and the time go in, packets and a deadline come out.
#pragma once

#include "controlplane/gtp/supervisor.hpp"
#include "controlplane/node/neighbours/resolver.hpp"
#include "controlplane/node/roles.hpp"

namespace flexgsn::controlplane {

class ControlPlane {
 public:
  ControlPlane(const Setup& setup, ControlIo& io, dataplane::NeighbourTable& neighbours,
               const RoleState& state, Hosts hosts, Instant now);

  /// Call once the workers have been given the tables of `setup`.
  void configure(const Setup& setup);
  /// Takes a packet from a worker.
  void receive(dataplane::Packet packet);
  /// Tells the neighbours there which MAC has its addresses.
  void announce(dataplane::PortId port) { neighbours_.announce(port); }

  /// Call before the others whenever time has passed. Runs a bounded number of timers.
  void advance(Instant now);
  [[nodiscard]] std::optional<Instant> next_deadline() const { return timers_.next_deadline(); }

  [[nodiscard]] const dataplane::Counters& counters() const { return counters_; }
  [[nodiscard]] const NeighbourResolver& neighbours() const { return neighbours_; }
  [[nodiscard]] const PathSupervisor& paths() const { return paths_; }
  [[nodiscard]] const Roles& roles() const { return roles_; }

 private:
  dataplane::Counters counters_;
  Timers timers_;
  NeighbourResolver neighbours_;
  PathSupervisor paths_;
  Roles roles_;
};

}  // namespace flexgsn::controlplane
