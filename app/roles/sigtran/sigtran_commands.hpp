// The commands about SIGTRAN.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

void add_sigtran_commands(CommandTable& table, const NodeView& node);

}  // namespace flexgsn::app
