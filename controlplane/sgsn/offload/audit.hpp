// Counts a job's PDP contexts by what the members that took them really serve. A context counts as
// moved once its new member has sent a receipt for it, and as lost if that member then fails. A
// node that sends no receipts is taken at the word of its acknowledgement.
#pragma once

#include "controlplane/sgsn/offload/drain_record.hpp"
#include "controlplane/sgsn/pool/member_links.hpp"

namespace flexgsn::controlplane {

class Audit {
 public:
  Audit(Core& core, DrainTally& tally) : core_(core), tally_(tally) {}

  /// Its contexts have been offered to the node at `taker`.
  void note_offer(const Subscriber& subscriber, wire::IpAddress taker);
  /// Another node has, or may have, taken them. False if that was known.
  bool note_transfer(const Subscriber& subscriber);
  /// They are not the job's, or have ended here.
  void forget(const Subscriber& subscriber) { transfers_.erase(subscriber.imsi.key()); }
  /// True if it tells of a loss that is likely to befall further contexts.
  bool take_receipt(MemberLinks::Id from, const MemberLinks::Item& receipt);
  /// Gives up on receipts that are overdue, and follows the members' failures. Call it often.
  void review();
  void clear();
  /// True once each member that has taken contexts has been heard anew, or is down.
  bool confirm_takers();

  /// Whether a receipt for contexts that have left is still to come.
  [[nodiscard]] bool is_waiting() const noexcept { return !awaited_.empty(); }

 private:
  struct Transfer {
    /// None if it sends no receipts.
    std::optional<MemberLinks::Id> taker;
    uint32_t contexts = 0;
    /// From a receipt that has overtaken the acknowledgement.
    std::optional<uint32_t> lost;
    /// Set once the contexts have left.
    std::optional<Instant> due;
    wire::Imsi imsi;
  };
  /// What one run of a member has taken.
  struct Taken {
    uint64_t contexts = 0;
    /// So many of them count as lost for now.
    uint64_t written_off = 0;
  };

  void settle(uint64_t key, uint32_t lost);

  Core& core_;
  DrainTally& tally_;
  absl::flat_hash_map<uint64_t, Transfer> transfers_;
  /// Keys of `transfers_`, in the order in which they left.
  std::deque<uint64_t> awaited_;
  /// By member and run.
  std::map<std::pair<MemberLinks::Id, uint32_t>, Taken> taken_;
  /// When the takers were asked, unless contexts have moved since.
  std::optional<Instant> confirming_since_;
};

}  // namespace flexgsn::controlplane
