// The Network Service over UDP (TS 48.016), for one end of Gb: finds each PDU's NSE, and as an SGSN
// takes on the BSSs that call.
#pragma once

#include <deque>

#include <absl/container/node_hash_map.h>

#include "controlplane/gb/nse.hpp"

namespace flexgsn::controlplane {

class NetworkService {
 public:
  /// `max_nses` limits those that get their id from the service.
  NetworkService(NsRole role, Timers& timers, NsUser& user, size_t max_nses = 0);

  /// Then call Nse::configure for each NSE.
  void configure(NsSettings settings) { context_.settings = std::move(settings); }

  /// As a BSS: under an id of the caller's.
  Nse& add(NseId id, const NsePlan& plan);
  /// As an SGSN: in place of any NSE with its NSEI. Null if there is no room.
  Nse* add(const NsePlan& plan);
  void remove(Nse& nse);

  Drop receive(const NsPath& path, wire::Bytes bytes);

  [[nodiscard]] Nse* find(NseId id);
  [[nodiscard]] bool has_circuit(const NsPath& path) const {
    return context_.circuits.contains(path);
  }
  [[nodiscard]] size_t circuits() const noexcept { return context_.circuits.size(); }
  /// Only as an SGSN.
  [[nodiscard]] Nse* find_nsei(wire::Nsei nsei);
  [[nodiscard]] const absl::node_hash_map<NseId, Nse>& nses() const noexcept { return nses_; }
  /// Ascending, and unaffected by later changes.
  [[nodiscard]] std::vector<NseId> ids() const;
  /// A plan for an NSE that is learnt.
  static NsePlan plan_for(std::optional<wire::Nsei> nsei, NsDialect dialect,
                          const wire::Endpoint& remote);

 private:
  [[nodiscard]] Nse* listed_at(const wire::Endpoint& remote);
  bool make_room(Shares::Peer caller);
  Drop receive_sns(const wire::ns::Pdu& pdu, wire::Bytes bytes, const NsPath& path,
                   Circuit* circuit);
  /// These two give null, and say why in `refusal`, if they cannot.
  Circuit* accept_reset(const wire::ns::Pdu& pdu, const NsPath& path, Circuit* circuit,
                        Drop& refusal);
  Circuit* adopt(const NsPath& path, Drop& refusal);

  NsContext context_;
  absl::node_hash_map<NseId, Nse> nses_;
  absl::flat_hash_map<wire::Nsei, Nse*> by_nsei_;
  /// The longest unused comes first, so that no worker still has it in hand.
  std::deque<NseId> free_ids_;
  Shares shares_;
  /// Where the search for an NSE to evict goes on.
  NseId eviction_cursor_ = 0;
  size_t max_nses_;
};

}  // namespace flexgsn::controlplane
