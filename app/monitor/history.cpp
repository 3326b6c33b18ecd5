#include "app/monitor/history.hpp"

#include <cmath>

#include "controlplane/sgsn/sgsn.hpp"

namespace flexgsn::app {

void History::sample(const NodeView& node, dataplane::Instant now) {
  Sample& sample = samples_.emplace_back(Sample{now, node.statistics.traffic()});
  if (controlplane::Sgsn* sgsn = node.control.roles().sgsn()) {
    sample.attached = sgsn->core().subscribers.count(controlplane::Subscriber::State::attached);
    sample.pdp_contexts = sgsn->core().sessions->active();
  }
  while (samples_.front().time + length < now) samples_.pop_front();
}

Json History::points(std::chrono::seconds span) const {
  using Seconds = std::chrono::duration<double>;
  using Traffic = Statistics::Traffic;
  constexpr size_t most_points = 300;
  Json all = Json::array();
  if (samples_.empty()) return all;
  const dataplane::Instant newest = samples_.back().time;
  const auto count = static_cast<size_t>(
      samples_.end() - std::ranges::lower_bound(samples_, newest - span, {}, &Sample::time));
  const size_t stride = (count - 1) / (most_points + 1) + 1;
  for (size_t back = (count - 1) / stride * stride; back != 0; back -= stride) {
    const Sample& from = samples_[samples_.size() - 1 - back];
    const Sample& to = samples_[samples_.size() - 1 - back + stride];
    const auto rate = [&](uint64_t Traffic::*total) {
      return std::round(10 * static_cast<double>(to.traffic.*total - from.traffic.*total) /
                        Seconds(to.time - from.time).count()) /
             10;
    };
    all.push_back({{"age", std::chrono::round<std::chrono::seconds>(newest - to.time).count()},
                   {"attached", to.attached},
                   {"pdp_contexts", to.pdp_contexts},
                   {"received", rate(&Traffic::received)},
                   {"sent", rate(&Traffic::sent)},
                   {"dropped", rate(&Traffic::dropped)},
                   {"relayed", rate(&Traffic::relayed)},
                   {"rejected", rate(&Traffic::rejected)}});
  }
  return all;
}

}  // namespace flexgsn::app
