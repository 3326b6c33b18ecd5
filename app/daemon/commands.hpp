// The commands that a running node takes.
#pragma once

#include "app/command/command_table.hpp"
#include "app/command/statistics.hpp"
#include "app/daemon/reloader.hpp"
#include "app/roles/gb/gb_keeper.hpp"
#include "app/roles/sgsn/drain_keeper.hpp"
#include "app/roles/sgsn/rule_keeper.hpp"
#include "controlplane/node/control_plane.hpp"
#include "drivers/dpdk/fast_path.hpp"

namespace flexgsn::app {

class GatewayHost;

/// The parts of a node that commands look at. They must outlive the table.
struct NodeView {
  const controlplane::Setup& setup;
  const controlplane::ControlPlane& control;
  const drivers::FastPath& fast_path;
  const drivers::Placement& placement;
  const Statistics& statistics;
  GbKeeper* gb_keeper;              ///< Null unless the node takes BSSs.
  DrainKeeper* drain_keeper;        ///< Null unless it is a member.
  RuleKeeper* rule_keeper;          ///< The same.
  const GatewayHost* gateway_host;  ///< Null unless it is a half of a gateway.
  Reloader& reloader;
  /// Does `work`, which must not throw, on another thread, and `then` as a step of the control
  /// logic.
  std::function<void(std::function<void()> work, std::function<void()> then)> in_background;
  const drivers::StateFolder& state_folder;

  /// `name` must be that of a member.
  [[nodiscard]] size_t member_index(const std::string& name) const {
    const auto& all = setup.config->members;
    return static_cast<size_t>(std::ranges::find(all, name, &config::Member::name) - all.begin());
  }
};

void add_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
