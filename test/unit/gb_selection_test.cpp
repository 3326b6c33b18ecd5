#include <set>

#include "dataplane/base/weighted_choice.hpp"
#include "dataplane/gb/pin_table.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using dataplane::WeightedChoice;

std::vector<WeightedChoice::Candidate> named_candidates(
    size_t count, const std::function<uint32_t(size_t)>& weight) {
  std::vector<WeightedChoice::Candidate> all;
  for (size_t id = 0; id < count; ++id) {
    all.push_back({WeightedChoice::seed_of("sgsn-" + std::to_string(id + 1)), weight(id),
                   static_cast<uint16_t>(id)});
  }
  return all;
}

TEST(WeightedChoice, TenMillionTllisDivideAmong63WithinTwoPercentAndOnlyALostMembersMove) {
  constexpr size_t count = 63;
  constexpr size_t tllis = 10'000'000;
  const auto weight = [](size_t id) { return static_cast<uint32_t>(id % 3 + 1); };
  const WeightedChoice choice(named_candidates(count, weight), 65537);
  std::array<double, count> shares{};
  size_t moved = 0;
  for (size_t index = 0; index < tllis; ++index) {
    const uint32_t key = wire::Tlli::random(static_cast<uint32_t>(wire::mix(~index))).own_bits();
    const uint16_t chosen = *choice.pick(key, [](uint16_t) { return true; });
    ++shares[chosen];
    if (index % 10 == 0 && chosen != 5 &&
        chosen != choice.pick(key, [](uint16_t id) { return id != 5; }))
      ++moved;
  }
  for (size_t id = 0; id < count; ++id)
    EXPECT_NEAR(shares[id] * 2 * count / weight(id) / tllis, 1, 0.02) << id;
  EXPECT_EQ(moved, 0);
}

/// The same in every version, or proxies that are upgraded in turn would disagree.
TEST(WeightedChoice, ChoicesAreThoseOfEarlierVersions) {
  const WeightedChoice choice(
      named_candidates(9, [](size_t id) { return static_cast<uint32_t>(id % 3 + 1); }), 65537);
  std::string choices;
  for (uint32_t key = 0; key < 32; ++key)
    choices += std::to_string(
        *choice.pick(key, [&](uint16_t id) { return key < 16 || id == 0 || id == 3; }));
  EXPECT_EQ(choices, "34622572124817260300333030303033");
}

RC_GTEST_PROP(WeightedChoice, KeyMovesOnlyWhenItsCandidateLeavesAndOrderDoesNotMatter, ()) {
  auto candidates = named_candidates(1 + below(12), [](size_t) { return below(5); });
  const auto slots = one_of<size_t>({0, 1021});
  const WeightedChoice choice(candidates, slots);
  std::set<uint16_t> up;
  for (const auto& candidate : candidates) {
    if (candidate.weight != 0 && !one_in(3)) up.insert(candidate.id);
  }
  const auto lost = static_cast<uint16_t>(below(candidates.size()));
  std::ranges::reverse(candidates);
  const WeightedChoice reversed(candidates, slots);
  const auto is_up = [&](uint16_t id) { return up.contains(id); };
  for (uint32_t key = below(1U << 30), end = key + 50; key < end; ++key) {
    const auto before = choice.pick(key, is_up);
    RC_ASSERT((before ? is_up(*before) : up.empty()));
    RC_ASSERT((reversed.pick(key, is_up) == before));
    RC_ASSERT(((choice.pick(key, [&](uint16_t id) { return id != lost && is_up(id); }) == before) ==
               (before != lost)));
  }
}

RC_GTEST_PROP(PinTable, HoldsWhatAPlainMapWouldUntilItIsFull, ()) {
  constexpr std::chrono::seconds hold{5};
  dataplane::PinTable table(8);
  std::map<uint32_t, std::pair<dataplane::CounterSlot, dataplane::Instant>> model;
  // Near where the table's own seconds wrap.
  dataplane::Instant now{std::chrono::seconds((1 << 20) - 30)};
  for (int step = 0; step < 80; ++step) {
    if (one_in(3)) now += std::chrono::seconds(below(4));
    std::erase_if(model, [&](const auto& entry) { return now - entry.second.second > hold; });
    const wire::Tlli tlli = wire::Tlli::random(below(12));
    if (one_in(2)) {
      const auto member = static_cast<dataplane::CounterSlot>(below(8192));
      const bool fits = model.size() < 8 || model.contains(tlli.value);
      RC_ASSERT(table.pin(tlli, member, now, hold) == fits);
      if (fits) model[tlli.value] = {member, now};
      continue;
    }
    const bool renew = one_in(2);
    const auto known = model.find(tlli.value);
    RC_ASSERT((table.find(tlli, now, hold, renew) ==
               (known != model.end() ? std::optional(known->second.first) : std::nullopt)));
    if (renew && known != model.end()) known->second.second = now;
  }
}

}  // namespace
}  // namespace flexgsn::test
