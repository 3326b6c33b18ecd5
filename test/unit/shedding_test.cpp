// A worker's shedding, against a queue on virtual time.
#include "drivers/dpdk/polling.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

/// A port's queue, and a worker that serves it. Times are in microseconds.
struct ShedQueue {
  double arrival_gap;
  double serving_cost;
  double dropping_cost;

  drivers::Shedding shedding{};
  double now = 0;
  double waiting = 0;
  double overflowed = 0;
  double served = 0;
  double shed = 0;
  bool is_backed_up = false;

  void pass(double time) {
    now += time;
    waiting += time / arrival_gap;
    overflowed += std::max(0.0, waiting - drivers::rx_descriptors);
    waiting = std::min<double>(waiting, drivers::rx_descriptors);
  }
  size_t take_burst() {
    const size_t count = std::min<size_t>(static_cast<size_t>(waiting), drivers::burst_size);
    waiting -= static_cast<double>(count);
    is_backed_up = count == drivers::burst_size;
    return count;
  }
  void run_round() {
    const dataplane::Instant time(std::chrono::microseconds(static_cast<int64_t>(now)));
    size_t taken = 0;
    size_t kept = 0;
    if (shedding.is_due(is_backed_up, time)) {
      do {
        const size_t count = take_burst();
        taken += count;
        pass(dropping_cost * static_cast<double>(count));
      } while (is_backed_up && taken < drivers::Shedding::most_frames);
      kept = std::min(taken, shedding.quota());
      shedding.note(taken, kept != taken, time);
    } else {
      kept = taken = take_burst();
    }
    shed += static_cast<double>(taken - kept);
    served += static_cast<double>(kept);
    pass(std::max(arrival_gap, serving_cost * static_cast<double>(kept)));
  }
  void run_for(double time) {
    overflowed = served = shed = 0;
    for (const double end = now + time; now < end;) run_round();
  }
};

RC_GTEST_PROP(Shedding, QueueStaysOpenHoweverSlowTheWorkerIsAndMostOfItsTimeServes, ()) {
  const double cost = 20 + below(2000);
  const double gap = cost / (1.5 + below(30));
  ShedQueue queue{gap, cost, gap / (4 + below(20))};
  queue.run_for(5e6);
  queue.run_for(2e6);
  RC_ASSERT(queue.overflowed == 0 && queue.shed > 0);
  RC_ASSERT(queue.served * cost > 0.7 * 2e6);
}

TEST(Shedding, NeitherALoadThatTheWorkerCanCarryNorABurstIsShed) {
  ShedQueue queue{105, 100, 1};
  queue.run_for(3e6);
  EXPECT_EQ(queue.shed, 0);
  queue.arrival_gap = 50;
  queue.run_for(1e5);
  queue.arrival_gap = 200;
  queue.run_for(3e6);
  EXPECT_EQ(queue.shed + queue.overflowed, 0);
}

}  // namespace
}  // namespace flexgsn::test
