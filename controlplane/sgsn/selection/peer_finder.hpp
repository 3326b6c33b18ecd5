// Which SGSN or MME to ask about a mobile: by the pool, by [[sgsn.peer]], or by DNS.
#pragma once

#include "controlplane/sgsn/selection/naptr.hpp"

namespace flexgsn::controlplane {

class PeerFinder {
 public:
  /// A node's addresses on S16 or S3, and on Gn.
  using Lists = decltype(Candidates::lists);
  static constexpr size_t gtpv2 = 0, gn = 1;

  PeerFinder(Core& core, Names& names) : core_(core), names_(names) {}

  Task<Candidates> find(OldSgsns::Question question);
  /// For RAN information, which goes over Gn, and without DNS.
  [[nodiscard]] Names::Addresses find(wire::Rai area, std::optional<uint16_t> rnc_id) const;

 private:
  /// The one that names the most, and of those the first.
  [[nodiscard]] const config::Peer* listed(wire::Rai area, std::optional<wire::Ptmsi> ptmsi,
                                           std::optional<uint16_t> rnc_id) const;
  [[nodiscard]] Lists member_for(wire::Rai area, std::optional<wire::Ptmsi> ptmsi) const;
  /// `nri` is none where it names no node.
  Task<Candidates> look_up(wire::Rai area, std::optional<wire::Nri> nri, bool is_mme);

  Core& core_;
  Names& names_;
};

}  // namespace flexgsn::controlplane
