// From a saved configuration or a terminal's log to the commands that StarOS took.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace flexgsn::config::staros {

struct Command {
  unsigned line = 0;
  std::vector<std::string> words;
  /// What its prompt says that it was typed in, such as "gprs-service"; empty without one.
  std::string mode;
  /// Whether an error follows it.
  bool refused = false;

  [[nodiscard]] std::string text() const;
};

/// Leaves out prompts, time stamps, pagers, colours, comments and what was erased, and joins a
/// command that goes on in the next line. It reads on while `take` returns true.
void read_transcript(std::string_view text, const std::function<bool(const Command&)>& take);

}  // namespace flexgsn::config::staros
