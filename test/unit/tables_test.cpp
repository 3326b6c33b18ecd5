// The small structures under the planes, each against the obvious slow way.
#include <deque>

#include "controlplane/node/tables/counter_slots.hpp"
#include "controlplane/runtime/timers.hpp"
#include "dataplane/base/prefix_map.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
using dataplane::Instant;

/// Near each other and near the ends of the range, so that prefixes nest and touch.
wire::IpAddress clustered_address() {
  Octets octets(one_in(2) ? 16 : 4, one_of<uint8_t>({0, 0x7F, 0xFF}));
  octets[one_of<size_t>({0, 1, octets.size() - 1})] ^= static_cast<uint8_t>(below(256));
  return *wire::IpAddress::read(octets);
}

RC_GTEST_PROP(PrefixMap, FindsTheLongestMatchingPrefix, ()) {
  std::vector<std::pair<wire::IpPrefix, unsigned>> entries;
  for (unsigned value = below(20); value > 0; --value) {
    const wire::IpAddress start = clustered_address();
    entries.push_back({{start, static_cast<uint8_t>(below(8 * start.size() + 1))}, value});
  }
  dataplane::PrefixMap<unsigned> map(std::pmr::new_delete_resource());
  map.assign(entries);

  std::vector<wire::IpAddress> probes(20);
  std::ranges::generate(probes, clustered_address);
  for (const auto& entry : entries)
    probes.insert(probes.end(), {entry.first.first(), entry.first.last()});
  for (const wire::IpAddress probe : probes) {
    std::pair<int, unsigned> best{-1, 0};
    for (const auto& [prefix, value] : entries) {
      if (prefix.contains(probe) && prefix.length >= best.first) best = {prefix.length, value};
    }
    RC_ASSERT(map.find(probe) == best.second);
  }
}

TEST(RateLimit, AdmitsItsShareOfEachSecond) {
  dataplane::RateLimit limit;
  std::array<int, 3> admitted{};
  for (size_t tick = 0; tick < 3000; ++tick) {
    admitted[tick / 1000] += limit.admit(Instant(5h + tick * 1ms), 100) ? 1 : 0;
  }
  EXPECT_EQ(admitted, (std::array{100, 100, 100}));
  EXPECT_FALSE(limit.admit(Instant(5h + 1996ms), 100)) << "a worker whose clock lags a little";
  EXPECT_FALSE(limit.admit(Instant(6h), 0));
}

RC_GTEST_PROP(Timers, FireOnceWhenDueAndInOrder, ()) {
  controlplane::Timers timers{Instant()};
  std::map<size_t, Instant> due;
  Instant last_due;
  std::deque<controlplane::Timer> all;
  for (size_t id = 0; id < 8; ++id) {
    all.emplace_back(timers, [&, id] {
      RC_ASSERT(due.at(id) <= timers.now() && due.at(id) >= last_due);
      last_due = due.extract(id).mapped();
    });
  }
  for (unsigned step = 0; step < 50; ++step) {
    const size_t id = below(all.size());
    if (one_in(3)) {
      timers.advance(timers.now() + below(4) * 1s);
    } else if (one_in(4)) {
      all[id].stop();
      due.erase(id);
    } else {
      const auto duration = (1 + below(4)) * 1s;
      all[id].start(duration);
      due[id] = timers.now() + duration;
    }
    std::optional<Instant> earliest;
    for (const auto& entry : due)
      earliest = std::min(earliest.value_or(entry.second), entry.second);
    RC_ASSERT(timers.next_deadline() == earliest);
    RC_ASSERT(earliest.value_or(Instant::max()) > timers.now());
  }
}

TEST(CounterSlots, NameKeepsItsSlotAndANewOneAvoidsAllInUse) {
  const config::Config before{.members = {{.name = "a"}, {.name = "b"}, {.name = "c"}}};
  const config::Config after{.members = {{.name = "c"}, {.name = "d"}, {.name = "a"}}};
  const auto slots = controlplane::assign_counter_slots(before);
  EXPECT_EQ(controlplane::assign_counter_slots(after, before, slots).members,
            (std::vector<dataplane::CounterSlot>{2, 3, 0}));
}

}  // namespace
}  // namespace flexgsn::test
