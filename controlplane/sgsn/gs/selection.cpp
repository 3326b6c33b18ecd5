#include "controlplane/sgsn/gs/selection.hpp"

namespace flexgsn::controlplane {
namespace {

template <size_t size>
std::bitset<size> bits_of_ranges(const config::Msc::Ranges& ranges) {
  std::bitset<size> bits;
  for (const auto& [range, origin] : ranges) {
    for (size_t value = range.first; value <= range.last; ++value) bits.set(value);
  }
  return bits;
}

/// Members must agree on these, in every version.
std::vector<uint32_t> lots_of(const config::Msc& msc) {
  uint64_t seed = 0;
  for (const char character : msc.name) seed = wire::mix(seed + static_cast<uint8_t>(character));
  std::vector<uint32_t> lots(config::Msc::hash_values);
  for (uint64_t lot = 0; lot < lots.size() * msc.weight; ++lot) {
    uint32_t& best = lots[lot % lots.size()];
    best = std::max(best, static_cast<uint32_t>(wire::mix(seed + lot)));
  }
  return lots;
}

}  // namespace

MscSelection::MscSelection(const config::MscTable& table) {
  // In the order of their names, which settles a tie whatever the order of the file.
  std::vector<uint8_t> order;
  for (const config::Msc& msc : table) {
    order.push_back(static_cast<uint8_t>(entries_.size()));
    entries_.push_back({msc.nri_length, bits_of_ranges<size_t{1} << wire::max_nri_length>(msc.nris),
                        bits_of_ranges<config::Msc::hash_values>(msc.imsi_hash),
                        msc.low_access_priority, lots_of(msc)});
  }
  std::ranges::sort(
      order, {}, [&](uint8_t index) -> const auto& { return table[index].name; });
  for (const uint8_t index : order) {
    for (const wire::Rai area : table[index].location_areas)
      by_area_[area.number()].push_back(index);
  }
}

uint16_t MscSelection::hash_of(wire::Imsi imsi) noexcept {
  const size_t size = imsi.size();
  return static_cast<uint16_t>(100 * imsi[size - 4] + 10 * imsi[size - 3] + imsi[size - 2]);
}

std::optional<size_t> MscSelection::choose(const Mobile& mobile, const Usable& usable) const {
  const auto serving = by_area_.find(location_area_of(mobile.area).number());
  if (serving == by_area_.end()) return std::nullopt;
  const uint16_t hash = hash_of(mobile.imsi);
  const auto is_listed_for = [&](bool low_priority) {
    return std::ranges::any_of(serving->second, [&](uint8_t index) {
      return entries_[index].low_priority == low_priority && entries_[index].listed[hash];
    });
  };
  const std::array<bool, 2> is_listed{is_listed_for(false), is_listed_for(true)};

  std::optional<size_t> chosen;
  std::tuple<bool, bool, uint32_t> best;
  for (const uint8_t index : serving->second) {
    if (!usable(index)) continue;
    const Entry& entry = entries_[index];
    if (mobile.nri_bits && entry.nris[(*mobile.nri_bits % entry.nris.size()) >>
                                      (wire::max_nri_length - entry.nri_length)])
      return index;
    if (entry.low_priority && !mobile.low_priority) continue;
    const bool is_its_own =
        is_listed[entry.low_priority ? 1 : 0] ? entry.listed[hash] : entry.listed.none();
    const std::tuple rank{entry.low_priority, is_its_own, entry.lots[hash]};
    if (chosen && rank <= best) continue;
    chosen = index;
    best = rank;
  }
  return chosen;
}

}  // namespace flexgsn::controlplane
