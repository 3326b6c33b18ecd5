// The gateway's user plane: GTP-U to GTP-U (TS 29.281).
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Takes the arrivals of `context.gateway_user`.
void run_gateway_user(Context& context) noexcept;
/// Takes a G-PDU or End Marker that has been checked.
Drop pass_through(Context& context, Packet packet, const ForPassage& origin) noexcept;
void apply_order(Context& context, const PassageOrder& order) noexcept;
/// Frees a bounded number of backlogs that have waited too long.
void expire_backlogs(Context& context) noexcept;

}  // namespace flexgsn::dataplane
