// A member's commands for offload by hand: the phases, one by one.
#pragma once

#include "app/daemon/commands.hpp"
#include "controlplane/sgsn/offload/rule.hpp"

namespace flexgsn::app {

void add_offload_commands(CommandTable& table, const NodeView& node);

/// What a member adds to `show sgsn-pool statistics`.
Json offload_statistics(const NodeView& node,
                        std::optional<controlplane::RadioService> service = std::nullopt);
/// Why a command that names this member is not for this node; else nothing.
std::optional<std::string> not_this_member(const NodeView& node, const std::string& name);

}  // namespace flexgsn::app
