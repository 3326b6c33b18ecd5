// The answers of the show commands, gathered in one value. Metrics, the status page and telemetry
// are all made from it, so none of them can disagree with `ctl`.
#pragma once

#include "app/command/command_table.hpp"
#include "drivers/loop/event_loop.hpp"

namespace flexgsn::app {

class Survey {
 public:
  /// By section. One that this node's roles do not have is null.
  using Result = std::shared_ptr<const Json>;
  using Then = std::function<void(const Result&)>;
  /// Runs work as a step of the control logic.
  using Step = std::function<void(const std::function<void()>&)>;

  Survey(drivers::EventLoop& loop, const CommandTable& commands, Step step);

  /// Those who ask at about the same time share a result, so the cost does not grow with them.
  void request(Then then);

 private:
  /// One section a turn of the loop, so that packets get theirs in between.
  void take_section();
  void finish();

  const CommandTable& commands_;
  Step step_;
  std::vector<Then> waiting_;
  std::vector<Rendering> sections_;
  dataplane::Instant started_;
  dataplane::Instant fresh_until_;
  Result result_;
  drivers::Watch turn_;
  drivers::Background renderer_;
};

}  // namespace flexgsn::app
