// All that is decided and checked before DPDK starts, while a fault can still be named plainly.
#pragma once

#include "drivers/dpdk/buffers.hpp"
#include "drivers/machine/placement.hpp"

namespace flexgsn::drivers {

struct StartPlan {
  Placement placement;
  MemoryPlan memory;
  std::vector<std::string> probes;  ///< By device; empty for a PCI device.
  std::vector<std::string> eal_arguments;
  /// Those by which DPDK's own tools find the process.
  bool has_runtime_files = false;
};

/// `user_arguments` are those after "--", and take precedence. Throws Failure.
StartPlan plan_start(const config::Config& config, std::vector<std::string> user_arguments,
                     size_t extra_bytes = 0);

}  // namespace flexgsn::drivers
