#include "controlplane/node/tables/counter_slots.hpp"

#include <map>

#include "config/parse/limits.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::Counters;
using dataplane::CounterSlot;

static_assert(Counters::member_slots >= 2 * config::limits::members);
static_assert(Counters::interface_slots >= 2 * config::limits::interfaces);

template <typename Named>
std::vector<CounterSlot> assign(const std::vector<Named>& wanted, const std::vector<Named>& before,
                                const std::vector<CounterSlot>& slots_before, size_t slot_count) {
  std::map<std::string_view, CounterSlot> kept;
  std::vector<bool> taken(slot_count);
  for (size_t i = 0; i < before.size(); ++i) {
    kept[before[i].name] = slots_before[i];
    taken[slots_before[i]] = true;
  }
  std::vector<CounterSlot> slots;
  CounterSlot next = 0;
  for (const Named& each : wanted) {
    const auto found = kept.find(each.name);
    while (taken[next]) ++next;
    slots.push_back(found != kept.end() ? found->second : next++);
  }
  return slots;
}

}  // namespace

CounterSlots assign_counter_slots(const config::Config& config, const config::Config& before,
                                  const CounterSlots& slots_before) {
  return {assign(config.members, before.members, slots_before.members, Counters::member_slots),
          assign(config.interfaces, before.interfaces, slots_before.interfaces,
                 Counters::interface_slots)};
}

}  // namespace flexgsn::controlplane
