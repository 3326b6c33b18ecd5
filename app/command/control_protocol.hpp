// What travels on the control socket: a line of JSON each way. docs/commands.md has the format.
#pragma once

#include <string>

#include "app/command/command_table.hpp"

namespace flexgsn::app {

std::string encode_request(const Words& words);
tl::expected<Words, std::string> decode_request(const std::string& line);

std::string encode_outcome(const Outcome& outcome);
Outcome decode_outcome(const std::string& line);

}  // namespace flexgsn::app
