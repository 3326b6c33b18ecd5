// The SCTP associations of one signalling point, on the event loop.
#pragma once

#include "controlplane/sigtran/stack.hpp"
#include "drivers/loop/event_loop.hpp"

namespace flexgsn::drivers {

/// Runs a report to the stack as a step of the control logic, whose time must be moved on before.
using SctpStep = std::function<void(const std::function<void()>&)>;

/// The kernel's SCTP, or usrsctp, which needs CAP_NET_RAW. A process may have several, all on one
/// thread. Throws Failure if an address cannot be used.
std::unique_ptr<controlplane::sigtran::SctpIo> open_sctp(EventLoop& loop,
                                                         const config::Sigtran& settings,
                                                         SctpStep step);

}  // namespace flexgsn::drivers
