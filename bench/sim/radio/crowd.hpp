// Simulated BSSs with mobiles in their cells and in those of an RNC, who all do the same task, a
// few at a time.
#pragma once

#include <deque>
#include <map>

#include "sim/mobile/mobile.hpp"
#include "sim/radio/bss.hpp"

namespace flexgsn::sim {

struct CrowdPlan {
  unsigned mobiles = 1;
  uint64_t first_imsi = 1'010'000'000'001;
  /// How many are busy at once.
  unsigned window = 32;
  uint64_t seed = 1;
  Model model;
};

class Crowd final : Mobile::Home {
 public:
  struct Tally {
    uint64_t succeeded = 0;
    uint64_t failed = 0;
    uint64_t repeats = 0;
    std::map<std::string, uint64_t> failures;
  };

  /// The cells of `utran` come after those of the BSSs, of which there may then be none.
  Crowd(Medium& medium, const BssPlan& bsses, const CrowdPlan& plan, Utran* utran = nullptr);

  [[nodiscard]] bool up() const;
  [[nodiscard]] uint64_t disturbances() const;
  [[nodiscard]] const std::deque<Mobile>& mobiles() const noexcept { return mobiles_; }

  [[nodiscard]] Mobile& mobile(size_t number) { return mobiles_[number]; }
  /// Since it was made.
  [[nodiscard]] uint64_t count(Mobile::Event event) const noexcept {
    return events_[wire::code(event)];
  }
  /// The most that were sent away within any second.
  [[nodiscard]] size_t peak_sent_away() const noexcept { return peak_sent_away_; }
  /// From now on each mobile pings once in `period`, and they take turns. Zero ends that.
  void chatter(wire::IpAddress target, controlplane::Duration period);

  /// Only while it is idle.
  void start(Task task);
  [[nodiscard]] bool idle() const noexcept {
    return tally_.succeeded + tally_.failed == started_ && !launcher_.running();
  }
  /// Of the last task.
  [[nodiscard]] const Tally& tally() const noexcept { return tally_; }

  /// Cells are numbered through all BSSs and the RNC, and then from the first again.
  void uplink(size_t cell, wire::Tlli tlli, Bytes llc_frame) override;

 private:
  /// BSSs start a few at a time, as a thousand at once would only make them all repeat.
  void start_bsses();
  void launch();
  void chatter_some();
  /// Null unless it is in that cell.
  [[nodiscard]] Mobile* listener(size_t cell, wire::Tlli tlli) const;

  [[nodiscard]] wire::Rai area_of(size_t cell) const override;
  [[nodiscard]] Utran* utran_of(size_t cell) const override {
    return utran_ != nullptr && cell % cells_ >= gb_cells_ ? utran_ : nullptr;
  }
  void listen(Mobile& mobile, wire::Tlli tlli, wire::Tlli given_up) override;
  wire::Tlli random_tlli() override;
  void finished(const std::string& failure) override;
  void note(Mobile::Event event) override;

  Medium& medium_;
  BssPlan bss_plan_;
  CrowdPlan plan_;
  Utran* utran_;
  size_t cells_each_;
  size_t gb_cells_;
  size_t cells_;
  std::deque<Bss> bsses_;
  std::deque<Mobile> mobiles_;
  absl::flat_hash_map<uint32_t, Mobile*> by_tlli_;
  uint64_t draws_ = 0;
  Task task_;
  size_t started_ = 0;
  Tally tally_;
  std::array<uint64_t, wire::code(Mobile::Event::count)> events_{};
  std::deque<controlplane::Instant> sent_away_;
  size_t peak_sent_away_ = 0;
  wire::IpAddress chatter_target_;
  controlplane::Duration chatter_gap_{};
  controlplane::Instant next_chatter_;
  size_t next_chatterer_ = 0;
  controlplane::Timer chatterer_{medium_.timers(), [this] { chatter_some(); }};
  controlplane::Timer starter_;
  controlplane::Timer launcher_;
};

}  // namespace flexgsn::sim
