// The log, on standard error.
#pragma once

#include "config/model.hpp"

namespace flexgsn::app {

/// As text, with no limit.
void start_logging();
/// Takes the level, format and rate of a node.
void configure_logging(const config::Node& node);
/// Says how many lines were left out in a second that has ended. Call it often.
void report_lines_left_out();
/// Whether a line that does not go through the log would be out of place among its lines.
bool logs_json();

}  // namespace flexgsn::app
