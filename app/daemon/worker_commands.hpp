// The commands that show what the workers do, and what it costs.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

void add_worker_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
