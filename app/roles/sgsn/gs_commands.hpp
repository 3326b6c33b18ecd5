// The commands about MSCs.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

/// Also closes the MSCs that were closed when the node last ran. Throws Failure.
void add_gs_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
