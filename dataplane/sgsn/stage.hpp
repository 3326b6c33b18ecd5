// An SGSN's part on a worker: user data between the gateways' GTP-U and SNDCP, or an RNC's GTP-U.
#pragma once

#include "dataplane/core/context.hpp"
#include "dataplane/gb/links.hpp"

namespace flexgsn::dataplane {

/// These take the packet unless they return a reason. Any worker may call the first two.
Drop receive_from_mobile(Context& context, Packet packet, const FromMobile& origin) noexcept;
Drop receive_from_gateway(Context& context, Packet packet, const FromGateway& origin) noexcept;

/// Each starts to load what a frame of that session needs. The second reads what the first loads.
void prefetch_for_uplink(const Context& context, SessionId session) noexcept;
void prefetch_first_tunnel(const Context& context, SessionId session) noexcept;

/// Takes the datagrams that wait in `context.gtp_user`.
void run_gtp_user(Context& context) noexcept;
void apply_plan(Context& context, const SessionPlan& plan) noexcept;
/// Call when time has passed. Gives some of the sessions with waiting packets a turn.
void serve_waiting(Context& context) noexcept;

}  // namespace flexgsn::dataplane
