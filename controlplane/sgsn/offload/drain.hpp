// The job that empties a member, or moves a part of its subscribers. Its owner stores the record,
// and talks to the proxies.
#pragma once

#include <absl/container/flat_hash_set.h>

#include "controlplane/sgsn/offload/audit.hpp"
#include "controlplane/sgsn/offload/drain_record.hpp"
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/offload/sweep.hpp"

namespace flexgsn::controlplane {

class Drain {
 public:
  using Seconds = std::chrono::seconds;
  using State = DrainRecord::State;

  explicit Drain(Core& core);

  /// Why it cannot start, with the remedy; else nothing.
  [[nodiscard]] std::optional<std::string> obstacle(const DrainPlan& plan) const;
  /// How many it would move, and the time that it would have, if it started now.
  [[nodiscard]] uint64_t total_for(const DrainPlan& plan) const;
  [[nodiscard]] Seconds deadline_for(const DrainPlan& plan) const;

  /// In place of one that has ended, or is overdue.
  void start(const DrainPlan& plan);
  /// After a restart, in which the subscribers were lost.
  void restore(const DrainRecord& stored);
  /// Call in the state `closing`, once the proxies give the member no new mobiles.
  void closed();
  /// The time of a pause is added to the deadline.
  void pause();
  void proceed();
  /// While the proxies have a reason why nobody could take its mobiles, it waits as in a pause.
  void hold(std::string why) { held_by_proxies_ = std::move(why); }
  /// It halts at one that tells of a loss.
  void take_receipt(MemberLinks::Id from, const MemberLinks::Item& receipt);
  void cancel(std::string why);
  /// Forgets the job.
  void undo();

  [[nodiscard]] const DrainRecord& record() const noexcept { return record_; }
  /// The time of day. While the job is at work, it steps only together with the record's times.
  [[nodiscard]] WallTime wall_time() const;
  /// Those that it has yet to move, and those that have no way out.
  [[nodiscard]] uint64_t left() const noexcept;
  [[nodiscard]] uint64_t staying() const noexcept { return staying_; }
  /// Empty unless it is held.
  [[nodiscard]] const std::string& held() const noexcept { return held_; }
  /// Whether all that are left have been swept, and must update by themselves.
  [[nodiscard]] bool awaits_updates() const noexcept;
  /// Null unless it has begun.
  [[nodiscard]] const Pacer* pacer() const noexcept { return pacer_.get(); }
  /// An estimate, for a job that is at work.
  [[nodiscard]] Seconds time_left() const;
  /// When phases 2 and 3 start, for a job that is at work and not partial.
  [[nodiscard]] WallTime time_to_force() const;

 private:
  void begin();
  /// Gives Offload the rules, and starts or stops the sweep, as the state asks.
  void arrange();
  void enter(State state);
  void tick();
  void follow_takers();
  /// The name of a member that would get its mobiles and cannot serve them; else null.
  [[nodiscard]] const std::string* unfit_taker() const;
  [[nodiscard]] bool spares(const Subscriber& subscriber) const;
  /// Moves the record's times as far as the host's clock has been set, so that durations hold.
  void follow_clock();
  [[nodiscard]] std::chrono::system_clock::time_point steady_time() const;
  void sweep_anew() noexcept;
  [[nodiscard]] double sweep_rate() const;
  bool visit(Subscriber& subscriber);
  void end_lap();
  void finish();
  void note_departure(const Subscriber& subscriber, bool has_moved, bool was_sent_away);

  Core& core_;
  DrainRecord record_;
  Audit audit_{core_, record_.tally};
  std::shared_ptr<Pacer> pacer_;
  Offload::Rule rule_;
  uint64_t counted_ = 0;  ///< Of the rule's moves.
  /// Marks the subscribers that its gentle sweep has dealt with. Never 0.
  uint8_t number_ = 0;
  uint32_t first_newcomer_ = 0;
  /// From this one on they may have been detached once already.
  uint32_t first_since_forcing_ = 0;
  std::string held_;
  std::string held_by_proxies_;
  uint64_t losses_to_halt_at_ = 0;
  /// The IMSIs that targets have declined, and how many they were when the job last went on.
  absl::flat_hash_set<uint64_t> declined_;
  uint64_t declines_seen_ = 0;
  WallTime ticked_;
  /// The time of day when the monotonic clock was 0.
  WallTime epoch_;
  /// When the gentle sweep had first been round.
  std::optional<WallTime> swept_;
  uint64_t staying_ = 0;
  uint64_t staying_in_lap_ = 0;
  bool found_one_in_lap_ = false;
  /// One that the job will detach.
  bool found_work_in_lap_ = false;
  Sweep sweep_;
  Timer ticker_;
};

}  // namespace flexgsn::controlplane
