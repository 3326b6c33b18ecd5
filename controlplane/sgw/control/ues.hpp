// The table of UEs, and the queue in which each one's jobs wait.
#pragma once

#include "controlplane/runtime/random.hpp"
#include "controlplane/runtime/sharded_map.hpp"
#include "controlplane/sgw/control/records.hpp"

namespace flexgsn::controlplane::sgw {

class Ues {
 public:
  /// Past these, a request from outside is not queued.
  static constexpr size_t most_jobs_of_one = 32;
  static constexpr size_t most_jobs = 16384;

  /// `leave` is called just before a UE goes, which is when it has neither a session nor a job.
  Ues(Timers& timers, Random& random, std::function<void(Ue&)> leave)
      : timers_(timers), random_(random), leave_(std::move(leave)) {}

  /// These give null if there is none.
  [[nodiscard]] Ue* with_teid(uint32_t teid) const { return by_teid_.find(teid); }
  [[nodiscard]] Ue* with_identity(wire::Digits digits) const {
    return by_identity_.find(digits.key());
  }
  [[nodiscard]] Ue* at(size_t place) const { return places_[place].get(); }
  [[nodiscard]] size_t places() const noexcept { return places_.size(); }
  [[nodiscard]] size_t size() const noexcept { return size_; }
  [[nodiscard]] size_t pdns() const noexcept { return pdns_; }
  [[nodiscard]] size_t jobs() const noexcept { return jobs_; }

  /// It must be given a job at once.
  Ue& add(wire::Digits identity);
  /// For a UE from the store, with its sessions. Call `end_loading` after the last.
  Ue& adopt(std::unique_ptr<Ue> ue);
  void end_loading();
  /// So that nothing reaches it that was meant for an earlier attachment.
  void renew_teid(Ue& ue);
  /// Gives it its TEID.
  Pdn& add_pdn(Ue& ue, Pdn pdn);
  void remove_pdn(Ue& ue, Pdn& pdn);

  [[nodiscard]] bool has_room_for_a_job(const Ue& ue) const noexcept {
    return ue.jobs.size() < most_jobs_of_one && jobs_ < most_jobs;
  }
  /// If nothing is before it, it starts inside this call, and the UE may be gone afterwards.
  void enqueue(Ue& ue, Ue::Job job);

 private:
  uint32_t new_teid(Ue& ue);
  Task<> work_off(Ue& ue);

  Timers& timers_;
  Random& random_;
  std::function<void(Ue&)> leave_;
  std::deque<std::unique_ptr<Ue>> places_;
  /// The last one freed is used first, which keeps the store's writes close together.
  std::vector<uint32_t> free_;
  /// UEs and PDN connections share the TEIDs, since S11 and S5 may share an address.
  ShardedMap<uint32_t, Ue*> by_teid_;
  ShardedMap<uint64_t, Ue*> by_identity_;
  size_t size_ = 0;
  size_t pdns_ = 0;
  size_t jobs_ = 0;
};

}  // namespace flexgsn::controlplane::sgw
