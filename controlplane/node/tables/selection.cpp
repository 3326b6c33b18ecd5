#include "controlplane/node/tables/selection.hpp"

#include <map>

#include "config/parse/limits.hpp"
#include "controlplane/node/tables/counter_slots.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::NriRule;
using dataplane::WeightedChoice;

static_assert(config::limits::gb_members <= WeightedChoice::max_candidates);

class SelectionBuilder {
 public:
  enum class Reach : uint8_t { members_with_gb, all_members };

  SelectionBuilder(const config::Config& config, dataplane::Tables& tables, Reach reach)
      : config_(config),
        reach_(reach),
        pools_(tables.pool),
        table_(tables.gb),
        memory_(table_.rules.get_allocator().resource()),
        groups_of_(config.members.size()),
        by_pool_(config.pools.size()) {
    for (size_t group = 0; group < config.groups.size(); ++group) {
      for (const size_t member : config.groups[group].members) {
        groups_of_[member].push_back(static_cast<uint16_t>(group));
        if (config.groups[group].redirect)
          table_.redirects = tables.pool.members[member].redirects = true;
      }
    }
    for (size_t member = 0; member < config.members.size(); ++member) {
      Indices& groups = groups_of_[member];
      groups.erase(std::unique(groups.begin(), groups.end()), groups.end());
      for (const auto& membership : config.members[member].pools)
        by_pool_[membership.pool].push_back(static_cast<uint16_t>(member));
    }
  }

  void add_scope(const ServedBy& served) {
    const dataplane::Area& area = served.area;
    const Indices serving = members_of(served);
    const Indices connected = only(serving, [&](uint16_t member) {
      return reach_ == Reach::all_members || config_.members[member].gb;
    });
    const size_t first = table_.rules.size();
    const size_t nri_count = size_t{1} << area.nri_length;
    table_.scopes.push_back({area.nri_length,
                             static_cast<uint32_t>(first),
                             {connected.begin(), connected.end(), memory_},
                             std::pmr::vector<uint16_t>(memory_),
                             std::pmr::vector<uint16_t>(memory_),
                             std::pmr::vector<dataplane::GroupRule>(memory_)});
    for (const uint16_t member : connected)
      table_.scopes.back().slots.push_back(pools_.members[member].counter_slot);
    std::ranges::sort(table_.scopes.back().slots);
    for (const size_t pool : served.pools)
      table_.scopes.back().pools.push_back(static_cast<uint16_t>(pool));

    NriRule anyone = rule_among(connected, NriRule::no_group);
    if (area.kind == dataplane::Area::Kind::own) {
      anyone.owner = serving.front();
      anyone.owner_slot = pools_.members[anyone.owner].counter_slot;
    }
    table_.rules.resize(first + nri_count + 1, anyone);
    if (area.kind != dataplane::Area::Kind::pooled) return;
    const std::span rules = std::span(table_.rules).subspan(first, nri_count);
    add_groups(serving, connected, rules);

    std::map<uint16_t, NriRule> by_owner;
    for (size_t nri = 0; nri < nri_count; ++nri) {
      const uint16_t owner = pools_.owners[area.position + nri];
      if (owner == dataplane::PoolTable::unowned) continue;
      const auto [entry, added] = by_owner.try_emplace(owner, anyone);
      if (added && !groups_of_[owner].empty())
        entry->second = rule_among(stand_ins(owner, connected), groups_of_[owner].front());
      entry->second.owner = owner;
      entry->second.owner_slot = pools_.members[owner].counter_slot;
      rules[nri] = entry->second;
    }
  }

 private:
  using Indices = std::vector<uint16_t>;

  /// Enough for shares within a percent among 256 members.
  static constexpr size_t slots = 65537;
  /// Sets of members beyond this many go without a table, which is as exact but slower.
  static constexpr size_t most_tables = 256;

  template <typename Wanted>
  static Indices only(const Indices& members, const Wanted& wanted) {
    Indices kept;
    std::ranges::copy_if(members, std::back_inserter(kept), wanted);
    return kept;
  }

  [[nodiscard]] Indices members_of(const ServedBy& served) const {
    if (served.area.kind == dataplane::Area::Kind::own)
      return {static_cast<uint16_t>(served.area.position)};
    Indices members;
    for (const size_t pool : served.pools)
      members.insert(members.end(), by_pool_[pool].begin(), by_pool_[pool].end());
    for (size_t member = 0; served.pools.empty() && member < config_.members.size(); ++member) {
      members.push_back(static_cast<uint16_t>(member));
    }
    std::ranges::sort(members);
    members.erase(std::unique(members.begin(), members.end()), members.end());
    return members;
  }

