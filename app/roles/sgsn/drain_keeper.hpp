// Gives a member's drain the disk and the proxies, off the control thread.
#pragma once

#include "app/command/command_table.hpp"
#include "controlplane/sgsn/offload/drain.hpp"
#include "drivers/loop/event_loop.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::app {

class DrainKeeper {
 public:
  /// Runs an action as a step of the control logic.
  using Step = std::function<void(const std::function<void()>&)>;
  /// Gets the lines that say what has failed, if anything has.
  using Then = std::function<void(const Words& faults)>;

  /// Reads the file. Throws Failure.
  DrainKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder, Step step);

  /// Call before the others. Both must outlive it.
  void restore(controlplane::Drain& drain, const controlplane::Setup& setup);
  /// Call now and then.
  void follow();
  /// Call once the loop has stopped.
  void finish();
  /// Whether the file says that the member is drained, and has no contexts.
  [[nodiscard]] bool has_stored_emptiness() const noexcept {
    return stored_.state == controlplane::DrainRecord::State::drained && stored_.pdp_contexts == 0;
  }

  /// Closes the member at the proxies if the drain waits for that, and stores it.
  void commit(Then then);
  /// Forgets the drain, and opens the member at the proxies.
  void undo(Then then);

 private:
  /// Holds the drain while the proxies have nobody to take its mobiles. It asks once a second.
  void scout();
  void store(Words faults, Then then);

  const drivers::StateFolder& folder_;
  Step step_;
  controlplane::Drain* drain_ = nullptr;
  const controlplane::Setup* setup_ = nullptr;
  controlplane::DrainRecord stored_;
  controlplane::WallTime stored_at_;
  /// Jobs that have not ended.
  unsigned busy_ = 0;
  bool failing_ = false;
  bool scouting_ = false;
  controlplane::WallTime scouted_at_;
  drivers::Background background_;
  drivers::Background scout_;
};

}  // namespace flexgsn::app
