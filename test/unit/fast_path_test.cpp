// The parts that only make a worker faster.
#include <map>

#include <rte_ethdev.h>
#include <rte_flow.h>

#include "dataplane/base/lookup_cache.hpp"
#include "drivers/dpdk/polling.hpp"
#include "drivers/dpdk/steering.hpp"
#include "sim/core/flood.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using drivers::Steering;

RC_GTEST_PROP(LookupCache, GivesWhatWasLastRememberedInThisVersionOrNothing, ()) {
  dataplane::LookupCache<unsigned> cache(4);
  std::map<uint64_t, unsigned> model;
  uint64_t version = 0;
  for (unsigned step = 0; step < 100; ++step) {
    if (one_in(20)) {
      ++version;
      model.clear();
    }
    cache.follow(version);
    const uint64_t key = below(16);
    const unsigned* found = cache.find(key);
    RC_ASSERT((found == nullptr || (model.contains(key) && *found == model[key])));
    if (one_in(2)) continue;
    cache.remember(key, model[key] = step);
    RC_ASSERT((cache.find(key) != nullptr && *cache.find(key) == step));
  }
}

TEST(Source, TrickleWaitsOnlyWhileAnotherIsBackedUpAndNeverForLong) {
  drivers::Source source;
  source.note(1);
  EXPECT_TRUE(source.is_due(false));
  unsigned rounds = 1;
  while (!source.is_due(true) && rounds < 1000) ++rounds;
  EXPECT_EQ(rounds, 24U);
  source.note(32);
  EXPECT_TRUE(source.is_backed_up() && source.is_due(true));
}

TEST(Source, BacklogIsAWholeQueueWithoutAPause) {
  drivers::Source source;
  unsigned backlogs = 0;
  for (unsigned burst = 1; burst <= 100; ++burst)
    backlogs += source.note(burst % 16 == 0 ? 63 : 64);
  EXPECT_EQ(backlogs, 0U);
  for (unsigned burst = 0; burst < 16; ++burst) backlogs += source.note(64);
  EXPECT_EQ(backlogs, 1U);
}

/// A NIC that takes so many rules with a masked TEID, and maybe a hash of it.
struct FakeNic {
  struct Rule {
    rte_flow_item_type ip;
    uint32_t teid, mask;
    uint16_t queue;
  };

  size_t room;
  bool hashes;
  std::vector<Rule> rules;

  Steering steer(uint16_t queues) {
    const auto add = [this](const rte_flow_item* pattern, const rte_flow_action* actions) {
      EXPECT_EQ(pattern[3].type, RTE_FLOW_ITEM_TYPE_GTPU);
      if (actions[0].type == RTE_FLOW_ACTION_TYPE_RSS)
        return hashes &&
               static_cast<const rte_flow_action_rss*>(actions[0].conf)->types == RTE_ETH_RSS_GTPU;
      if (rules.size() == room) return false;
      const auto teid = [](const void* item) {
        return __builtin_bswap32(static_cast<const rte_flow_item_gtp*>(item)->teid);
      };
      rules.push_back({pattern[1].type, teid(pattern[3].spec), teid(pattern[3].mask),
                       static_cast<const rte_flow_action_queue*>(actions[0].conf)->index});
      return true;
    };
    return drivers::steer_by_teid({add, [this] { rules.clear(); }}, queues);
  }
};

RC_GTEST_PROP(Steering, OneRuleOfEachFamilySendsATeidToItsOwner, ()) {
  const auto queues = static_cast<uint16_t>(2U << below(6));
  FakeNic nic{1000, true, {}};
  RC_ASSERT(nic.steer(queues) == Steering::owner);
  const uint32_t teid = below(uint64_t{1} << 32);
  std::vector<rte_flow_item_type> families;
  for (const FakeNic::Rule& rule : nic.rules) {
    if ((teid & rule.mask) != rule.teid) continue;
    RC_ASSERT(rule.queue == (teid & 0xFF'FFFF) % queues);
    families.push_back(rule.ip);
  }
  RC_ASSERT((families == std::vector{RTE_FLOW_ITEM_TYPE_IPV4, RTE_FLOW_ITEM_TYPE_IPV6}));
}

TEST(Steering, FallsBackToAHashThenToSoftwareAndLeavesNoHalfSet) {
  FakeNic cramped{3, true, {}};
  EXPECT_EQ(cramped.steer(4), Steering::hash);
  EXPECT_TRUE(cramped.rules.empty());
  EXPECT_EQ((FakeNic{1000, true, {}}).steer(3), Steering::hash);
  EXPECT_EQ((FakeNic{0, false, {}}).steer(2), Steering::software);
}

TEST(Flood, FullDeviceLosesAllThatIsDueAndLatencyNeedsEveryFrameBack) {
  using std::chrono::milliseconds;
  const dataplane::Instant start;
  sim::Flood flood({1000, milliseconds(500)}, start);
  EXPECT_EQ(flood.due(start + milliseconds(250)), 250U);
  flood.note_sent(64, true, start + milliseconds(250));
  EXPECT_EQ(flood.due(start + milliseconds(250)), 0U);
  EXPECT_EQ(flood.due(start + milliseconds(900)), 250U);
  flood.note_received(63, start + milliseconds(253));
  EXPECT_FALSE(flood.outcome().latency);
  flood.note_received(1, start + milliseconds(600));
  const sim::Flood::Outcome outcome = flood.outcome();
  EXPECT_EQ(std::tuple(outcome.offered, outcome.sent, outcome.received, outcome.received_in_time),
            std::tuple(250U, 64U, 64U, 63U));
  EXPECT_EQ(outcome.latency.value().median, milliseconds(3));
}

}  // namespace
}  // namespace flexgsn::test