  [[nodiscard]] Indices in_group(const Indices& members, uint16_t group) const {
    return only(members, [&](uint16_t member) {
      return std::ranges::binary_search(groups_of_[member], group);
    });
  }

  /// An NRI does not say which of its owner's groups a mobile is in, so those that are in them all
  /// stand in; failing that, the first group.
  [[nodiscard]] Indices stand_ins(uint16_t owner, const Indices& connected) const {
    Indices in_all = only(connected, [&](uint16_t member) {
      return std::ranges::includes(groups_of_[member], groups_of_[owner]);
    });
    const bool has_other =
        std::ranges::any_of(in_all, [&](uint16_t member) { return member != owner; });
    return has_other ? in_all : in_group(connected, groups_of_[owner].front());
  }

  void add_groups(const Indices& serving, const Indices& connected, std::span<NriRule> rules) {
    for (size_t index = 0; index < config_.groups.size(); ++index) {
      const config::Group& group = config_.groups[index];
      const auto number = static_cast<uint16_t>(index);
      if (in_group(serving, number).empty()) continue;
      const NriRule rule = rule_among(in_group(connected, number), number);
      using Kind = wire::bssgp::GroupIdentity::Kind;
      auto& named = table_.scopes.back().groups;
      if (group.sgsn_group_id)
        named.push_back({{Kind::sgsn_group_id, group.sgsn_group_id->value}, rule});
      if (group.null_nri) named.push_back({{Kind::null_nri, group.null_nri->value}, rule});
      if (group.null_nri) rules[group.null_nri->value] = rule;
      for (const auto& [range, origin] : group.nris)
        std::ranges::fill(rules.subspan(range.first, range.last + 1U - range.first), rule);
    }
  }

  NriRule rule_among(const Indices& members, uint16_t group) {
    const Indices preferring =
        only(members, [&](uint16_t member) { return config_.members[member].low_access_priority; });
    const Indices reserve =
        only(members, [&](uint16_t member) { return config_.members[member].weight == 0; });
    return {
        .group = group,
        .choice = choice_among(members),
        .low_priority_choice = preferring.empty() ? NriRule::no_choice : choice_among(preferring),
        .reserve_choice = reserve.empty() ? NriRule::no_choice : choice_among(reserve)};
  }

  uint32_t choice_among(const Indices& members) {
    const auto [entry, added] =
        choices_.try_emplace(members, static_cast<uint32_t>(table_.choices.size()));
    if (!added) return entry->second;
    const bool weightless = std::ranges::all_of(
        members, [&](uint16_t member) { return config_.members[member].weight == 0; });
    std::vector<WeightedChoice::Candidate> candidates;
    for (const uint16_t index : members) {
      const config::Member& member = config_.members[index];
      candidates.push_back(
          {WeightedChoice::seed_of(member.name), weightless ? 1 : member.weight, index});
    }
    if (members.size() > 1) ++tables_;
    table_.choices.emplace_back(std::move(candidates), tables_ <= most_tables ? slots : 0, memory_);
    return entry->second;
  }

  const config::Config& config_;
  Reach reach_;
  const dataplane::PoolTable& pools_;
  dataplane::GbTable& table_;
  std::pmr::memory_resource* memory_;
  std::vector<Indices> groups_of_;  ///< By member; ascending.
  std::vector<Indices> by_pool_;
  std::map<Indices, uint32_t> choices_;
  size_t tables_ = 0;
};

}  // namespace

void build_selection(const config::Config& config, const std::vector<ServedBy>& served,
                     dataplane::Tables& tables) {
  SelectionBuilder builder(config, tables, SelectionBuilder::Reach::members_with_gb);
  for (const ServedBy& each : served) builder.add_scope(each);
}

std::unique_ptr<const dataplane::Tables> build_rnc_tables(const config::Config& config) {
  auto tables = std::make_unique<dataplane::Tables>(std::pmr::new_delete_resource(), 1);
  auto& members = tables->pool.members;
  for (const dataplane::CounterSlot slot : assign_counter_slots(config).members)
    members.push_back({static_cast<uint16_t>(members.size()), slot});
  const std::vector<ServedBy> served = build_areas(config, tables->pool);
  SelectionBuilder builder(config, *tables, SelectionBuilder::Reach::all_members);
  for (const ServedBy& each : served) builder.add_scope(each);
  return tables;
}

}  // namespace flexgsn::controlplane
