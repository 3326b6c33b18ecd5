// An interactive shell, with `?`, completion and history.
#pragma once

#include <functional>
#include <string_view>

#include "app/command/command_table.hpp"

namespace flexgsn::app {

Words split_words(std::string_view line);

/// Whether the words end the shell rather than go to the node.
bool is_exit(const Words& words);

/// Reads lines from the terminal until "exit" or the end of input. `ask` answers `?` and Tab, and
/// `perform` takes each command.
void run_shell(const std::function<Outcome(const Words&)>& ask,
               const std::function<void(const Words&)>& perform);

}  // namespace flexgsn::app
