// What a configuration tells the workers of Gb.
#pragma once

#include <algorithm>

#include "dataplane/base/time.hpp"
#include "dataplane/base/weighted_choice.hpp"
#include "dataplane/tables/pool_table.hpp"
#include "wire/gb/redirection.hpp"
#include "wire/iu/idnns.hpp"

namespace flexgsn::dataplane {

/// Where the mobiles with one NRI go.
struct NriRule {
  static constexpr uint16_t no_group = UINT16_MAX;
  static constexpr uint32_t no_choice = UINT32_MAX;

  uint16_t owner = PoolTable::unowned;
  CounterSlot owner_slot = 0;
  /// The group that the NRI selects, or one of the owner's; only for `explain`.
  uint16_t group = no_group;
  /// Into GbTable::choices: who may take the mobile if the owner cannot, and those of them that
  /// prefer low-access-priority devices.
  uint32_t choice = no_choice;
  uint32_t low_priority_choice = no_choice;
  uint32_t reserve_choice = no_choice;  ///< Those of weight 0, for when no other is left.
};

/// Where the requests go that are redirected to a group.
struct GroupRule {
  wire::bssgp::GroupIdentity identity;
  NriRule rule;
};

/// A run of GbTable::rules: one for each NRI, then one for a mobile without.
struct NriRules {
  uint32_t first = 0;
  uint8_t nri_length = 0;

  [[nodiscard]] uint32_t place_of(wire::Tlli tlli) const noexcept {
    const auto ptmsi = tlli.ptmsi();
    return first + (ptmsi ? ptmsi->nri(nri_length) : 1U << nri_length);
  }
  [[nodiscard]] uint32_t place_of(wire::Idnns idnns) const noexcept {
    return first + idnns.nri(nri_length).value_or(1U << nri_length);
  }
};

/// The areas that the same members serve.
struct Scope {
  uint8_t nri_length = 0;
  uint32_t first_rule = 0;
  std::pmr::vector<uint16_t> members;   ///< Ascending.
  std::pmr::vector<CounterSlot> slots;  ///< Of those; ascending.
  std::pmr::vector<uint16_t> pools;     ///< Only for `explain`.
  std::pmr::vector<GroupRule> groups;

  [[nodiscard]] NriRules rules() const noexcept { return {first_rule, nri_length}; }
  [[nodiscard]] bool has(uint16_t member) const noexcept {
    return std::ranges::binary_search(members, member);
  }
};

struct GbListener {
  wire::Endpoint endpoint;
  bool for_bss = false;
  uint16_t index = 0;  ///< In GbTable::listeners.
};

struct GbTable {
  explicit GbTable(std::pmr::memory_resource* memory)
      : listeners(memory),
        allowed(memory),
        member_addresses(memory),
        scopes(memory),
        rules(memory),
        choices(memory) {}

  void listen(const wire::Endpoint& endpoint, bool for_bss) {
    listeners.push_back({endpoint, for_bss, static_cast<uint16_t>(listeners.size())});
  }
  [[nodiscard]] const GbListener* listener(const wire::Endpoint& endpoint) const noexcept {
    const auto found = std::ranges::find(listeners, endpoint, &GbListener::endpoint);
    return found == listeners.end() ? nullptr : &*found;
  }

  std::pmr::vector<GbListener> listeners;
  /// Who may start an NS-VC on each side.
  PrefixMap<bool> allowed;
  PrefixMap<bool> member_addresses;
  std::pmr::vector<Scope> scopes;  ///< By Area::scope.
  std::pmr::vector<NriRule> rules;
  std::pmr::vector<WeightedChoice> choices;
  bool redirects = false;  ///< Whether any member does.
  bool spreads = false;    ///< Whether a proxy divides each link's mobiles among the workers.
  uint32_t reject_rate = 0;
  std::chrono::seconds low_priority_hold{};
};

}  // namespace flexgsn::dataplane
