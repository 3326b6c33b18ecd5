// Every old RAI and NRI must lead to one member at most (TS 23.236 4.3, 4.5a.1).
#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/parse/unique.hpp"
#include "config/pool/areas.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

using wire::quote;

struct Claim {
  const Member* member = nullptr;
  const Origin* origin = nullptr;
};

class PoolChecker {
 public:
  PoolChecker(const Config& config, Diagnostics& diagnostics)
      : config_(config), diagnostics_(diagnostics), areas_(config) {
    for (const Pool& pool : config.pools) claims_.emplace_back(size_t{1} << pool.nri_length);
  }

  void run() {
    for (const Member& member : config_.members) {
      for (const Membership& membership : member.pools) {
        for (const auto& range : membership.nris) claim(member, membership.pool, range);
      }
      check_own_areas(member);
      check_non_broadcast_rai(member);
    }
    for (size_t pool = 0; pool < config_.pools.size(); ++pool) {
      const auto& null_nri = config_.pools[pool].null_nri;
      if (null_nri && fits(pool, null_nri->value, null_nri->origin)) check_null_nri(pool, pool);
    }
    for (const auto& [key, area] : areas_.areas()) warn_of_own_area_in_pool(area);
    check_overlaps();
    Unique<uint16_t> ids(diagnostics_, "this SGSN group id", "give each group its own");
    for (const Group& group : config_.groups) {
      check_group(group);
      if (group.sgsn_group_id) ids.add(group.sgsn_group_id->value, group.sgsn_group_id->origin);
    }
  }

 private:
  [[nodiscard]] std::string pool_name(size_t pool) const { return quote(config_.pools[pool].name); }

  bool fits(size_t pool, wire::Nri nri, const Origin& origin) {
    if (nri < claims_[pool].size()) return true;
    diagnostics_.error(origin,
                       fmt::format("NRI {} is too wide for the {} bits of pool {}", nri,
                                   config_.pools[pool].nri_length, pool_name(pool)),
                       fmt::format("use 0 to {}, or raise nri_length", claims_[pool].size() - 1));
    return false;
  }

  void given_twice(size_t nri, const Claim& first, const Claim& second, const std::string& where) {
    diagnostics_.error(*second.origin,
                       fmt::format("NRI {} is given twice in {}: to {} here, and to {} at {}", nri,
                                   where, quote(second.member->name), quote(first.member->name),
                                   to_string(*first.origin)),
                       "give each NRI to one member, once");
  }

  void claim(const Member& member, size_t pool, const Located<NriRange>& range) {
    if (diagnostics_.full() || !fits(pool, range.value.last, range.origin)) return;
    const Claim wanted{&member, &range.origin};
    bool reported = false;
    for (size_t nri = range.value.first; nri <= range.value.last; ++nri) {
      Claim& claim = claims_[pool][nri];
      if (claim.member == nullptr) {
        claim = wanted;
      } else if (std::exchange(reported, true)) {
        continue;
      } else if (config_.pools[pool].nri_length == 0 && claim.member != &member) {
        diagnostics_.error(
            member.origin,
            fmt::format("pool {} has no NRI bits to tell {} from {}", pool_name(pool),
                        quote(member.name), quote(claim.member->name)),
            "raise nri_length, or leave the pool one member");
      } else {
        given_twice(nri, claim, wanted, "pool " + pool_name(pool));
      }
    }
  }

  /// The null NRI of `pool` must have no owner in `among`.
  void check_null_nri(size_t pool, size_t among) {
    const auto& null_nri = config_.pools[pool].null_nri;
    if (!null_nri || null_nri->value >= claims_[among].size()) return;
    const Claim& claim = claims_[among][null_nri->value];
    if (claim.member == nullptr) return;
    diagnostics_.error(*claim.origin,
                       fmt::format("member {} has NRI {}, the null NRI of pool {} at {}",
                                   quote(claim.member->name), null_nri->value, pool_name(pool),
                                   to_string(null_nri->origin)),
                       "a null NRI has no owner, so change one of the two");
  }

  void check_overlaps() {
    std::set<std::vector<size_t>> combinations;
    std::vector<bool> compared(config_.pools.size() * config_.pools.size());
    for (const auto& [key, area] : areas_.areas()) {
      if (!combinations.insert(area.pools).second) continue;
      if (combinations.size() > limits::pool_combinations) {
        return diagnostics_.error(
            config_.pools.front().origin,
            fmt::format("the pools overlap in more than {} ways", limits::pool_combinations),
            "join pools that have the same members");
      }
      for (const size_t a : area.pools) {
        for (const size_t b : area.pools) {
          if (a >= b || compared[a * config_.pools.size() + b]) continue;
          compared[a * config_.pools.size() + b] = true;
          check_overlap(a, b, area.pattern);
        }
      }
    }
  }

