#include "controlplane/sgsn/selection/peer_finder.hpp"

#include <fmt/core.h>

#include "wire/net/dns_names.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr std::array<Service, 3> sgsn_services{{{"x-3gpp-sgsn", "x-s16", PeerFinder::gtpv2},
                                                {"x-3gpp-sgsn", "x-gn", PeerFinder::gn},
                                                {"x-3gpp-sgsn", "x-gp", PeerFinder::gn}}};
constexpr std::array<Service, 3> mme_services{{{"x-3gpp-mme", "x-s3", PeerFinder::gtpv2},
                                               {"x-3gpp-mme", "x-gn", PeerFinder::gn},
                                               {"x-3gpp-mme", "x-gp", PeerFinder::gn}}};

}  // namespace

const config::Peer* PeerFinder::listed(wire::Rai area, std::optional<wire::Ptmsi> ptmsi,
                                       std::optional<uint16_t> rnc_id) const {
  const config::Peer* best = nullptr;
  int best_rank = -1;
  for (const config::Peer& peer : core_.settings().peers) {
    const bool in_area = !peer.area || peer.area->covers(area);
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

PeerFinder::Lists PeerFinder::member_for(wire::Rai area, std::optional<wire::Ptmsi> ptmsi) const {
  const dataplane::Member* owner = core_.tables().pool.owner(area, ptmsi).member;
  if (owner == nullptr || owner == core_.tables().sgsn.self) return {};
  const config::Member& member = core_.setup.config->members[owner->index];
  return {member.s16(), values_of(member.gtp.front())};
}

Names::Addresses PeerFinder::find(wire::Rai area, std::optional<uint16_t> rnc_id) const {
  const config::Peer* peer = listed(area, std::nullopt, rnc_id);
  return peer != nullptr ? values_of(peer->gn) : member_for(area, std::nullopt)[gn];
}

Task<Candidates> PeerFinder::find(OldSgsns::Question question) {
  const wire::Rai area = question.old_rai;
  const auto ptmsi = question.tlli.ptmsi();
  const dataplane::Owner owner = core_.tables().pool.owner(area, ptmsi);
  if (!ptmsi || owner.member != nullptr) co_return Candidates{member_for(area, ptmsi)};

  // Copied, since a reload may come while DNS is asked.
  const config::Peer* peer = listed(area, ptmsi, std::nullopt);
  Candidates configured;
  if (peer != nullptr) configured.lists = {values_of(peer->gtpv2), values_of(peer->gn)};
  if (owner.area != nullptr || (peer != nullptr && !peer->fallback_for_dns)) co_return configured;
  const auto& pools = core_.setup.config->self().pools;
  unsigned nri_length =
      pools.empty() ? 0 : core_.setup.config->pools[pools.front().pool].nri_length;
  if (peer != nullptr && peer->nri_length != 0) nri_length = peer->nri_length;

  // For an MME the LAC is its group and the RAC its code, so they already name one node.
  std::optional<wire::Nri> nri;
  if (nri_length != 0 && !question.mapped) nri = ptmsi->nri(nri_length);
  const Candidates found = co_await look_up(area, nri, question.mapped);
  co_return found.empty() && !configured.empty() ? configured : found;
}

/// By the names of TS 23.003 19.4.2, and then by those of its annex C.
Task<Candidates> PeerFinder::look_up(wire::Rai area, std::optional<wire::Nri> nri, bool is_mme) {
  const std::string place = dns_name(wire::RaiPattern::exactly(area));
  const std::string epc = epc_domain(area.plmn());
  std::vector<std::string> names;
  if (nri) names.push_back(fmt::format("nri-sgsn{:04x}.{}.rac.{}", *nri, place, epc));
  names.push_back(is_mme ? fmt::format("mmec{:02x}.mmegi{:04x}.mme.{}", area.rac(), area.lac(), epc)
                         : fmt::format("{}.rac.{}", place, epc));
  Candidates found;
  for (const std::string& name : names) {
    if (core_.s4 == nullptr || !found.empty() || found.met_silence()) break;
    found = co_await find_candidates(core_, names_, name, is_mme ? mme_services : sgsn_services);
  }
  if (!found.empty() || found.met_silence()) co_return found;

  const std::string name = place + "." + Names::domain_of(area.plmn());
  Names::Resolved resolved;
  if (nri) {
    const std::string with_nri = fmt::format("nri{:04x}.{}", *nri, name);
    resolved = co_await names_.resolve(with_nri);
  }
  found.failure = std::max(found.failure, resolved.failure);
  if (resolved.addresses.empty()) resolved = co_await names_.resolve(name);
  found.failure = std::max(found.failure, resolved.failure);
  found.lists[gn] = std::move(resolved.addresses);
  co_return found;
}

}  // namespace flexgsn::controlplane
