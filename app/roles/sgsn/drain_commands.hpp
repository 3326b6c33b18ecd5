// The commands for a drain: on a member its job, and on a proxy the closing of a member.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

void add_drain_commands(CommandTable& table, const NodeView& node);

/// Only for a member.
Json drain_status(const NodeView& node);

}  // namespace flexgsn::app
