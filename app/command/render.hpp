// Any command's JSON as text for a person, so that the two can never disagree.
#pragma once

#include "app/command/json.hpp"

namespace flexgsn::app {

/// Records become a table where they fit. In a group of counters, those at zero are left out.
std::string render(const Json& value);

/// Writes `value` to standard output, as JSON or as text.
void print(const Json& value, bool json);

}  // namespace flexgsn::app
