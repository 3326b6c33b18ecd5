// The node's counters, for dpdk-telemetry.py.
#pragma once

#include "app/monitor/survey.hpp"
#include "drivers/dpdk/telemetry.hpp"

namespace flexgsn::app {

class TelemetryCommands {
 public:
  TelemetryCommands(drivers::EventLoop& loop, Survey& survey);

 private:
  drivers::Letterbox letterbox_;
  drivers::Telemetry telemetry_;
};

}  // namespace flexgsn::app
