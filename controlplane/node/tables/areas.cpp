#include "controlplane/node/tables/areas.hpp"

#include <map>

#include "config/pool/areas.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::Area;
using dataplane::PoolTable;

/// For each pool, its members by NRI.
std::vector<std::vector<uint16_t>> owners_by_pool(const config::Config& config) {
  std::vector<std::vector<uint16_t>> owners;
  for (const config::Pool& pool : config.pools) {
    owners.emplace_back(size_t{1} << pool.nri_length, PoolTable::unowned);
  }
  for (size_t member = 0; member < config.members.size(); ++member) {
    for (const config::Membership& membership : config.members[member].pools) {
      for (const auto& range : membership.nris) {
        for (size_t nri = range.value.first; nri <= range.value.last; ++nri) {
          owners[membership.pool][nri] = static_cast<uint16_t>(member);
        }
      }
    }
  }
  return owners;
}

struct PlacedArea {
  wire::RaiPattern pattern;
  Area area;
};

using LocationAreas = std::map<uint64_t, dataplane::LocationArea>;

void index_by_lai(const LocationAreas& runs, PoolTable& table) {
  if (runs.empty()) return;
  const auto plmn_of = [](uint64_t lai) { return lai >> 16; };
  std::map<uint64_t, size_t> counts;
  for (const auto& [lai, run] : runs) ++counts[plmn_of(lai)];
  const uint64_t home =
      std::ranges::max_element(counts, {}, [](const auto& each) { return each.second; })->first;
  table.first_home_lai = runs.lower_bound(home << 16)->first;
  table.home_lais.resize(std::prev(runs.lower_bound((home + 1) << 16))->first + 1 -
                         table.first_home_lai);
  // In a sparse table a look-up seldom takes a wrong turn.
  table.other_lais.reserve(4 * (runs.size() - counts[home]));
  for (const auto& [lai, run] : runs)
    (plmn_of(lai) == home ? table.home_lais[lai - table.first_home_lai] : table.other_lais[lai]) =
        run;
}

/// The keys' order keeps a location area together, its wildcard first and its RACs rising.
void lay_out(const std::map<uint64_t, PlacedArea>& areas, PoolTable& table) {
  LocationAreas runs;
  for (const auto& [key, placed] : areas) {
    const wire::Rai rai = placed.pattern.rai();
    const auto [entry, added] = runs.try_emplace(
        PoolTable::lai_of(rai), dataplane::LocationArea{static_cast<uint32_t>(table.areas.size())});
    if (added) table.areas.push_back(placed.pattern.any_rac() ? placed.area : Area{});
    if (placed.pattern.any_rac()) continue;
    dataplane::LocationArea& run = entry->second;
    if (run.rac_count == 0) run.first_rac = rai.rac();
    run.rac_count = static_cast<uint16_t>(rai.rac() - run.first_rac + 1);
    const Area other_racs = table.areas.back();
    table.areas.resize(run.position + run.rac_count + 1U, other_racs);
    table.areas[run.position + run.rac_count - 1] = placed.area;
  }
  index_by_lai(runs, table);
}

std::optional<size_t> first_pool_with_gb(const config::Config& config) {
  std::optional<size_t> first;
  for (const config::Member& member : config.members) {
    for (const config::Membership& membership : member.pools) {
      if (member.gb) first = std::min(first.value_or(membership.pool), membership.pool);
    }
  }
  return first;
}

}  // namespace

std::vector<ServedBy> build_areas(const config::Config& config, PoolTable& table) {
  const auto by_pool = owners_by_pool(config);
  std::vector<ServedBy> served;
  const auto add_scope = [&](Area area, const std::vector<size_t>& pools) {
    area.scope = static_cast<uint16_t>(served.size());
    return served.emplace_back(ServedBy{area, pools}).area;
  };
  std::map<std::vector<size_t>, Area> by_combination;
  // The checks have made sure that overlapping pools agree in length and share no NRI.
  const auto pooled_area = [&](const std::vector<size_t>& pools) {
    const auto [entry, added] = by_combination.try_emplace(pools);
    if (!added) return entry->second;
    entry->second =
        add_scope({.kind = Area::Kind::pooled,
                   .nri_length = static_cast<uint8_t>(config.pools[pools.front()].nri_length),
                   .position = static_cast<uint32_t>(table.owners.size())},
                  pools);
    for (size_t nri = 0; nri < by_pool[pools.front()].size(); ++nri) {
      uint16_t owner = PoolTable::unowned;
      for (const size_t pool : pools) owner = std::min(owner, by_pool[pool][nri]);
      table.owners.push_back(owner);
    }
    return entry->second;
  };
  std::map<size_t, Area> by_member;
  const auto own_area = [&](size_t member) {
    const auto [entry, added] = by_member.try_emplace(member);
    if (added)
      entry->second =
          add_scope({.kind = Area::Kind::own, .position = static_cast<uint32_t>(member)}, {});
    return entry->second;
  };

  if (const auto first = first_pool_with_gb(config)) {
    pooled_area({*first});
  } else {
    add_scope({}, {});
  }
  std::map<uint64_t, PlacedArea> areas;
  const config::AreaMap map(config);
  for (const auto& [key, area] : map.areas()) {
    areas[key] = {area.pattern,
                  area.sole_member ? own_area(*area.sole_member) : pooled_area(area.pools)};
  }
  for (uint32_t member = 0; member < config.members.size(); ++member) {
    if (const auto& rai = config.members[member].non_broadcast_rai) {
      const auto pattern = wire::RaiPattern::exactly(rai->value);
      areas[pattern.key()] = {pattern, {.kind = Area::Kind::non_broadcast, .position = member}};
    }
  }
  lay_out(areas, table);
  return served;
}

}  // namespace flexgsn::controlplane
