// What the SGW-C knows: UE, PDN connection, bearer, and a bearer's two directions.
#pragma once

#include <list>

#include "controlplane/gtp/recovery.hpp"
#include "controlplane/runtime/procedure.hpp"
#include "wire/gtp/tunnel_end.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::controlplane::sgw {

using wire::gtp::TunnelEnd;

struct Peer;
struct Upf;
struct Ue;

/// How a PDN connection has come to this gateway. The order is that of the store.
enum class Relocation : uint8_t { none, x2, s1, tau, from_5g };
inline constexpr std::array<std::string_view, 5> relocation_names{"none", "x2", "s1", "tau", "5g"};

/// The control plane of an MME, S4-SGSN or PGW, as one session has it.
struct Remote {
  Peer* peer = nullptr;
  uint32_t teid = 0;
  Recovery::Epoch epoch = 0;
};

/// Packets that come in at `own` go on to `peer`.
struct Leg {
  TunnelEnd own;   ///< None until the user plane has chosen it.
  TunnelEnd peer;  ///< None while there is nowhere to go.
  /// The Apply Action that the user plane has; 0 if it has no rule.
  uint8_t installed = 0;
  bool peer_changed = false;

  void aim(const TunnelEnd& end) noexcept { peer_changed |= std::exchange(peer, end) != end; }
};

struct Bearer {
  Leg uplink;
  Leg downlink;
  uint8_t ebi = 0;  ///< 0 while a Create Bearer Request is open.
  uint8_t arp = 0;
  /// Gives its rules their ids.
  uint8_t place = 0;
  bool marked_for_removal = false;
  /// Until then a Modify Bearer Request may be older than this bearer (TS 29.274 14.3.2).
  Instant fresh_until;
};

/// A PDN connection, or a UE's tunnels for indirect forwarding. Each is one PFCP session.
struct Pdn {
  static constexpr size_t most_bearers = 16;

  uint32_t teid = 0;  ///< On S5, and its SEID.
  uint8_t lbi = 0;    ///< 0 for forwarding tunnels.
  uint8_t rat_type = 0;
  Relocation relocation = Relocation::none;
  /// The MME has been, or is being, told that it exists.
  bool acknowledged = false;
  /// False between the two steps of an S1 handover, while the PGW still sends to the old gateway.
  bool pgw_knows = false;
  /// The radio network is about to be named, so nobody is paged.
  bool awaits_access = false;
  bool has_new_mme = false;
  bool epco = false;
  bool suspended = false;
  /// The user plane may have other rules than `installed` says.
  bool unsure = false;
  std::array<uint8_t, 3> serving_network{};
  std::string apn;
  Remote pgw;
  Upf* upf = nullptr;
  uint64_t upf_seid = 0;
  /// That of `upf` when it took the session; 0 if it has not.
  uint32_t upf_epoch = 0;
  /// A bit for each place whose bearer has gone, but not yet its rules.
  uint32_t retired = 0;
  std::vector<Bearer> bearers;

  [[nodiscard]] bool is_forwarding() const noexcept { return lbi == 0; }
  /// Null if it has none.
  [[nodiscard]] Bearer* bearer(uint8_t ebi) noexcept {
    const auto found = std::ranges::find(bearers, ebi, &Bearer::ebi);
    return ebi != 0 && found != bearers.end() ? &*found : nullptr;
  }
  /// Null if it has the most.
  Bearer* add_bearer(uint8_t ebi) {
    uint32_t taken = retired;
    for (const Bearer& each : bearers) taken |= 1U << each.place;
    if (bearers.size() == most_bearers || taken == UINT32_MAX) return nullptr;
    return &bearers.emplace_back(
        Bearer{.ebi = ebi, .place = static_cast<uint8_t>(std::countr_one(taken))});
  }
  /// Undoes a change that the user plane has not taken.
  void go_back_to(Pdn earlier) {
    earlier.unsure = unsure;
    earlier.upf_seid = upf_seid;
    earlier.upf_epoch = upf_epoch;
    *this = std::move(earlier);
  }
  template <typename Which>
  void remove_bearers(const Which& which) {
    std::erase_if(bearers, [&](const Bearer& each) {
      const bool goes = which(each);
      if (goes && each.uplink.installed != 0) retired |= 1U << each.place;
      return goes;
    });
  }
};

struct Ue {
  /// Only jobs change a UE, and they run one at a time, in the order in which they came.
  using Job = std::function<Task<>(Ue&)>;

  uint32_t key = 0;   ///< Its place, also in the store.
  uint32_t teid = 0;  ///< On S11 or S4.
  /// The IMSI; without one, the IMEI's first 14 digits. Empty if it has only forwarding tunnels.
  wire::Digits identity;
  Remote mme;
  bool on_s4 = false;
  bool stored = false;
  /// Its record lacks the restart counter of a peer, which was yet to be confirmed.
  bool stored_in_doubt = false;
  bool is_being_mended = false;
  /// The ARP of the open Downlink Data Notification, and when that lapses.
  uint8_t paged_arp = 0;
  uint8_t paged_ebi = 0;
  Instant paged_until;
  Instant last_created;
  std::list<Pdn> pdns;
  std::list<Job> jobs;
  Lane lane;

  /// These give null if there is none.
  [[nodiscard]] Pdn* pdn_with_teid(uint32_t own) noexcept {
    const auto found = std::ranges::find(pdns, own, &Pdn::teid);
    return found != pdns.end() ? &*found : nullptr;
  }
  [[nodiscard]] Pdn* pdn_with_bearer(uint8_t ebi) noexcept {
    const auto found = std::ranges::find_if(
        pdns, [ebi](Pdn& pdn) { return !pdn.is_forwarding() && pdn.bearer(ebi) != nullptr; });
    return found != pdns.end() ? &*found : nullptr;
  }
  /// All but its forwarding tunnels.
  [[nodiscard]] std::vector<Pdn*> connections() {
    std::vector<Pdn*> all;
    for (Pdn& pdn : pdns) {
      if (!pdn.is_forwarding()) all.push_back(&pdn);
    }
    return all;
  }
};

}  // namespace flexgsn::controlplane::sgw
