#include "controlplane/gn/peer_finder.hpp"

#include <fmt/core.h>

#include "wire/dns_names.hpp"

namespace flexgsn::controlplane {

const config::Peer* PeerFinder::listed(wire::Rai area, std::optional<wire::Ptmsi> ptmsi,
                                       std::optional<uint16_t> rnc_id) const {
  const config::Peer* best = nullptr;
  int best_rank = -1;
  for (const config::Peer& peer : core_.settings().peers) {
    const bool in_area = !peer.area || peer.area == wire::RaiPattern::exactly(area) ||
                         peer.area == wire::RaiPattern::location_area_of(area);
    const bool has_nri = !peer.nri || (ptmsi && ptmsi->nri(peer.nri_length) == peer.nri);
    // An entry with an RNC id also serves for its area's mobiles.
    const bool has_rnc =
        !peer.rnc_id || peer.rnc_id == rnc_id || (!rnc_id && (peer.area || peer.nri));
    const int rank = (peer.rnc_id && rnc_id ? 8 : 0) +
                     (!peer.area             ? 0
                      : peer.area->any_rac() ? 2
                                             : 4) +
                     (peer.nri ? 1 : 0);
    if (!in_area || !has_nri || !has_rnc || rank <= best_rank) continue;
    best = &peer;
    best_rank = rank;
  }
  return best;
}

Names::Addresses PeerFinder::member_for(wire::Rai area, std::optional<wire::Ptmsi> ptmsi) const {
  const dataplane::Member* owner = core_.tables().pool.owner(area, ptmsi).member;
  if (owner == nullptr || owner == core_.tables().sgsn.self) return {};
  return values_of(core_.setup.config->members[owner->index].gtp.front());
}

Names::Addresses PeerFinder::find(wire::Rai area, std::optional<uint16_t> rnc_id) const {
  const config::Peer* peer = listed(area, std::nullopt, rnc_id);
  return peer != nullptr ? values_of(peer->addresses) : member_for(area, std::nullopt);
}

Task<Names::Addresses> PeerFinder::find(OldSgsns::Question question) {
  const wire::Rai area = question.old_rai;
  const auto ptmsi = question.tlli.ptmsi();
  const dataplane::Owner owner = core_.tables().pool.owner(area, ptmsi);
  if (!ptmsi || owner.member != nullptr) co_return member_for(area, ptmsi);

  // Copied, since a reload may come while DNS is asked.
  const config::Peer* peer = listed(area, ptmsi, std::nullopt);
  const Names::Addresses configured =
      peer != nullptr ? values_of(peer->addresses) : Names::Addresses();
  if (owner.area != nullptr || (peer != nullptr && !peer->fallback_for_dns)) co_return configured;
  const auto& pools = core_.setup.config->self().pools;
  unsigned nri_length =
      pools.empty() ? 0 : core_.setup.config->pools[pools.front().pool].nri_length;
  if (peer != nullptr && peer->nri_length != 0) nri_length = peer->nri_length;

  // For an MME the LAC is its group and the RAC its code, so that name is already that of one node.
  const std::string name =
      dns_name(wire::RaiPattern::exactly(area)) + "." + Names::domain_of(area.plmn());
  Names::Addresses found;
  if (nri_length != 0 && !question.mapped) {
    const std::string with_nri = fmt::format("nri{:04x}.{}", ptmsi->nri(nri_length), name);
    found = co_await names_.resolve(with_nri);
  }
  if (found.empty()) found = co_await names_.resolve(name);
  co_return found.empty() ? configured : found;
}

}  // namespace flexgsn::controlplane
