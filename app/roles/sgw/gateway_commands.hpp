// The commands of the Serving Gateway's two halves.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

void add_gateway_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
