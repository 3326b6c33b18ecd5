#include "controlplane/sgsn/offload/ways.hpp"

#include <fmt/format.h>

#include "wire/base/text.hpp"

namespace flexgsn::controlplane {

void Ways::configure() {
  const config::Config& config = *core_.setup.config;
  pools_.clear();
  groups_.clear();
  for (const config::Group& group : config.groups) {
    if (group.has(config.sgsn->member)) groups_.push_back(&group);
  }
  part_ = parts_ = 0;
  const auto& own = config.self().non_broadcast_rai;
  for (const config::Member& member : config.members) {
    if (!own || !member.non_broadcast_rai) continue;
    ++parts_;
    if (member.non_broadcast_rai->value < own->value) ++part_;
  }
}

const config::Pool* Ways::pool_of(wire::Rai rai, const dataplane::Area& area) {
  if (area.kind != dataplane::Area::Kind::pooled) return nullptr;
  const auto [entry, added] = pools_.try_emplace(area.scope);
  if (!added) return entry->second;
  const auto has_rai = [&](const auto& each) {
    return each.value == wire::RaiPattern::exactly(rai) ||
           each.value == wire::RaiPattern::location_area_of(rai);
  };
  for (const config::Membership& membership : core_.setup.config->self().pools) {
    const config::Pool& pool = core_.setup.config->pools[membership.pool];
    if ((entry->second == nullptr || !entry->second->null_nri) &&
        std::ranges::any_of(pool.routing_areas, has_rai))
      entry->second = &pool;
  }
  return entry->second;
}

const config::Group* Ways::group_of(const Mobile& mobile, const dataplane::Area& area) const {
  if (groups_.size() < 2) return groups_.empty() ? nullptr : groups_.front();
  const std::string imsi = to_string(mobile.imsi);
  const config::Group* best = nullptr;
  size_t longest = 0;
  for (const config::Group* group : groups_) {
    for (const std::string& prefix : group->imsi_prefixes) {
      if (prefix.size() <= longest || !imsi.starts_with(prefix)) continue;
      best = group;
      longest = prefix.size();
    }
  }
  const auto nri = nri_in(mobile.came_by, area.nri_length);
  for (const config::Group* group : groups_) {
    if (best == nullptr && nri &&
        (group->is_selected_by(*nri) ||
         group->has(core_.tables().pool.owners[area.position + *nri])))
      best = group;
  }
  return best != nullptr ? best : groups_.front();
}

std::optional<Way> Ways::find(const Mobile& mobile, std::optional<wire::Nri> target) {
  using Kind = wire::bssgp::GroupIdentity::Kind;
  const dataplane::Area& area = core_.tables().pool.area(mobile.area);
  const config::Pool* pool = pool_of(mobile.area, area);
  if (pool == nullptr || !mobile.pooled || parts_ == 0) return std::nullopt;
  const config::Group* group = group_of(mobile, area);
  const auto identities = [&](wire::Nri nri) {
    return core_.ptmsis.offload_space(area.nri_length, nri, part_, parts_);
  };
  if (target) {
    const uint16_t owner = *target >> area.nri_length == 0
                               ? core_.tables().pool.owners[area.position + *target]
                               : dataplane::PoolTable::unowned;
    if (owner == dataplane::PoolTable::unowned || owner == core_.settings().member ||
        (group != nullptr && !group->has(owner)))
      return std::nullopt;
    return Way{identities(*target)};
  }
  Way way;
  const auto& null_nri = group != nullptr ? group->null_nri : pool->null_nri;
  if (null_nri) way.identities = identities(null_nri->value);
  if (group != nullptr && group->redirect && group->sgsn_group_id) {
    way.redirection = {Kind::sgsn_group_id, group->sgsn_group_id->value};
  } else if (group != nullptr && group->redirect) {
    way.redirection = {Kind::null_nri, null_nri->value};
  }
  return way.identities || way.redirection ? std::optional(way) : std::nullopt;
}

std::optional<std::string> Ways::obstacle_to_target(wire::Nri target) const {
  const config::Config& config = *core_.setup.config;
  for (const config::Membership& own : config.self().pools) {
    if (own.has(target)) return fmt::format("NRI {} is this member's own; name another's", target);
    for (size_t index = 0; index < config.members.size(); ++index) {
      const config::Membership* other = config.members[index].membership_in(own.pool);
      if (other == nullptr || !other->has(target)) continue;
      if (config.may_take_from(index, config.sgsn->member)) return std::nullopt;
      return fmt::format("NRI {} is that of {}, which is in none of this member's groups", target,
                         wire::quote(config.members[index].name));
    }
  }
  return fmt::format("no member of this one's pools has NRI {}; show members lists them", target);
}

std::optional<std::string> Ways::obstacle(std::optional<wire::Nri> target) const {
  const config::Config& config = *core_.setup.config;
  const std::string self = wire::quote(config.self().name);
  if (config.self().pools.empty()) return fmt::format("member {} is in no pool", self);
  if (parts_ == 0)
    return fmt::format(
        "member {} has no \"non_broadcast_rai\", by which the others would find it; give it one on "
        "every node",
        self);
  if (target) return obstacle_to_target(*target);
  for (const config::Group* group : groups_) {
    if (!group->null_nri && !group->redirect)
      return fmt::format("group {} has neither \"null_nri\" nor \"sgsn_group_id\"; give it one",
                         wire::quote(group->name));
  }
  for (const config::Membership& membership : config.self().pools) {
    const config::Pool& pool = config.pools[membership.pool];
    if (groups_.empty() && !pool.null_nri)
      return fmt::format("pool {} has no \"null_nri\"; give it one, or name a target",
                         wire::quote(pool.name));
  }
  return std::nullopt;
}

}  // namespace flexgsn::controlplane
