// The log, on standard error.
#pragma once

#include "config/model/model.hpp"

namespace flexgsn::app {

/// As text, with no limit.
void start_logging();
/// Takes the level, format and rate of a node. From then on the log never waits for its reader.
void configure_logging(const config::Node& node);
/// Says how many lines were left out in a second that has ended. Call it often.
void report_lines_left_out();
/// Those for which standard error has had no room.
uint64_t log_lines_dropped();
/// Whether a line that does not go through the log would be out of place among its lines.
bool logs_json();

}  // namespace flexgsn::app
