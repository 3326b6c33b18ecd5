// A drain's progress and report, for a person or as JSON.
#pragma once

#include "app/cli/drain/pool_client.hpp"

namespace flexgsn::app {

inline constexpr std::chrono::milliseconds watch_interval{250};
/// How long a member that is being watched may stay silent.
inline constexpr std::chrono::minutes restart_time{2};

/// On a terminal one line is written over, and never wrapped. Elsewhere there is one for each
/// stage, such as each tenth and each state.
class Bar {
 public:
  Bar();
  Bar(const Bar&) = delete;
  Bar& operator=(const Bar&) = delete;
  ~Bar();

  void show(const std::string& line, std::string stage);

 private:
  bool on_terminal_;
  std::string shown_;
};

std::string bar_text(uint64_t percent, uint64_t left);
std::string report_row(std::string_view label, uint64_t count);

/// The line of a progress bar, or for one that has ended its report.
std::string drain_text(const Json& status);

/// Follows the members' drains until all have ended, halted or are overdue, and returns their last
/// status. Unless `quiet`, it shows a progress bar. It outlasts a restart of theirs. Throws
/// Refused.
std::vector<Json> watch_drains(PoolClient& pool, const std::vector<size_t>& members, bool quiet);

/// For jobs that have ended: 1 if any has not done all that it was asked, else 3 if any has lost a
/// PDP context, and else 0.
int exit_status_of(const std::vector<Json>& statuses);

}  // namespace flexgsn::app
