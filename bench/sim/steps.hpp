// The steps that `flexgsn-sim bss`, `rnc` and `load` take.
#pragma once

#include "app/command/json.hpp"
#include "sim/core/dpdk_port.hpp"
#include "sim/core/host.hpp"
#include "sim/peers/ggsn.hpp"
#include "sim/radio/crowd.hpp"

namespace flexgsn::sim {

class Mscs;
class Rnc;

/// Each pointer is null where the options give no such thing.
struct Cast {
  Host& host;
  DpdkPort* port;
  Crowd* crowd;
  Ggsn* ggsn;
  Framing framing;
  unsigned nri_length;
  Rnc* rnc;
  Mscs* mscs;
  std::chrono::seconds timeout;
};

/// Carries itself out, and returns its outcome. Throws UsageError if the cast lacks what it needs.
using Step = std::function<app::Json(const Cast&)>;

/// Throws UsageError.
Step step_in(const std::vector<std::string>& words);

}  // namespace flexgsn::sim
