#include "config/staros/draft.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/parse/limits.hpp"

namespace flexgsn::config::staros {
namespace {

using wire::gtp::Interface;

void add_missing(std::vector<wire::IpAddress>& list, const std::vector<wire::IpAddress>& more) {
  for (const wire::IpAddress address : more) {
    if (std::ranges::count(list, address) == 0 && list.size() < limits::addresses)
      list.push_back(address);
  }
}

/// A name is one word of plain text.
std::string unique_name(std::string name, std::set<std::string>& taken) {
  name.resize(std::min<size_t>(name.size(), 48));
  std::ranges::replace_if(
      name,
      [](unsigned char each) { return std::isalnum(each) == 0 && each != '_' && each != '.'; },
      '-');
  std::string chosen = name;
  for (size_t number = taken.size(); !taken.insert(chosen).second; ++number)
    chosen = fmt::format("{}-{}", name, number);
  return chosen;
}

class Drafter {
 public:
  Drafter(const Settings& settings, std::optional<wire::Plmn> plmn) : settings_(settings) {
    for (const Service& service : settings.services) {
      if (!plmn_) plmn_ = service.plmn;
      if (!plmn_ && service.nri && service.nri->non_broadcast)
        plmn_ = service.nri->non_broadcast->plmn;
      relays_ = relays_ || service.default_sgsn;
    }
    if (!plmn_) plmn_ = plmn;
    draft_.remarks = settings.remarks;
    draft_.members.push_back(
        {unique_name(settings.hostname.empty() ? "this-sgsn" : settings.hostname, member_names_)});
  }

  Draft run() {
    for (const Service& service : settings_.services) {
      if (service.nri) add_pool(service, *service.nri);
      if (service.kind == Service::Kind::sgsn && service.nri) name_iups_services(service);
    }
    for (const Service& service : settings_.services) {
      service.kind >= Service::Kind::sgtp ? add_gtp(service) : add_radio_nodes(service);
    }
    for (const Service& service : settings_.services) add_ciphers(service.ciphering);
    for (const auto& [profile, ciphering] : settings_.cipherings) add_ciphers(ciphering);
    for (const auto& [interface, addresses] : draft_.members.front().addresses) {
      for (const wire::IpAddress address : addresses) by_address_[address] = 0;
    }
    if (const auto rai = self().non_broadcast) {
      non_broadcast_.insert(*rai);
      holders_[*rai] = 0;
    }
    std::vector<SgsnAddress> entries = settings_.sgsn_addresses;
    for (SgsnAddress& entry : entries) {
      if (entry.area) entry.area = placed(*entry.area);
      if (entry.area && is_null(entry.nri) && !is_broadcast(*entry.area))
        non_broadcast_.insert(*entry.area);
    }
    add_members(entries);
    for (const SgsnAddress& entry : entries) {
      if (entry.nri && entry.area && non_broadcast_.contains(*entry.area))
        add_non_broadcast_rai(entry, *entry.area);
      if (!entry.nri) add_static_entry(entry);
    }
    settle_peers();
    std::ranges::stable_sort(draft_.remarks, {}, &Remark::line);
    return std::move(draft_);
  }

 private:
  using Entries = std::vector<const SgsnAddress*>;

  Draft::Member& self() { return draft_.members.front(); }

  void remark(const Command& command, std::string reason) {
    draft_.remarks.push_back({command.line, command.text(), std::move(reason)});
  }

  [[nodiscard]] LocalArea placed(LocalArea area,
                                 std::optional<wire::Plmn> plmn = std::nullopt) const {
    if (!area.plmn) area.plmn = plmn ? plmn : plmn_;
    return area;
  }
  [[nodiscard]] bool is_null(std::optional<wire::Nri> nri) const {
    return nri && std::ranges::count(draft_.pools, nri, &Draft::Pool::null_nri) != 0;
  }
  [[nodiscard]] bool is_broadcast(const LocalArea& area) const {
    return std::ranges::any_of(draft_.pools,
                               [&](const auto& pool) { return pool.areas.contains(area); });
  }

