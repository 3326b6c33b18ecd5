// `flexgsn drain-msc`: closes an MSC on every member, has them move its subscribers, and watches.
#pragma once

#include "app/cli/subcommands.hpp"

namespace flexgsn::app {

struct MscCommand : PoolCommand {
  std::string msc;
  std::string phase_one;
  /// One of `msc_actions`, or empty to start a drain.
  std::string action;
};

inline constexpr std::array<std::pair<const char*, const char*>, 3> msc_actions{
    {{"watch", "Show its progress until it ends"},
     {"status", "Show its progress, or its report"},
     {"resume", "End it, so that the MSC gets new subscribers again"}}};

int drain_msc(const MscCommand& command);

/// A duration, which may be "0s".
std::optional<std::chrono::seconds> parse_phase_one(std::string_view text);

}  // namespace flexgsn::app
