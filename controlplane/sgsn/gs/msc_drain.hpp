// Moves a closed MSC's subscribers to the others (TS 23.236 4.5a.2). In phase one they move as they
// update. Phase two tells the rest to attach to the circuit side again.
#pragma once

#include "controlplane/sgsn/gs/mscs.hpp"
#include "controlplane/sgsn/offload/sweep.hpp"

namespace flexgsn::controlplane {

class MscDrain {
 public:
  struct Plan {
    static constexpr uint32_t highest_rate = 100'000;

    uint32_t rate = 1000;
    std::chrono::seconds phase_one = std::chrono::minutes(10);
  };
  enum class Phase : uint8_t { updates, sweep, drained };
  static constexpr std::array<std::string_view, 3> phase_names{"phase one", "phase two", "drained"};

  /// How those that have gone went.
  struct Tally {
    uint64_t moved_at_update = 0;
    uint64_t moved_by_sweep = 0;
    /// Or left this member.
    uint64_t detached = 0;
    /// By the new MSC, or it did not answer.
    uint64_t refused = 0;
  };

  /// `number` is not 0, and not that of a recent drain.
  MscDrain(Core& core, const Mscs& mscs, const Msc& msc, Plan plan, uint8_t number);

  /// Phase one still counts from the start, and is not begun again.
  void replan(Plan plan) noexcept { plan_ = plan; }

  [[nodiscard]] const Plan& plan() const noexcept { return plan_; }
  [[nodiscard]] Phase phase() const noexcept { return phase_; }
  [[nodiscard]] uint64_t total() const noexcept { return total_; }
  /// Once it has ended, these are the ones that did not answer.
  [[nodiscard]] uint64_t left() const noexcept { return msc_.associations + msc_.leaving; }
  /// It spares some for now, since no other MSC could take them.
  [[nodiscard]] bool is_held() const noexcept { return held_ && phase_ == Phase::sweep; }
  [[nodiscard]] Duration age() const noexcept {
    return (phase_ == Phase::drained ? ended_ : core_.now()) - began_;
  }

  Tally tally;

 private:
  void tick();
  bool visit(Subscriber& subscriber);
  void end_lap();
  void finish();

  Core& core_;
  const Mscs& mscs_;
  const Msc& msc_;
  Plan plan_;
  uint8_t number_;
  Phase phase_ = Phase::updates;
  uint64_t total_;
  Instant began_;
  Instant ended_;
  /// When it last met one that was still to be told, or being told.
  Instant busy_at_;
  Instant lap_began_;
  bool held_ = false;
  bool held_in_lap_ = false;
  Timer ticker_;
  Sweep sweep_;
};

}  // namespace flexgsn::controlplane