  /// Services with the same NRIs are one pool.
  void add_pool(const Service& service, const NriPlan& plan) {
    std::map<wire::Nri, size_t> owners;
    for (const wire::Nri nri : plan.values) owners[nri] = 0;
    auto pool = std::ranges::find_if(draft_.pools, [&](const Draft::Pool& each) {
      return each.nri_length == plan.length && each.null_nri == plan.null_nri &&
             each.owners == owners;
    });
    if (pool == draft_.pools.end()) {
      if (draft_.pools.size() == limits::pools_per_member)
        return remark(plan.command, "a member is in 16 pools at most");
      pool = draft_.pools.insert(
          pool, {unique_name(service.name, pool_names_), plan.length, plan.null_nri, {}, owners});
    }
    pool_of_[&service] = static_cast<size_t>(pool - draft_.pools.begin());
    if (!plan.non_broadcast) return;
    const LocalArea rai = placed(*plan.non_broadcast, service.plmn);
    if (self().non_broadcast.value_or(rai) != rai)
      return remark(plan.command, "its non-broadcast RAI is left out, since a member has only one");
    self().non_broadcast = rai;
  }

  /// An IuPS service has the NRIs of the SGSN service that names it, or else of one that names
  /// none.
  void name_iups_services(const Service& service) {
    if (service.iups_services.empty()) by_iups_name_.try_emplace("", &service);
    for (const std::string& name : service.iups_services) by_iups_name_.try_emplace(name, &service);
  }

  void add_radio_nodes(const Service& service) {
    const Service* source = &service;
    if (service.kind == Service::Kind::iups)
      source = by_iups_name_[by_iups_name_.contains(service.name) ? service.name : ""];
    const auto pool = pool_of_.find(source);
    for (const auto& [id, node] : service.radio_nodes) {
      if (service.kind == Service::Kind::gprs) draft_.pooled_by_nsei[id] = node.pooled;
      if (service.kind == Service::Kind::iups) draft_.pooled_by_rnc[id] = node.pooled;
      auto& areas = node.pooled && pool != pool_of_.end() ? draft_.pools[pool->second].areas
                                                          : self().own_areas;
      for (const LocalArea& area : node.areas) areas.insert(placed(area, service.plmn));
    }
  }

  void add_ciphers(const Ciphering& ciphering) {
    if (ciphering.empty()) return;
    if (draft_.ciphers.empty()) draft_.ciphers = ciphering.ciphers();
    const bool differs = draft_.ciphers != ciphering.ciphers();
    const std::string one_list = "a member has one list of ciphers, and has taken another's";
    if (differs && ciphering.falls_back) remark(*ciphering.falls_back, one_list);
    for (const auto& [priority, choice] : ciphering.by_priority) {
      if (differs) {
        remark(choice.command, one_list);
      } else if (!is_implemented(wire::security::Gea{choice.algorithm})) {
        remark(choice.command, "there is no such cipher here, so gea3 takes its place");
      }
    }
  }

  void add_gtp(const Service& service) {
    const Interface interface =
        service.kind == Service::Kind::sgtp ? Interface::gn : Interface::s16;
    if (service.is_sgsns && !service.addresses.empty())
      add_missing(self().addresses[interface], service.addresses);
    if (service.default_sgsn) {
      if (!draft_.relay_addresses) draft_.relay_addresses.emplace();
      add_missing(*draft_.relay_addresses, service.addresses);
    }
    if (!service.hop_counter) return;
    if (!relays_) {
      remark(service.hop_counter_command,
             "no service has pool default-sgsn, so nothing is relayed");
    } else if (draft_.hop_counters.try_emplace(interface, *service.hop_counter).first->second !=
               service.hop_counter) {
      remark(service.hop_counter_command, "an earlier service of this kind has another count");
    }
  }

  [[nodiscard]] std::optional<size_t> member_at(const SgsnAddress& entry) const {
    for (const wire::IpAddress address : entry.addresses) {
      if (const auto found = by_address_.find(address); found != by_address_.end())
        return found->second;
    }
    return std::nullopt;
  }

