// What this machine lacks for a configuration. It only reads.
#pragma once

#include <array>

#include "config/model/model.hpp"

namespace flexgsn::drivers {

struct Finding {
  /// With a warning the node runs, but slower or less safely than it could.
  enum class Verdict : uint8_t { ok, warning, fault };
  static constexpr std::array<std::string_view, 3> verdict_names{"ok", "warning", "fault"};

  std::string_view topic;
  Verdict verdict = Verdict::ok;
  std::string text;
  /// For a root shell. Empty where none can mend it.
  std::string command;
};

/// `memory_bytes` is what DPDK will ask for.
std::vector<Finding> check_machine(const config::Config& config, size_t memory_bytes);

}  // namespace flexgsn::drivers
