// A member's own offload rules on the disk, with a copy of each list of IMSIs that they name. All
// throw Failure.
#pragma once

#include "controlplane/sgsn/offload/rule.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::drivers {

/// It compiles their lists, which may take some seconds.
std::vector<controlplane::OffloadRule> read_offload_rules(const StateFolder& folder);
/// Call before a rule that names the copy is written.
void write_imsi_list(const StateFolder& folder, uint32_t copy, const config::ImsiList& list);
/// It removes the copies that none of them names.
void write_offload_rules(const StateFolder& folder,
                         const std::vector<controlplane::OffloadRule>& rules);

}  // namespace flexgsn::drivers
