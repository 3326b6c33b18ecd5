#include "config/pool/areas.hpp"

#include <algorithm>

namespace flexgsn::config {

AreaMap::AreaMap(const Config& config) {
  const auto entry = [&](wire::RaiPattern pattern) -> Area& {
    return areas_.try_emplace(pattern.key(), Area{pattern}).first->second;
  };
  for (size_t pool = 0; pool < config.pools.size(); ++pool) {
    for (const auto& pattern : config.pools[pool].routing_areas) {
      auto& pools = entry(pattern.value).pools;
      if (pools.empty() || pools.back() != pool) pools.push_back(pool);
    }
  }
  for (size_t member = 0; member < config.members.size(); ++member) {
    for (const auto& pattern : config.members[member].routing_areas) {
      Area& area = entry(pattern.value);
      if (area.sole_member) continue;
      area.sole_member = member;
      area.claimed_at = &pattern.origin;
    }
  }
  for (auto& [key, area] : areas_) {
    const auto wide = areas_.find(wire::RaiPattern::location_area_of(area.pattern.rai()).key());
    if (wide == areas_.end() || wide->first == key) continue;
    std::vector<size_t> pools;
    std::ranges::set_union(area.pools, wide->second.pools, std::back_inserter(pools));
    area.pools = std::move(pools);
    if (!wide->second.sole_member) continue;
    area.sole_member = wide->second.sole_member;
    area.claimed_at = wide->second.claimed_at;
  }
}

const Area* AreaMap::find(wire::RaiPattern pattern) const {
  auto found = areas_.find(pattern.key());
  if (found == areas_.end()) {
    found = areas_.find(wire::RaiPattern::location_area_of(pattern.rai()).key());
  }
  return found == areas_.end() ? nullptr : &found->second;
}

}  // namespace flexgsn::config
