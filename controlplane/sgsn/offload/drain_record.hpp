// All of a drain that must survive a restart.
#pragma once

#include <array>
#include <chrono>
#include <string>

#include "wire/identity/identity.hpp"

namespace flexgsn::controlplane {

using WallTime = std::chrono::sys_seconds;

struct DrainPlan {
  static constexpr uint32_t highest_rate = 100'000;

  uint32_t rate = 1000;
  WallTime start;
  /// From the start. Without one, there is time for a mobile that waits for T3312.
  std::optional<std::chrono::seconds> deadline;
  /// With either, the member stays open and nobody is detached.
  std::optional<uint64_t> count;
  std::optional<uint32_t> percent;
  std::optional<wire::Nri> target_nri;
  /// Those that are left at the deadline are detached even if they have PDP contexts.
  bool force = false;

  [[nodiscard]] bool is_partial() const noexcept { return count || percent; }
  bool operator==(const DrainPlan&) const = default;
};

struct DrainTally {
  /// These five are of the subscribers that were there at the start.
  uint64_t moved = 0;
  uint64_t reattached = 0;
  uint64_t unreachable = 0;
  uint64_t detached = 0;
  uint64_t lost_in_restart = 0;
  /// Those that came later, and were sent on.
  uint64_t passed_on = 0;
  uint64_t pdp_contexts_moved = 0;
  uint64_t pdp_contexts_lost = 0;
  /// Those of `moved` and `passed_on` whose contexts were all lost on the way.
  uint64_t moved_without_contexts = 0;

  bool operator==(const DrainTally&) const = default;
};

inline constexpr std::array<std::pair<const char*, uint64_t DrainTally::*>, 9> tally_fields{
    {{"moved", &DrainTally::moved},
     {"reattached", &DrainTally::reattached},
     {"unreachable", &DrainTally::unreachable},
     {"detached", &DrainTally::detached},
     {"lost_in_restart", &DrainTally::lost_in_restart},
     {"passed_on", &DrainTally::passed_on},
     {"pdp_contexts_moved", &DrainTally::pdp_contexts_moved},
     {"pdp_contexts_lost", &DrainTally::pdp_contexts_lost},
     {"moved_without_contexts", &DrainTally::moved_without_contexts}}};

struct DrainRecord {
  enum class State : uint8_t {
    none,
    scheduled,
    /// It waits for the proxies.
    closing,
    /// Phase 1 and the gentle sweep.
    moving,
    /// Phases 2 and 3 as well.
    forcing,
    /// The deadline has passed, and those that are left have contexts. Phase 1 goes on.
    overdue,
    /// The member is empty, and phase 1 goes on.
    drained,
    /// A partial one has ended.
    done,
    cancelled,
  };
  static constexpr std::array<std::string_view, 9> state_names{"none",    "scheduled", "closing",
                                                               "moving",  "forcing",   "overdue",
                                                               "drained", "done",      "cancelled"};

  State state = State::none;
  DrainPlan plan;
  std::optional<WallTime> paused;
  /// These three are set once it is moving.
  WallTime began;
  WallTime deadline;
  uint64_t total = 0;
  WallTime ended;
  DrainTally tally;
  /// It has paused itself, for the reason in the note.
  bool has_halted = false;
  /// Why it has ended short.
  std::string note;
  /// Those that the member has, and would lose in a restart.
  uint64_t pdp_contexts = 0;

  [[nodiscard]] bool is_at_work() const noexcept {
    return state >= State::moving && state <= State::overdue;
  }
  [[nodiscard]] bool is_open() const noexcept {
    return state >= State::scheduled && state <= State::overdue;
  }
  bool operator==(const DrainRecord&) const = default;
};

}  // namespace flexgsn::controlplane
