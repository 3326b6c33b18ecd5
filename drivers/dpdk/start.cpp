#include "drivers/dpdk/start.hpp"

#include <algorithm>

#include <spdlog/spdlog.h>
#include <unistd.h>

#include "drivers/dpdk/eal.hpp"
#include "drivers/dpdk/virtual_device.hpp"

namespace flexgsn::drivers {
namespace {

using Arguments = std::vector<std::string>;

/// The package makes it, since only root may write to the folder above.
constexpr const char* own_hugepage_folder = "/dev/hugepages/flexgsn";

bool has(const Arguments& arguments, std::string_view option) {
  return std::ranges::any_of(arguments, [&](const auto& each) { return each.starts_with(option); });
}

/// Lcore 0 is the control thread, and lcore n is worker n - 1.
std::string lcores(const Placement& placement) {
  std::string text = "--lcores=0@" + core_set(placement.control.cores);
  for (size_t worker = 0; worker < placement.workers.size(); ++worker) {
    text += fmt::format(",{}@{}", worker + 1, core_set(placement.workers[worker].cores));
  }
  return text;
}

}  // namespace

StartPlan plan_start(const config::Config& config, Arguments user_arguments, size_t extra_bytes) {
  config::Node node = config.node;
  adopt_core_arguments(user_arguments, node);
  std::vector<Nic> nics;
  for (const config::Device& device : config.devices) {
    if (!device.is_virtual()) nics.push_back(inspect_nic(device.name));
  }
  Placement placement = place(node, usable_cores(), nics);
  for (const std::string& warning : placement.warnings) spdlog::warn("{}", warning);

  const size_t workers = placement.workers.size();
  StartPlan plan{std::move(placement), MemoryPlan(config, workers)};
  plan.memory.table_bytes += extra_bytes;
  Arguments& arguments = plan.eal_arguments;
  arguments.push_back(lcores(plan.placement));
  for (const config::Device& device : config.devices) {
    plan.probes.push_back(device.is_virtual() ? prepare_virtual_device(device, workers) : "");
    if (device.is_virtual()) continue;
    arguments.push_back(fmt::format("--allow={}{}{}", device.name,
                                    device.arguments.empty() ? "" : ",", device.arguments));
  }
  if (nics.empty()) arguments.emplace_back("--no-pci");

  const bool hugepages =
      node.hugepages.value_or(!nics.empty()) && !has(user_arguments, "--no-huge");
  if (hugepages) {
    require_hugepages(plan.memory.bytes());
  } else {
    arguments.emplace_back("--no-huge");
    arguments.push_back(fmt::format("-m{}", (plan.memory.bytes() >> 20) + 1));
  }
  // With no runtime files, nodes can run side by side and a killed one leaves nothing behind.
  // Naming a prefix asks for those files, which DPDK's own tools need.
  if (!node.file_prefix.empty() && !has(user_arguments, "--file-prefix"))
    user_arguments.push_back("--file-prefix=" + node.file_prefix);
  plan.has_runtime_files = has(user_arguments, "--file-prefix");
  if (!plan.has_runtime_files) {
    arguments.insert(arguments.end(), {hugepages ? "--in-memory" : "--no-shconf", "--no-telemetry",
                                       "--file-prefix=flexgsn"});
  } else if (hugepages && access(own_hugepage_folder, W_OK) == 0 &&
             !has(user_arguments, "--huge-dir")) {
    arguments.push_back(fmt::format("--huge-dir={}", own_hugepage_folder));
  }
  arguments.insert(arguments.end(), user_arguments.begin(), user_arguments.end());
  return plan;
}

}  // namespace flexgsn::drivers
