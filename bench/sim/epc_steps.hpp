// The steps that `flexgsn-sim epc` takes.
#pragma once

#include "app/json.hpp"
#include "sim/epc.hpp"
#include "sim/frames.hpp"
#include "sim/host.hpp"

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
