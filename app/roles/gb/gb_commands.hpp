// The Gb proxy's commands.
#pragma once

#include "app/daemon/commands.hpp"

namespace flexgsn::app {

/// What a Gb proxy adds to a member's fields; nothing on any other node.
Json gb_member(const NodeView& node, size_t index);

/// Needs the parameter MEMBER.
void add_gb_commands(CommandTable& table, const NodeView& node);

/// Stops giving a member new mobiles, or starts again.
void close_at_proxy(const NodeView& node, const std::string& name, bool drained,
                    const Respond& respond);

}  // namespace flexgsn::app
