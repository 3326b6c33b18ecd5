#include "controlplane/sgsn/gs/msc_drain.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"

namespace flexgsn::controlplane {

MscDrain::MscDrain(Core& core, const Mscs& mscs, const Msc& msc, Plan plan, uint8_t number)
    : core_(core),
      mscs_(mscs),
      msc_(msc),
      plan_(plan),
      number_(number),
      total_(left()),
      began_(core.now()),
      ticker_(core.environment.timers, [this] { tick(); }),
      // It waits while the other MSCs are a second behind, so that a slow one is not buried.
      sweep_(core, {[this] { return msc_.leaving < plan_.rate ? plan_.rate : 0.0; },
                    [this](Subscriber& subscriber) { return visit(subscriber); },
                    [this] { end_lap(); }}) {
  tick();
}

void MscDrain::tick() {
  if (left() == 0) return finish();
  if (phase_ == Phase::updates && age() >= plan_.phase_one) {
    phase_ = Phase::sweep;
    busy_at_ = lap_began_ = core_.now();
    sweep_.start();
  }
  ticker_.start(std::chrono::milliseconds(100));
}

bool MscDrain::visit(Subscriber& subscriber) {
  GsAssociation& gs = subscriber.gs;
  if (gs.msc != msc_.slot) return false;
  if (gs.swept_by == number_) {
    if (subscriber.lane.current() != nullptr) busy_at_ = core_.now();
    return false;
  }
  busy_at_ = core_.now();
  if (mscs_.choose({subscriber.rai, subscriber.imsi, std::nullopt, gs.low_priority}) == nullptr) {
    held_in_lap_ = true;
    return false;
  }
  if (!core_.mobility->detach_imsi(subscriber)) return false;
  gs.swept_by = number_;
  core_.count(Event::imsi_detaches_ordered);
  return true;
}

/// A mobile that has answered has as long again for its update as it had for that answer.
void MscDrain::end_lap() {
  held_ = std::exchange(held_in_lap_, false);
  const bool was_quiet = busy_at_ < std::exchange(lap_began_, core_.now());
  if (was_quiet && msc_.leaving == 0 && core_.now() >= busy_at_ + core_.settings().timers.t3322)
    finish();
}

void MscDrain::finish() {
  phase_ = Phase::drained;
  ended_ = core_.now();
  ticker_.stop();
  sweep_.stop();
}

}  // namespace flexgsn::controlplane
