#include "controlplane/sgsn/offload/sweep.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr Duration sweep_interval = std::chrono::milliseconds(20);

}  // namespace

void Sweep::start() {
  next_ = 0;
  credit_ = 0;
  stepped_ = core_.now();
  timer_.start(sweep_interval);
}

void Sweep::step() {
  constexpr size_t records_per_step = 4096;
  // Time that has been missed is not made up for in a burst.
  constexpr Duration most_made_up = std::chrono::milliseconds(100);
  const std::chrono::duration<double> passed =
      std::min(core_.now() - std::exchange(stepped_, core_.now()), most_made_up);
  credit_ = std::min(credit_, 1.0) + hooks_.rate() * passed.count();
  const size_t end = std::min(next_ + records_per_step, core_.subscribers.records());
  for (; next_ < end && credit_ >= 1; ++next_) {
    Subscriber& subscriber = core_.subscribers.record(next_);
    if (subscriber.state == Subscriber::State::attached && hooks_.visit(subscriber)) --credit_;
  }
  if (next_ < core_.subscribers.records()) return timer_.start(sweep_interval);
  next_ = 0;
  timer_.start(std::chrono::seconds(1));
  hooks_.lap_ended();
}

}  // namespace flexgsn::controlplane
