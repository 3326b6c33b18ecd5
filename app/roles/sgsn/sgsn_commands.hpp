// The pool member's commands.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

void add_sgsn_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
