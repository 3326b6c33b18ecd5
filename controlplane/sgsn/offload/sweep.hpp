// Goes round the subscribers in slices, at a pace.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class Sweep {
 public:
  struct Hooks {
    /// How many may be dealt with in a second, from now on.
    std::function<double()> rate;
    /// Gets each that is attached. True if it has dealt with it.
    std::function<bool(Subscriber&)> visit;
    /// The next lap starts a second later, unless this stops the sweep.
    std::function<void()> lap_ended;
  };

  Sweep(Core& core, Hooks hooks)
      : core_(core),
        hooks_(std::move(hooks)),
        timer_(core.environment.timers, [this] { step(); }) {}

  /// From the first record.
  void start();
  void stop() noexcept { timer_.stop(); }

 private:
  void step();

  Core& core_;
  Hooks hooks_;
  size_t next_ = 0;
  double credit_ = 0;
  Instant stepped_;
  Timer timer_;
};

}  // namespace flexgsn::controlplane
