// A member's drain on the disk. Both throw Failure.
#pragma once

#include "controlplane/sgsn/offload/drain_record.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::drivers {

controlplane::DrainRecord read_drain(const StateFolder& folder);
void write_drain(const StateFolder& folder, const controlplane::DrainRecord& record);

}  // namespace flexgsn::drivers
