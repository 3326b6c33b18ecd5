// What a Gb proxy keeps across restarts. docs/running.md has the formats. All throw Failure.
#pragma once

#include <set>

#include "controlplane/gb/bss_front.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::drivers {

std::set<std::string> read_drained_members(const StateFolder& folder);
void write_drained_members(const StateFolder& folder, const std::set<std::string>& names);

std::vector<controlplane::BssRecord> read_gb_links(const StateFolder& folder);
void write_gb_links(const StateFolder& folder, const std::vector<controlplane::BssRecord>& records);

}  // namespace flexgsn::drivers
