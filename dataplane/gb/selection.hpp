// The NAS Node Selection Function (TS 23.236 4.4, 4.5). Workers, the control thread, `explain`
// and the simulated RNC all ask this class.
#pragma once

#include "dataplane/gb/pin_table.hpp"
#include "dataplane/tables/tables.hpp"

namespace flexgsn::dataplane {

enum class MemberState : uint8_t {
  down,
  /// Not yet heard from, just after a restart of this node. Its mobiles are not given to others.
  awaited,
  /// Serves its own mobiles, but takes no others: it is draining, or still learning the cells.
  closed,
  /// It has said that it cannot serve new mobiles, and gets them only while no member is open.
  unfit,
  open,
};

/// What the LLC frame in a PDU says about the mobile.
enum class Priority : uint8_t {
  unknown,
  normal,
  low,
  no_frame,  ///< Someone only asks, and nothing may change.
};

/// `unknown` unless the frame is an Attach or Routing Area Update Request.
[[nodiscard]] Priority priority_in(wire::Bytes llc_frame) noexcept;

struct Selection {
  enum class By : uint8_t { nri, hash, low_priority, low_priority_refused, redirection };

  const Member* member = nullptr;  ///< Null if no member can take the mobile.
  By by = By::nri;
  const Scope* scope = nullptr;
  const NriRule* rule = nullptr;

  /// Why there is no member.
  [[nodiscard]] Drop refusal() const noexcept {
    return by == By::nri ? Drop::member_awaited : Drop::no_member;
  }
  /// Counts the PDU for its member, or returns why it has none.
  Drop count(Counters& counters) const noexcept;
};

class Selector {
 public:
  explicit Selector(unsigned low_priority_tllis)
      : states_(Counters::member_slots),
        pins_(low_priority_tllis),
        redirections_(low_priority_tllis) {}

  [[nodiscard]] MemberState state(CounterSlot member) const noexcept {
    return states_[member].load(std::memory_order_relaxed);
  }
  void set_state(CounterSlot member, MemberState state) noexcept {
    states_[member].store(state, std::memory_order_relaxed);
  }

  /// Then, unless any member redirects, `select` gives the owner.
  [[nodiscard]] bool owner_serves(const NriRule& rule) const noexcept {
    return rule.owner != PoolTable::unowned && state(rule.owner_slot) >= MemberState::closed;
  }

  /// `priority` is called only if the answer can matter.
  template <typename FindPriority>
  [[nodiscard]] Selection select(const Tables& tables, const Scope& scope, wire::Tlli tlli,
                                 const FindPriority& priority, Instant now) noexcept {
    const NriRule& rule = tables.gb.rules[scope.rules().place_of(tlli)];
    if (tables.gb.redirects) [[unlikely]] {
      if (const Member* member = redirected_to(tables, scope, tlli, now))
        return {member, Selection::By::redirection, &scope, &rule};
    }
    return by_rule(tables, scope, rule, tlli.own_bits(), [&](Selection& selection) {
      keep_low_priority(tables, tlli, priority(), now, selection);
    });
  }

  /// An RNC's choice, which lasts for the connection and so needs no pin. All mobiles with the null
  /// NRI show the same IDNNS, so `mobile`, any number that the RNC has for it, spreads them.
  [[nodiscard]] Selection select(const Tables& tables, const Scope& scope, wire::Idnns idnns,
                                 uint32_t mobile, Priority priority) const noexcept;
  /// For a Reroute NAS Request: a member of the group other than `from`, or null.
  [[nodiscard]] const Member* reroute(const Tables& tables, const Scope& scope,
                                      wire::bssgp::GroupIdentity group, uint16_t from,
                                      uint32_t mobile) const noexcept;

  /// Another member of a group, which then gets the TLLI's frames for a while. Null if there is
  /// none, or if the TLLI has been redirected to `from`.
  const Member* redirect(const Tables& tables, const Scope& scope, wire::Tlli tlli,
                         wire::bssgp::GroupIdentity group, uint16_t from, Instant now) noexcept;
  void end_redirection(wire::Tlli tlli) noexcept { redirections_.unpin(tlli); }

 private:
  /// Long enough for a mobile to repeat its request.
  static constexpr std::chrono::seconds redirection_hold{30};

  /// The owner of the NRI, else a member by the hash of `key`. `prefer` may name one first, if some
  /// prefer low-access-priority devices.
  template <typename Prefer>
  [[gnu::always_inline, nodiscard]] Selection by_rule(const Tables& tables, const Scope& scope,
                                                      const NriRule& rule, uint32_t key,
                                                      const Prefer& prefer) const noexcept {
    Selection selection{.scope = &scope, .rule = &rule};
    if (rule.owner != PoolTable::unowned) [[likely]] {
      const Member& owner = tables.pool.members[rule.owner];
      const MemberState owner_state = state(owner.counter_slot);
      if (owner_state >= MemberState::closed) selection.member = &owner;
      if (owner_state != MemberState::down) return selection;
    }
    selection.by = Selection::By::hash;
    if (rule.low_priority_choice != NriRule::no_choice) prefer(selection);
    if (selection.member == nullptr) selection.member = choose(tables, rule.choice, key);
    if (selection.member == nullptr && rule.reserve_choice != NriRule::no_choice) {
      selection.member = choose(tables, rule.reserve_choice, key);
    }
    if (selection.member == nullptr) selection.member = choose_unfit(tables, rule, key);
    return selection;
  }

  [[nodiscard]] const Member* redirected_to(const Tables& tables, const Scope& scope,
                                            wire::Tlli tlli, Instant now) noexcept;
  [[nodiscard]] const Member* choose(const Tables& tables, uint32_t choice, uint32_t key,
                                     MemberState wanted = MemberState::open) const noexcept;
  [[nodiscard]] const Member* choose_unfit(const Tables& tables, const NriRule& rule,
                                           uint32_t key) const noexcept;
  void keep_low_priority(const Tables& tables, wire::Tlli tlli, Priority priority, Instant now,
                         Selection& selection) noexcept;

  std::vector<std::atomic<MemberState>> states_;  ///< By counter slot.
  PinTable pins_;
  PinTable redirections_;
};

}  // namespace flexgsn::dataplane
