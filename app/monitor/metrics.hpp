// A survey in Prometheus's text format. docs/monitoring.md lists the metrics.
#pragma once

#include "app/command/json.hpp"

namespace flexgsn::app {

std::string metrics_of(const Json& survey);

}  // namespace flexgsn::app