  size_t new_member(const std::string& name) {
    draft_.members.push_back({unique_name(name, member_names_)});
    return draft_.members.size() - 1;
  }

  void give_addresses(size_t member, const SgsnAddress& entry) {
    for (const Interface interface : entry.interfaces)
      add_missing(draft_.members[member].addresses[interface], entry.addresses);
    for (const wire::IpAddress address : entry.addresses) by_address_.try_emplace(address, member);
  }

  /// Whether the pool has no room for its NRI, or gives that to a node at another address.
  [[nodiscard]] bool clashes(const Draft::Pool& pool, const SgsnAddress& entry) const {
    const wire::Nri nri = entry.nri.value_or(0);
    if (nri >> pool.nri_length.value_or(wire::max_nri_length) != 0 || nri == pool.null_nri)
      return true;
    const auto owner = pool.owners.find(nri);
    if (owner == pool.owners.end()) return false;
    if (const auto known = member_at(entry)) return *known != owner->second;
    const ByInterface& has = draft_.members[owner->second].addresses;
    return std::ranges::any_of(entry.interfaces, [&](Interface interface) {
      const auto list = has.find(interface);
      return list != has.end() && std::ranges::count(list->second, entry.addresses.front().family(),
                                                     &wire::IpAddress::family) != 0;
    });
  }

  void add_member(Draft::Pool& pool, const SgsnAddress& entry) {
    const wire::Nri nri = entry.nri.value_or(0);
    if (clashes(pool, entry)) {
      const char* fault = nri == pool.null_nri        ? "the null NRI"
                          : pool.owners.contains(nri) ? "another address's"
                                                      : "too wide";
      return remark(entry.command, fmt::format("NRI {} is {} in pool {}", nri, fault, pool.name));
    }
    const auto owner = pool.owners.find(nri);
    const auto known = owner != pool.owners.end() ? owner->second : member_at(entry);
    give_addresses(pool.owners[nri] = known ? *known : new_member(fmt::format("sgsn-{}", nri)),
                   entry);
    if (entry.fallback_for_dns)
      remark(entry.command,
             "it is carried over but for fallback-for-dns: DNS is never asked about a member");
    if (entry.rnc_id) add_static_entry(entry);
  }

  /// An area that no service lists joins the first pool that agrees with all of its NRIs.
  void add_members(const std::vector<SgsnAddress>& entries) {
    std::map<std::optional<LocalArea>, Entries> by_area;
    for (const SgsnAddress& entry : entries) {
      if (entry.nri && !(entry.area && non_broadcast_.contains(*entry.area)))
        by_area[entry.area].push_back(&entry);
    }
    has_listed_areas_ =
        std::ranges::any_of(draft_.pools, [](const auto& pool) { return !pool.areas.empty(); });
    if (draft_.pools.empty() && !by_area.empty())
      draft_.pools.push_back({unique_name("pool", pool_names_)});
    for (const bool listed : {true, false}) {
      for (auto each = by_area.begin(); each != by_area.end();) {
        const auto& [area, alike] = *each;
        if (listed && area && !is_broadcast(*area)) {
          ++each;
          continue;
        }
        listed ? add_to_own_pools(area, alike) : add_to_fitting_pool(*area, alike);
        each = by_area.erase(each);
      }
    }
  }

  void add_to_own_pools(const std::optional<LocalArea>& area, const Entries& entries) {
    for (const SgsnAddress* entry : entries) {
      const auto serves = [&](const Draft::Pool& pool) {
        return !area || pool.areas.contains(*area);
      };
      const auto takes = [&](const Draft::Pool& pool) {
        return serves(pool) && !clashes(pool, *entry);
      };
      if (std::ranges::none_of(draft_.pools, takes)) {
        add_member(*std::ranges::find_if(draft_.pools, serves), *entry);
        continue;
      }
      for (Draft::Pool& pool : draft_.pools) {
        if (takes(pool)) add_member(pool, *entry);
      }
    }
  }

