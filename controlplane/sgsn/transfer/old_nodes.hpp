// Asks a mobile's old SGSN or MME, in the version of GTP that it and the mobile's contexts need.
#pragma once

#include "controlplane/sgsn/selection/peer_finder.hpp"
#include "controlplane/sgsn/transfer/gn.hpp"
#include "controlplane/sgsn/transfer/s16.hpp"

namespace flexgsn::controlplane {

class OldNodes final : public OldSgsns {
 public:
  OldNodes(Core& core, PeerFinder& finder, GnTransfers& gn, S16Transfers& s16)
      : core_(core), finder_(finder), gn_(gn), s16_(s16) {}

  Task<wire::Imsi> identify(Question question) override;
  Task<Transfer> fetch(Question question) override;

 private:
  [[nodiscard]] bool reaches(const Contact& peer) const;
  /// In the order in which to ask them. None if DNS has failed to name any.
  Task<std::optional<std::vector<Contact>>> contacts_for(Question question);

  Core& core_;
  PeerFinder& finder_;
  GnTransfers& gn_;
  S16Transfers& s16_;
};

}  // namespace flexgsn::controlplane
