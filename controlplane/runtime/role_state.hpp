// What the roles' two planes share, beside the tables. It lives as long as the workers.
#pragma once

#include <memory>

#include "config/model/model.hpp"
#include "controlplane/runtime/shares.hpp"
#include "dataplane/gb/links.hpp"
#include "dataplane/sgsn/user_plane.hpp"
#include "dataplane/sgw/passages.hpp"

namespace flexgsn::controlplane {

struct RoleState {
  /// Throws std::bad_alloc.
  RoleState(const config::Config& config, unsigned worker_count) : workers(worker_count) {
    const config::Capacity& capacity = config.capacity;
    if (config.bss_access() != nullptr)
      gb = std::make_unique<dataplane::GbLinks>(
          Shares::places_for(capacity.nses), Shares::places_for(capacity.ns_vcs),
          Shares::places_for(capacity.cells), capacity.low_priority_tllis);
    if (config.sgsn)
      user_plane = std::make_unique<dataplane::UserPlane>(
          capacity.subscribers, capacity.pdp_contexts, workers, capacity.buffered_packets);
    if (config.sgw_user_plane)
      passages =
          std::make_unique<dataplane::Passages>(capacity.sgw_tunnels, capacity.buffered_packets);
  }

  unsigned workers;
  /// Each is null unless a role needs it.
  std::unique_ptr<dataplane::GbLinks> gb;
  std::unique_ptr<dataplane::UserPlane> user_plane;
  std::unique_ptr<dataplane::Passages> passages;
};

}  // namespace flexgsn::controlplane