  void check_overlap(size_t a, size_t b, wire::RaiPattern shared) {
    if (diagnostics_.full()) return;
    const auto where = [&] {
      return fmt::format("pools {} and {}, which overlap in {}", pool_name(a), pool_name(b),
                         to_string(shared));
    };
    if (claims_[a].size() != claims_[b].size()) {
      return diagnostics_.error(config_.pools[b].origin, "nri_length differs between " + where(),
                                "give overlapping pools the same length (TS 23.236 4.3)");
    }
    check_null_nri(a, b);
    check_null_nri(b, a);
    const Origin* reported = nullptr;
    for (size_t nri = 0; nri < claims_[a].size(); ++nri) {
      const Claim& first = claims_[a][nri];
      const Claim& second = claims_[b][nri];
      if (first.member == nullptr || second.member == nullptr || first.member == second.member) {
        continue;
      }
      if (std::exchange(reported, second.origin) != second.origin) {
        given_twice(nri, first, second, where());
      }
    }
  }

  void check_own_areas(const Member& member) {
    for (const auto& pattern : member.routing_areas) {
      const Area& area = *areas_.find(pattern.value);
      const Member& sole = config_.members[*area.sole_member];
      if (&sole != &member) {
        diagnostics_.error(
            pattern.origin,
            fmt::format("{} is also an area of member {} at {}", to_string(pattern.value),
                        quote(sole.name), to_string(sole.origin)),
            "put an area that several members serve in a pool");
      }
    }
  }

  /// Either of the two may be the wildcard.
  void warn_of_own_area_in_pool(const Area& area) {
    if (!area.sole_member || area.pools.empty() || diagnostics_.full()) return;
    const Member& member = config_.members[*area.sole_member];
    diagnostics_.warning(
        *area.claimed_at,
        fmt::format("{} is in pool {}, but all its requests go to {}", to_string(area.pattern),
                    pool_name(area.pools.front()), quote(member.name)),
        "take it out of one of the two");
  }

  void check_non_broadcast_rai(const Member& member) {
    if (!member.non_broadcast_rai) return;
    const auto& [rai, origin] = *member.non_broadcast_rai;
    const auto [first, added] = non_broadcast_.try_emplace(rai, &member);
    if (!added) {
      diagnostics_.error(origin,
                         fmt::format("non-broadcast RAI {} is shared with member {} at {}",
                                     to_string(rai), quote(first->second->name),
                                     to_string(first->second->non_broadcast_rai->origin)),
                         "give each member its own");
    }
    if (const Area* area = areas_.find(wire::RaiPattern::exactly(rai))) {
      diagnostics_.error(
          origin,
          fmt::format("non-broadcast RAI {} is also broadcast, as {} of {}", to_string(rai),
                      to_string(area->pattern),
                      area->sole_member
                          ? "member " + quote(config_.members[*area->sole_member].name)
                          : "pool " + pool_name(area->pools.front())),
          "choose a LAC and RAC that no cell uses");
    }
  }

  void check_group(const Group& group) {
    std::set<size_t> pools;
    for (const size_t member : group.members) {
      for (const Membership& membership : config_.members[member].pools) {
        pools.insert(membership.pool);
      }
    }
    std::vector<Located<NriRange>> ownerless = group.nris;
    if (const auto& null_nri = group.null_nri) {
      ownerless.push_back({{null_nri->value, null_nri->value}, null_nri->origin});
    }
    std::vector<bool> seen(size_t{1} << wire::max_nri_length);
    for (const auto& [range, origin] : ownerless) {
      for (wire::Nri nri = range.first; nri <= range.last; ++nri) {
        if (seen[nri]) continue;
        if (diagnostics_.full() || !check_ownerless(group, pools, nri, origin)) break;
        seen[nri] = true;
      }
    }
  }

  bool check_ownerless(const Group& group, const std::set<size_t>& pools, wire::Nri nri,
                       const Origin& origin) {
    return std::ranges::all_of(pools, [&](size_t pool) {
      if (!fits(pool, nri, origin)) return false;
      const Member* owner = claims_[pool][nri].member;
      if (owner == nullptr) return selects_only(group, pool, nri, origin);
      diagnostics_.error(origin,
                         fmt::format("NRI {} of group {} is owned by member {}", nri,
                                     quote(group.name), quote(owner->name)),
                         "a group's null NRI and selecting NRIs have no owner");
      return false;
    });
  }

  bool selects_only(const Group& group, size_t pool, wire::Nri nri, const Origin& origin) {
    const Group* first = selected_.try_emplace({pool, nri}, &group).first->second;
    if (first == &group) return true;
    diagnostics_.error(origin,
                       fmt::format("NRI {} selects both group {} and group {} in pool {}", nri,
                                   quote(group.name), quote(first->name), pool_name(pool)),
                       "give each group its own null NRI and selecting NRIs");
    return false;
  }

  const Config& config_;
  Diagnostics& diagnostics_;
  AreaMap areas_;
  std::vector<std::vector<Claim>> claims_;  ///< By pool and NRI.
  std::map<wire::Rai, const Member*> non_broadcast_;
  std::map<std::pair<size_t, wire::Nri>, const Group*> selected_;  ///< By pool and NRI.
};

}  // namespace

void check_pools(const Config& config, Diagnostics& diagnostics) {
  PoolChecker(config, diagnostics).run();
}

}  // namespace flexgsn::config
