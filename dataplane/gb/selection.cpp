#include "dataplane/gb/selection.hpp"

#include "wire/gb/llc.hpp"
#include "wire/nas/gmm.hpp"

namespace flexgsn::dataplane {

/// Those two requests are never ciphered (TS 24.008 4.7.1.2).
Priority priority_in(wire::Bytes llc_frame) noexcept {
  const auto frame = wire::llc::parse_ui(llc_frame);
  if (!frame || frame->sapi != wire::llc::gmm_sapi || frame->ciphered) return Priority::unknown;
  const auto request = wire::gmm::parse_first_message(frame->information);
  if (!request) return Priority::unknown;
  return request->low_priority ? Priority::low : Priority::normal;
}

Drop Selection::count(Counters& counters) const noexcept {
  if (member == nullptr) return dropped(refusal());
  counters.count(member->counter_slot, GbTraffic::uplink);
  if (by == By::nri) [[likely]] {
    return Drop::none;
  }
  counters.count(member->counter_slot, GbTraffic::balanced);
  if (by == By::low_priority) counters.count(Event::low_priority_kept);
  if (by == By::low_priority_refused) counters.count(Event::low_priority_table_full);
  return Drop::none;
}

const Member* Selector::choose(const Tables& tables, uint32_t choice, uint32_t key,
                               MemberState wanted) const noexcept {
  const auto& members = tables.pool.members;
  const auto chosen = tables.gb.choices[choice].pick(
      key, [&](uint16_t member) { return state(members[member].counter_slot) == wanted; });
  return chosen ? &members[*chosen] : nullptr;
}

const Member* Selector::choose_unfit(const Tables& tables, const NriRule& rule,
                                     uint32_t key) const noexcept {
  const Member* member = choose(tables, rule.choice, key, MemberState::unfit);
  return member != nullptr || rule.reserve_choice == NriRule::no_choice
             ? member
             : choose(tables, rule.reserve_choice, key, MemberState::unfit);
}

const Member* Selector::redirected_to(const Tables& tables, const Scope& scope, wire::Tlli tlli,
                                      Instant now) noexcept {
  const auto slot = redirections_.find(tlli, now, redirection_hold, false);
  if (!slot || state(*slot) < MemberState::closed) return nullptr;
  for (const uint16_t member : scope.members) {
    if (tables.pool.members[member].counter_slot == *slot) return &tables.pool.members[member];
  }
  return nullptr;
}

Selection Selector::select(const Tables& tables, const Scope& scope, wire::Idnns idnns,
                           uint32_t mobile, Priority priority) const noexcept {
  const NriRule& rule = tables.gb.rules[scope.rules().place_of(idnns)];
  // Each value V names a single node (TS 23.236 4.3).
  const uint32_t key = idnns.basis == wire::Idnns::Basis::ptmsi ? mobile : idnns.parameter;
  return by_rule(tables, scope, rule, key, [&](Selection& selection) {
    if (priority != Priority::low) return;
    selection.member = choose(tables, rule.low_priority_choice, key);
    if (selection.member != nullptr) selection.by = Selection::By::low_priority;
  });
}

const Member* Selector::reroute(const Tables& tables, const Scope& scope,
                                wire::bssgp::GroupIdentity group, uint16_t from,
                                uint32_t mobile) const noexcept {
  const auto& members = tables.pool.members;
  const auto named = std::ranges::find(scope.groups, group, &GroupRule::identity);
  if (named == scope.groups.end()) return nullptr;
  for (const uint32_t choice : {named->rule.choice, named->rule.reserve_choice}) {
    if (choice == NriRule::no_choice) continue;
    const auto chosen = tables.gb.choices[choice].pick(mobile, [&](uint16_t member) {
      return member != from && state(members[member].counter_slot) == MemberState::open;
    });
    if (chosen) return &members[*chosen];
  }
  return nullptr;
}

const Member* Selector::redirect(const Tables& tables, const Scope& scope, wire::Tlli tlli,
                                 wire::bssgp::GroupIdentity group, uint16_t from,
                                 Instant now) noexcept {
  if (redirected_to(tables, scope, tlli, now) == &tables.pool.members[from]) return nullptr;
  const Member* member = reroute(tables, scope, group, from, tlli.own_bits());
  if (member == nullptr) return nullptr;
  return redirections_.pin(tlli, member->counter_slot, now, redirection_hold) ? member : nullptr;
}

/// Only the first message shows the priority, so the rest of the procedure needs the pin.
void Selector::keep_low_priority(const Tables& tables, wire::Tlli tlli, Priority priority,
                                 Instant now, Selection& selection) noexcept {
  if (priority == Priority::normal) return pins_.unpin(tlli);
  const auto hold = tables.gb.low_priority_hold;
  const uint32_t choice = selection.rule->low_priority_choice;
  const Member* member = nullptr;
  if (priority == Priority::low) {
    member = choose(tables, choice, tlli.own_bits());
    if (member == nullptr) return pins_.unpin(tlli);
    if (!pins_.pin(tlli, member->counter_slot, now, hold)) {
      selection.by = Selection::By::low_priority_refused;
      return;
    }
  } else {
    const auto slot = pins_.find(tlli, now, hold, priority == Priority::unknown);
    if (!slot || state(*slot) < MemberState::closed) return;
    // The same TLLI may be in use in another pool or group.
    const auto pinned = tables.gb.choices[choice].find(
        [&](uint16_t each) { return tables.pool.members[each].counter_slot == *slot; });
    if (!pinned) return;
    member = &tables.pool.members[*pinned];
  }
  selection.member = member;
  selection.by = Selection::By::low_priority;
}

}  // namespace flexgsn::dataplane