  void add_to_fitting_pool(const LocalArea& area, const Entries& entries) {
    auto pool = std::ranges::find_if(draft_.pools, [&](const Draft::Pool& each) {
      return std::ranges::none_of(entries,
                                  [&](const SgsnAddress* entry) { return clashes(each, *entry); });
    });
    if (pool == draft_.pools.end() && draft_.pools.size() == limits::pools) {
      for (const SgsnAddress* entry : entries)
        remark(entry->command, "there would be more than 256 pools");
      return;
    }
    if (pool == draft_.pools.end())
      pool = draft_.pools.insert(
          pool, {.name = unique_name("neighbour", pool_names_), .is_neighbour = true});
    // Only the null NRI tells a non-broadcast RAI for sure.
    if (pool->is_neighbour || has_listed_areas_ || (!pool->null_nri && entries.front()->nri == 0))
      remark(entries.front()->command,
             fmt::format("no BSS or RNC has its area, which is taken for one of pool {}; if it is "
                         "a non-broadcast RAI, move it",
                         pool->name));
    pool->areas.insert(area);
    for (const SgsnAddress* entry : entries) add_member(*pool, *entry);
  }

  /// With the null NRI or a target NRI, the area names the member that has sent the mobile away.
  void add_non_broadcast_rai(const SgsnAddress& entry, const LocalArea& area) {
    const auto holder = holders_.find(area);
    auto member = holder != holders_.end() ? holder->second : member_at(entry);
    if (!member) member = new_member(fmt::format("sgsn-lac-{}", area.lac));
    std::optional<LocalArea>& rai = draft_.members[*member].non_broadcast;
    if (rai.value_or(area) != area || member_at(entry).value_or(*member) != *member)
      return remark(entry.command, "a member has one non-broadcast RAI, which no other has");
    rai = area;
    holders_[area] = *member;
    give_addresses(*member, entry);
  }

  /// A relay goes by members alone, so an area on S16 becomes the own area of one.
  void add_static_entry(const SgsnAddress& entry) {
    if (entry.interfaces.contains(Interface::gn)) draft_.peers.push_back(entry);
    if (!entry.interfaces.contains(Interface::s16)) return;
    if (!entry.area || entry.nri || is_broadcast(*entry.area))
      return remark(
          entry.command,
          "on S16 this version has static entries only for a whole area outside the pools");
    const auto [owner, added] = s16_owners_.try_emplace(*entry.area);
    if (added) {
      const auto known = member_at(entry);
      owner->second = known ? *known : new_member(fmt::format("peer-lac-{}", entry.area->lac));
      draft_.members[owner->second].own_areas.insert(*entry.area);
    }
    give_addresses(owner->second, entry);
  }

  /// Such a member hides the entries for its area on Gn, so it takes their addresses.
  void settle_peers() {
    std::map<std::pair<std::optional<LocalArea>, std::optional<uint16_t>>, const SgsnAddress*>
        first;
    for (const SgsnAddress& peer : draft_.peers) {
      const auto owner = peer.area && !peer.nri ? s16_owners_.find(*peer.area) : s16_owners_.end();
      if (owner != s16_owners_.end()) give_addresses(owner->second, peer);
      const SgsnAddress* earlier = first.try_emplace({peer.area, peer.rnc_id}, &peer).first->second;
      if (earlier->addresses != peer.addresses)
        remark(peer.command,
               fmt::format("line {} has another address for the same, and comes first",
                           earlier->command.line));
    }
  }

  const Settings& settings_;
  std::optional<wire::Plmn> plmn_;
  bool relays_ = false;
  bool has_listed_areas_ = false;
  Draft draft_;
  std::set<std::string> pool_names_;
  std::set<std::string> member_names_;
  std::map<const Service*, size_t> pool_of_;
  std::map<std::string, const Service*> by_iups_name_;
  std::map<wire::IpAddress, size_t> by_address_;
  std::set<LocalArea> non_broadcast_;
  std::map<LocalArea, size_t> holders_;  ///< Of those.
  std::map<LocalArea, size_t> s16_owners_;
};

}  // namespace

Draft draft_from(const Settings& settings, std::optional<wire::Plmn> plmn) {
  return Drafter(settings, plmn).run();
}

}  // namespace flexgsn::config::staros
