// From an old RAI and a P-TMSI to the member that holds the subscriber.
#pragma once

#include <optional>

#include "dataplane/tables/network_table.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::dataplane {

struct Member {
  uint16_t index = 0;  ///< In the configuration.
  CounterSlot counter_slot = 0;
  /// Whether a Gb proxy lets it hand requests back.
  bool redirects = false;
  /// By interface and family; unspecified where it has none.
  std::array<wire::ByFamily<wire::IpAddress>, wire::gtp::interfaces.size()> addresses;
};

struct Area {
  enum class Kind : uint8_t { unknown, pooled, own, non_broadcast };

  Kind kind = Kind::unknown;
  uint8_t nri_length = 0;
  uint16_t scope = 0;  ///< Into GbTable::scopes.
  /// Where its NRIs start in PoolTable::owners; for the other kinds, the member.
  uint32_t position = 0;
};

/// A run of PoolTable::areas: one for each of `rac_count` RACs, then one for all other RACs.
/// By default it is the first area, which is unknown.
struct LocationArea {
  uint32_t position = 0;
  uint16_t first_rac = 0;
  uint16_t rac_count = 0;
};

struct Owner {
  const Member* member = nullptr;
  const Area* area = nullptr;
  Reject refusal = Reject::none;  ///< Why there is no member.
};

struct PoolTable {
  static constexpr uint16_t unowned = UINT16_MAX;

  explicit PoolTable(std::pmr::memory_resource* memory)
      : members(memory),
        home_lais(memory),
        other_lais(memory),
        areas(1, Area{}, memory),
        owners(memory) {}

  /// The PLMN and the LAC.
  static uint64_t lai_of(wire::Rai rai) noexcept { return rai.number() >> 8; }

  [[nodiscard]] const Area& area(wire::Rai rai) const noexcept {
    const uint64_t place = lai_of(rai) - first_home_lai;
    const LocationArea run = place < home_lais.size() ? home_lais[place] : other_lai(rai);
    const auto step = static_cast<uint32_t>(rai.rac() - run.first_rac);
    return areas[run.position + std::min<uint32_t>(step, run.rac_count)];
  }

  /// The member that holds this subscriber's context (TS 23.236 4.5a.1).
  [[nodiscard]] Owner owner(wire::Rai old_rai, std::optional<wire::Ptmsi> ptmsi) const noexcept {
    const Area& area = this->area(old_rai);
    if (area.kind == Area::Kind::unknown) return {.refusal = Reject::unknown_area};
    if (area.kind == Area::Kind::pooled && !ptmsi) return {nullptr, &area, Reject::no_nri};
    const uint16_t member = owner_in(area, ptmsi.value_or(wire::Ptmsi()));
    if (member == unowned) return {nullptr, &area, Reject::unowned_nri};
    return {&members[member], &area};
  }

  /// Its place in `members`, or `unowned`.
  [[nodiscard]] uint16_t owner_in(const Area& area, wire::Ptmsi ptmsi) const noexcept {
    if (area.kind == Area::Kind::pooled) [[likely]] {
      return owners[area.position + ptmsi.nri(area.nri_length)];
    }
    // An offloaded P-TMSI carries the null or target NRI, so only the RAI names its origin.
    return area.kind == Area::Kind::unknown ? unowned : static_cast<uint16_t>(area.position);
  }

  std::pmr::vector<Member> members;
  /// The PLMN with the most location areas has them by LAC, from its first to its last.
  uint64_t first_home_lai = 0;
  std::pmr::vector<LocationArea> home_lais;
  TableMap<uint64_t, LocationArea> other_lais;
  std::pmr::vector<Area> areas;
  /// Members by NRI: one run for each set of pools that share an area.
  std::pmr::vector<uint16_t> owners;

 private:
  [[gnu::noinline, nodiscard]] LocationArea other_lai(wire::Rai rai) const noexcept {
    const auto found = other_lais.find(lai_of(rai));
    return found != other_lais.end() ? found->second : LocationArea{};
  }
};

}  // namespace flexgsn::dataplane
