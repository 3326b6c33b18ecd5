// What the P-TMSI engine keeps across restarts. docs/running.md has the format. All throw Failure.
#pragma once

#include "controlplane/sgsn/subscriber/host_io.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::drivers {

/// From the kernel.
wire::security::Block random_block();

/// With a new key if there is no file.
controlplane::PtmsiRecord read_ptmsi_record(const StateFolder& folder);
void write_ptmsi_record(const StateFolder& folder, const controlplane::PtmsiRecord& record);

}  // namespace flexgsn::drivers
