// `flexgsn doctor`.
#include <fmt/core.h>

#include "app/cli/subcommands.hpp"
#include "app/command/render.hpp"
#include "drivers/dpdk/buffers.hpp"
#include "drivers/dpdk/checkup.hpp"

namespace flexgsn::app {

int doctor(const std::string& config_path, bool json) {
  using drivers::Finding;
  const auto config = load_or_report(config_path, places_as_service(config_path));
  if (!config) return EXIT_FAILURE;
  const drivers::MemoryPlan memory(*config, config->node.workers.value_or(1));
  const auto findings = drivers::check_machine(*config, memory.bytes());
  const auto count = [&](Finding::Verdict verdict) {
    return std::ranges::count(findings, verdict, &Finding::verdict);
  };
  const auto faults = count(Finding::Verdict::fault);
  Json checks = Json::array();
  for (const auto& [topic, verdict, text, command] : findings) {
    const std::string_view word = Finding::verdict_names[wire::code(verdict)];
    checks.push_back({{"topic", topic},
                      {"verdict", word},
                      {"finding", text},
                      {"command", command.empty() ? Json() : Json(command)}});
    if (!json)
      fmt::print("{:9}{:11}{}\n{}", word, topic, text,
                 command.empty() ? "" : fmt::format("{:20}{}\n", "", command));
  }
  if (json) {
    print({{"faults", faults}, {"warnings", count(Finding::Verdict::warning)}, {"checks", checks}},
          true);
  } else {
    fmt::print("\n{}\n", faults == 0
                             ? "The node can run here."
                             : "The node cannot run here yet. The commands are for a root shell.");
  }
  return faults == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

int list_nics(const std::string& config_path) {
  const auto config = load_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  for (const config::Device& device : config->devices) {
    if (!device.is_virtual()) fmt::print("{}\n", device.name);
  }
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
