// The steps that `flexgsn-sim epc` takes.
#pragma once

#include "app/command/json.hpp"
#include "sim/core/frames.hpp"
#include "sim/core/host.hpp"
#include "sim/peers/epc.hpp"

namespace flexgsn::sim {

struct EpcCast {
  Host& host;
  Epc& epc;
  Framing framing;
  /// How long the gateway may answer nothing.
  controlplane::Duration timeout;
};

/// Carries itself out, and returns its outcome.
using EpcStep = std::function<app::Json(const EpcCast&)>;

/// Throws UsageError.
EpcStep epc_step_in(const std::vector<std::string>& words);

}  // namespace flexgsn::sim
