#include <fmt/core.h>

#include "controlplane/sgsn/gs/selection.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using controlplane::MscSelection;

constexpr wire::Rai msc_area({0x00F110}, 1, 0);

MscSelection::Mobile mobile_with(unsigned hash, bool low_priority = false) {
  return {{msc_area.plmn(), msc_area.lac(), 7},
          *wire::Imsi::parse(fmt::format("00101123456{:03}9", hash)),
          std::nullopt,
          low_priority};
}

/// Each has the NRI of its index. The first is for ordinary mobiles.
config::MscTable plain_mscs(uint16_t count) {
  config::MscTable table;
  for (uint16_t index = 0; index < count; ++index) {
    table.push_back({.name = fmt::format("msc-{}", index + 1),
                     .location_areas = {msc_area},
                     .nri_length = 5,
                     .nris = {{{index, index}, {}}}});
  }
  return table;
}

config::MscTable random_mscs() {
  config::MscTable table = plain_mscs(static_cast<uint16_t>(2 + below(5)));
  uint16_t first = 0;
  for (config::Msc& msc : table) {
    msc.weight = 1 + below(3);
    msc.low_access_priority = &msc != table.data() && one_in(4);
    if (one_in(2)) continue;
    msc.imsi_hash = {{{first, static_cast<uint16_t>(first + below(150))}, {}}};
    first += 150;
  }
  return table;
}

std::string name_chosen(const config::MscTable& table, const MscSelection& selection,
                        const MscSelection::Mobile& mobile, std::string_view closed = {}) {
  const auto chosen =
      selection.choose(mobile, [&](size_t index) { return table[index].name != closed; });
  return chosen ? table[*chosen].name : "";
}

RC_GTEST_PROP(MscChoice, IgnoresTheFilesOrderAndMovesOnlyAClosedMscsMobiles, ()) {
  const config::MscTable table = random_mscs();
  const config::MscTable reversed(table.rbegin(), table.rend());
  const MscSelection one(table);
  const MscSelection other(reversed);
  const std::string closed = table[below(table.size())].name;
  const bool low_priority = one_in(2);
  for (unsigned hash = below(20); hash < config::Msc::hash_values; hash += 20) {
    const auto mobile = mobile_with(hash, low_priority);
    const std::string before = name_chosen(table, one, mobile);
    const std::string after = name_chosen(table, one, mobile, closed);
    RC_ASSERT(!before.empty());
    RC_ASSERT((after == before) == (before != closed));
    RC_ASSERT(name_chosen(reversed, other, mobile, closed) == after);
  }
}

RC_GTEST_PROP(MscChoice, TakesTheNriThenThePriorityThenTheListedHash, ()) {
  const config::MscTable table = random_mscs();
  const MscSelection selection(table);
  const unsigned index = below(table.size());
  const config::Msc& msc = table[index];
  auto mobile = mobile_with(below(config::Msc::hash_values), one_in(2));
  const size_t by_hash = *selection.choose(mobile, [](size_t) { return true; });
  RC_ASSERT(table[by_hash].low_access_priority ==
            (mobile.low_priority && std::ranges::any_of(table, &config::Msc::low_access_priority)));
  mobile.nri_bits = index << 5U | below(32);
  RC_ASSERT(name_chosen(table, selection, mobile) == msc.name);
  mobile.nri_bits = 31U << 5U;
  RC_ASSERT(name_chosen(table, selection, mobile) == table[by_hash].name);
  for (const auto& [range, origin] : msc.imsi_hash) {
    const auto listed = mobile_with(one_in(2) ? range.first : range.last, msc.low_access_priority);
    RC_ASSERT(name_chosen(table, selection, listed) == msc.name);
  }
  mobile.area = {msc_area.plmn(), 2, 0};
  RC_ASSERT(name_chosen(table, selection, mobile).empty());
}

/// The same in every version, or members that are upgraded in turn would disagree.
TEST(MscChoice, UnlistedValuesGoByWeightAsInEarlierVersions) {
  config::MscTable table = plain_mscs(3);
  table[0].imsi_hash = {{{0, 199}, {}}};
  table[2].weight = 3;
  const MscSelection selection(table);
  std::string choices;
  for (unsigned hash = 0; hash < config::Msc::hash_values; ++hash)
    choices += name_chosen(table, selection, mobile_with(hash)).back();
  EXPECT_EQ(std::ranges::count(choices, '1'), 200);
  EXPECT_NEAR(static_cast<double>(std::ranges::count(choices, '3')), 600, 30);
  EXPECT_EQ(choices.substr(196, 32), "11113233332333233333233333332323");
}

}  // namespace
}  // namespace flexgsn::test
