// The MSCs as one member sees them: which may be used, and the resets of TS 29.018 11 and 12.
#pragma once

#include "controlplane/sgsn/gs/selection.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "controlplane/sigtran/stack.hpp"
#include "wire/gs/bssap.hpp"

namespace flexgsn::controlplane {

class MscDrain;

struct Msc {
  Msc(uint8_t its_slot, Timers& timers, std::function<void()> repeat_reset);
  ~Msc();

  /// Whether it gets no new subscribers.
  [[nodiscard]] bool is_closed() const noexcept { return closed || settings.drained || !listed; }
  [[nodiscard]] bool serves(wire::Rai area) const {
    return std::ranges::binary_search(settings.location_areas, location_area_of(area));
  }

  const uint8_t slot;
  config::Msc settings;
  /// False once a reload has taken it out of the table. It stays until its subscribers have gone.
  bool listed = true;
  /// By a command.
  bool closed = false;
  /// Counts the times that its VLR may have lost associations.
  uint8_t resets = 0;
  size_t associations = 0;
  /// Those that it had, and for which another MSC has yet to answer.
  size_t leaving = 0;

  /// It has acknowledged this node's restart.
  bool knows_of_restart = false;
  unsigned resets_sent = 0;
  Timer t12_2;
  /// The last one, until it is resumed.
  std::unique_ptr<MscDrain> drain;
};

class Mscs {
 public:
  Mscs(Core& core, sigtran::Stack& stack) : core_(core), stack_(stack) {}

  /// An MSC keeps its slot if it keeps its name or its point code.
  void configure();

  [[nodiscard]] const config::Gs& settings() const noexcept { return *core_.setup.config->gs; }
  /// `slot` must be in use.
  [[nodiscard]] Msc& at(uint8_t slot) const noexcept { return *slots_[slot - 1U]; }
  /// Null if there is none.
  [[nodiscard]] Msc* find(std::string_view name) const;
  [[nodiscard]] Msc* find(config::PointCode point_code) const;
  /// Those of the table in its order, then the others that still have subscribers.
  [[nodiscard]] std::vector<Msc*> all() const;

  [[nodiscard]] bool is_reachable(const Msc& msc) const {
    return stack_.is_reachable(msc.settings.point_code);
  }
  /// One that is open and can be reached, or null.
  [[nodiscard]] Msc* choose(const MscSelection::Mobile& mobile) const;
  /// A location area of `msc` in which no other MSC would take every mobile.
  [[nodiscard]] std::optional<wire::Rai> area_without_taker(const Msc& msc) const;

  [[nodiscard]] sigtran::Address address_of(const Msc& msc) const noexcept {
    return {msc.settings.point_code, msc.settings.subsystem.value_or(settings().subsystem)};
  }
  bool send(const sigtran::Address& to, const wire::bssap::Message& message);
  bool send(const Msc& msc, const wire::bssap::Message& message) {
    return send(address_of(msc), message);
  }

  /// Tells it that this node has restarted, unless it knows or is being told.
  void announce_restart(Msc& msc);

 private:
  /// Null if all are in use.
  Msc* slot_for(const config::Msc& wanted);
  void send_reset(Msc& msc);

  Core& core_;
  sigtran::Stack& stack_;
  std::vector<std::unique_ptr<Msc>> slots_;
  /// By index into the table. Null for one that has found no slot.
  std::vector<Msc*> table_;
  std::unordered_map<config::PointCode, Msc*> by_point_code_;
  MscSelection selection_;
};

}  // namespace flexgsn::controlplane
