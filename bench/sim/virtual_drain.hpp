// A drain on virtual time: a proxy and four members of the product's own code, with simulated
// mobiles, BSSs, an HLR, and a GGSN or a PGW. All mobiles start on the member that is drained.
#pragma once

#include "controlplane/sgsn/offload/drain_record.hpp"

namespace flexgsn::sim {

struct VirtualDrainPlan {
  unsigned mobiles = 1000;
  uint32_t rate = 1000;
  uint32_t seed = 1;
  /// Of all messages during the drain: a third each are lost, duplicated and late.
  unsigned fault_percent = 0;
  unsigned waiting_percent = 50;
  unsigned unreachable_percent = 1;
  /// The other members' inter_sgsn_rau_rate.
  uint32_t throttle = 0;
  std::chrono::seconds t3312{3240};
  /// By NAS message redirection, and not by the null NRI.
  bool redirect = false;
  /// Through two Serving Gateways. The member that gets half of the mobiles has the second.
  bool s4 = false;
};

/// Apart from the job's own record, all is counted from outside.
struct VirtualDrainOutcome {
  controlplane::DrainRecord record;
  uint64_t slowdowns = 0;
  uint64_t throttled = 0;
  uint64_t reachable = 0;
  /// Of those: with the address that they had, and not a PDP context lost.
  uint64_t kept_their_address = 0;
  /// Of those: without an answer to a ping, once the faults have ended.
  uint64_t stranded = 0;
  /// On S4, theirs before the drain, and those that the mobile, its member, its gateway and the PGW
  /// all have after it.
  uint64_t bearers = 0;
  uint64_t bearers_kept = 0;
  /// Of all PDP contexts before the drain: those that the mobile, its new member and the GGSN or
  /// PGW all have after it, and the others.
  uint64_t contexts_served = 0;
  uint64_t contexts_gone = 0;
  /// How often the job has halted at a loss. It is then told to go on.
  uint64_t halts = 0;
  uint64_t changed_gateway = 0;
  uint64_t served_twice = 0;
  uint64_t left_on_member = 0;
  /// The most within any second, as the mobiles heard it.
  uint64_t peak_rate = 0;
  std::vector<uint64_t> attached;  ///< At the other members.
  /// The furthest that one of those is from its weight, as a fraction of that.
  double worst_deviation = 0;
  /// Records, identities, sessions, buffers and the gateways' contexts, once all have detached.
  uint64_t leaked = 0;

  /// By how many contexts the report differs from that. It also counts the new ones, up to two
  /// each, of mobiles that have attached again and have then moved.
  [[nodiscard]] uint64_t misreported() const noexcept {
    const auto apart = [](uint64_t one, uint64_t other) {
      return std::max(one, other) - std::min(one, other);
    };
    const uint64_t moved = record.tally.pdp_contexts_moved;
    const uint64_t most = contexts_served + 2 * record.tally.passed_on;
    return std::max(apart(moved, std::clamp(moved, contexts_served, most)),
                    apart(record.tally.pdp_contexts_lost, contexts_gone));
  }
};

/// What the Eal must have.
size_t memory_for(const VirtualDrainPlan& plan);
/// Throws std::runtime_error if the pool does not come up, or the drain does not end.
VirtualDrainOutcome run_virtual_drain(const VirtualDrainPlan& plan);

}  // namespace flexgsn::sim
