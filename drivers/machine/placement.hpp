// Which cores the control thread and the workers run on.
#pragma once

#include <set>
#include <span>
#include <string>
#include <vector>

#include "config/model/model.hpp"
#include "drivers/machine/machine.hpp"

namespace flexgsn::drivers {

struct Seat {
  std::vector<unsigned> cores;  ///< One if pinned; else the kernel chooses among them.
  int node = 0;
};

struct Placement {
  Seat control;
  std::vector<Seat> workers;
  std::vector<std::string> warnings;
};

/// Workers that were only counted are pinned, near the NICs, if they drive a NIC or never sleep.
/// Otherwise they float, so that several nodes can share a machine. Throws Failure.
Placement place(const config::Node& node, std::span<const Core> cores, std::span<const Nic> nics);

/// Such as "1,4-7", as the EAL and the kernel write them. Empty if it is faulty.
std::set<unsigned> parse_core_list(std::string_view list);

/// Takes -l or -c out of the EAL's arguments and into `node`: the lowest core is the control
/// thread's, and the others are the workers'. Throws Failure.
void adopt_core_arguments(std::vector<std::string>& eal_arguments, config::Node& node);

}  // namespace flexgsn::drivers
