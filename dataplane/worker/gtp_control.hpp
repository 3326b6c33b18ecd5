// UDP port 2123: who may speak, path management, and the way to the relay.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Deals with all that waits in `context.gtp_control`.
void run_gtp_control(Context& context) noexcept;
/// The same for `context.gateway_control` and `context.pfcp`. All but Echo is for the control
/// thread.
void run_gateway_control(Context& context) noexcept;
void run_pfcp(Context& context) noexcept;

}  // namespace flexgsn::dataplane
