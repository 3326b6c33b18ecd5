// Gb on a worker. A proxy passes on the PDUs about one mobile in a cell that is in service, and an
// SGSN takes user data. All else goes to the control thread.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Takes the datagrams that wait in `context.gb`.
void run_gb(Context& context) noexcept;

}  // namespace flexgsn::dataplane
