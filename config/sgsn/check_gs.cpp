#include <set>

#include "config/parse/unique.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

/// The MSCs that serve one location area.
struct MscPool {
  std::string area;
  std::vector<const Msc*> mscs;
};

/// By value, who has listed it. Reports those that two have.
std::map<uint16_t, const Msc*> owners_in(const MscPool& pool, Msc::Ranges Msc::*list,
                                         std::string_view what, Diagnostics& diagnostics) {
  std::map<uint16_t, const Msc*> owners;
  for (const Msc* msc : pool.mscs) {
    for (const auto& [range, origin] : msc->*list) {
      bool reported = false;
      for (uint16_t value = range.first; value <= range.last; ++value) {
        const Msc* owner = owners.try_emplace(value, msc).first->second;
        if (owner == msc || std::exchange(reported, true)) continue;
        diagnostics.error(origin,
                          fmt::format("{} {} in location area {} is already that of MSC {}", what,
                                      value, pool.area, wire::quote(owner->name)),
                          "give each value to one MSC");
      }
    }
  }
  return owners;
}

void check_msc_nris(const MscPool& pool, Diagnostics& diagnostics) {
  const Msc* first = nullptr;
  for (const Msc* msc : pool.mscs) {
    if (msc->nris.empty()) continue;
    if (first == nullptr) first = msc;
    if (msc->nri_length == first->nri_length) continue;
    return diagnostics.error(
        msc->origin,
        fmt::format("MSCs {} and {} share location area {}, but not their nri_length",
                    wire::quote(first->name), wire::quote(msc->name), pool.area),
        "give all MSCs of a pool one length");
  }
  owners_in(pool, &Msc::nris, "NRI", diagnostics);
}

/// Mobiles of low access priority have a table of their own.
void check_imsi_hash(MscPool pool, bool low_priority, Diagnostics& diagnostics) {
  const Origin origin = pool.mscs.front()->origin;
  std::erase_if(pool.mscs,
                [&](const Msc* msc) { return msc->low_access_priority != low_priority; });
  if (pool.mscs.empty() && !low_priority)
    diagnostics.error(
        origin, fmt::format("location area {} has only MSCs for low access priority", pool.area),
        "add one for other mobiles");
  if (pool.mscs.empty()) return;
  if (!low_priority && std::ranges::all_of(pool.mscs, &Msc::drained))
    diagnostics.error(origin, fmt::format("every MSC of location area {} is drained", pool.area),
                      "take \"drained\" from one");
  const auto owners = owners_in(pool, &Msc::imsi_hash, "IMSI hash", diagnostics);
  if (owners.size() == Msc::hash_values ||
      std::ranges::any_of(pool.mscs, [](const Msc* msc) { return msc->imsi_hash.empty(); }))
    return;
  uint16_t missing = 0;
  while (owners.contains(missing)) ++missing;
  diagnostics.error(
      pool.mscs.back()->imsi_hash.back().origin,
      fmt::format("IMSI hash {} has no MSC in location area {}", missing, pool.area),
      "list all of 0 to 999, or leave out one MSC's \"imsi_hash\" so that it takes the rest");
}

void check_msc_table(const MscTable& table, Diagnostics& diagnostics) {
  Unique<PointCode> point_codes(diagnostics, "this point code", "give each MSC its own");
  Unique<wire::Digits> numbers(diagnostics, "this number", "give each MSC its own");
  std::map<wire::Rai, std::vector<const Msc*>> by_area;
  for (const Msc& msc : table) {
    point_codes.add(msc.point_code, msc.origin);
    numbers.add(msc.number, msc.origin);
    for (const wire::Rai area : msc.location_areas) by_area[area].push_back(&msc);
    for (const auto& [range, origin] : msc.nris) {
      if (range.last >> msc.nri_length == 0) continue;
      diagnostics.error(origin,
                        fmt::format("NRI {} does not fit in {} bits", range.last, msc.nri_length),
                        "lower it, or raise nri_length");
    }
  }
  std::set<std::vector<const Msc*>> seen;
  for (const auto& [area, mscs] : by_area) {
    // One fault would be reported again for each pool that its MSC is in.
    if (diagnostics.error_count() != 0) return;
    if (!seen.insert(mscs).second) continue;
    const MscPool pool{location_area_text(area), mscs};
    Unique<uint16_t> cn_ids(diagnostics, "this cn_id", "give each MSC of a pool its own");
    for (const Msc* msc : mscs) {
      if (msc->cn_id) cn_ids.add(*msc->cn_id, msc->origin);
      if (msc->cn_id || mscs.size() == 1) continue;
      diagnostics.error(msc->origin,
                        fmt::format("MSC {} shares location area {}, but has no cn_id",
                                    wire::quote(msc->name), pool.area),
                        "add the CN-Id by which the radio network knows it, such as cn_id = 1");
    }
    check_msc_nris(pool, diagnostics);
    for (const bool low_priority : {false, true}) check_imsi_hash(pool, low_priority, diagnostics);
  }
}

}  // namespace

void check_gs(const Config& config, Diagnostics& diagnostics) {
  constexpr uint8_t ranap_subsystem = 142;
  check_msc_table(config.mscs, diagnostics);
  if (!config.gs) return;
  const Origin& origin = config.gs->origin;
  if (!config.sgsn || !config.sigtran)
    return diagnostics.error(origin, "[gs] needs [sgsn] and [sigtran]", "add them, or remove it");
  if (config.mscs.empty())
    diagnostics.error(origin, "[gs] has no MSC", "add an [[msc]] to the pool's file");
  if (config.gs->subsystem == ranap_subsystem)
    diagnostics.error(origin, "subsystem 142 is RANAP's", "give Gs another, such as 98");
  const auto& links = config.sigtran->links;
  for (const Msc& msc : config.mscs) {
    const auto leads_there = [&](const SigtranLink& link) {
      return link.point_codes.empty() || std::ranges::count(link.point_codes, msc.point_code) != 0;
    };
    const auto rnc = std::ranges::find(config.sgsn->rncs, msc.point_code, &Rnc::point_code);
    if (rnc != config.sgsn->rncs.end())
      diagnostics.warning(
          rnc->origin,
          fmt::format("RNC {} has the point code of MSC {}", rnc->id, wire::quote(msc.name)),
          "give each its own");
    if (msc.point_code == config.sigtran->point_code) {
      diagnostics.error(msc.origin,
                        fmt::format("MSC {} has this node's point code", wire::quote(msc.name)),
                        "give each its own");
    } else if (std::ranges::none_of(links, leads_there)) {
      diagnostics.warning(msc.origin, fmt::format("no link leads to MSC {}", wire::quote(msc.name)),
                          fmt::format("add \"{}\" to the point_codes of a [[sigtran.link]]",
                                      point_code_text(msc.point_code)));
    }
  }
}

}  // namespace flexgsn::config
