// Keeps a SIM to one record in the pool, whether or not an HLR cancels the others.
//
// A hash of its IMSI gives each SIM a registrar among the members that are up. Whoever serves the
// SIM tells the registrar, which names the newcomer to the member that had it before. That one asks
// the newcomer when it last heard the mobile, and gives way if that was later. So a late message
// never ends the live record, and no step involves more than three members.
#pragma once

#include <bitset>

#include "controlplane/sgsn/offload/sweep.hpp"
#include "controlplane/sgsn/pool/member_links.hpp"

namespace flexgsn::controlplane {

class Registrar {
 public:
  using Id = MemberLinks::Id;
  using Item = MemberLinks::Item;

  Registrar(Core& core, MemberLinks& links);

  /// Call when a subscriber may have become wholly this member's. It is registered once.
  void note_presence(Subscriber& subscriber);
  /// Call before its record goes.
  void note_removal(const Subscriber& subscriber);

  /// These three are MemberLinks' hooks.
  uint32_t receive(Id from, const Item& item);
  void compare(Id rival, const Item& answer, Instant asked);
  void follow(Id changed);

 private:
  static constexpr size_t bucket_count = 1024;

  static size_t bucket_of(wire::Imsi imsi) noexcept { return wire::mix(imsi.key()) % bucket_count; }
  /// Null unless it is attached, and its gateways send to this member.
  [[nodiscard]] Subscriber* served(wire::Imsi imsi) const;
  void announce(wire::Imsi imsi);
  void enter(Id holder, wire::Imsi imsi);
  void challenge(Id rival, wire::Imsi imsi);
  void divide_buckets();
  void forget_other_buckets();

  Core& core_;
  MemberLinks& links_;
  /// By bucket; none where it is this member.
  std::array<std::optional<Id>, bucket_count> registrars_;
  /// By bucket and IMSI. This member's own subscribers are not among them.
  std::vector<absl::flat_hash_map<uint64_t, Id>> holders_{bucket_count};
  size_t entries_ = 0;
  /// The buckets whose registrar is to be told of all subscribers again.
  std::bitset<bucket_count> stale_;
  Sweep sweep_;
  Timer divider_;
  Timer forgetter_;
};

}  // namespace flexgsn::controlplane
