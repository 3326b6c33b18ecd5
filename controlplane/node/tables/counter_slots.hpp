// Gives each member and interface a place among the workers' counters.
#pragma once

#include <vector>

#include "config/model/model.hpp"
#include "dataplane/observe/counters.hpp"

namespace flexgsn::controlplane {

struct CounterSlots {
  /// Each in the configuration's order.
  std::vector<dataplane::CounterSlot> members;
  std::vector<dataplane::CounterSlot> interfaces;
};

/// A name that `before` has keeps its slot, and so its counts. A new name takes a slot that
/// `before` does not use, since workers may still count there.
CounterSlots assign_counter_slots(const config::Config& config, const config::Config& before = {},
                                  const CounterSlots& slots_before = {});

}  // namespace flexgsn::controlplane
