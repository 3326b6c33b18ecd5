// How a mobile can leave this member: by which NRI, and inside which group.
#pragma once

#include <map>

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

/// At least one of the two is there.
struct Way {
  /// This member's offload identities with the null or target NRI.
  std::optional<PtmsiEngine::SpaceId> identities;
  std::optional<wire::bssgp::GroupIdentity> redirection;
};

class Ways {
 public:
  struct Mobile {
    wire::Imsi imsi;
    wire::Rai area;
    bool pooled = true;
    uint16_t came_by = Leaving::no_nri;
  };

  explicit Ways(Core& core) : core_(core) {}

  void configure();
  /// None if it must stay: outside a pool, or where `target` is not of its pool and group.
  [[nodiscard]] std::optional<Way> find(const Mobile& mobile, std::optional<wire::Nri> target);
  /// Why the configuration lets nobody leave for `target`, with the remedy; else nothing.
  [[nodiscard]] std::optional<std::string> obstacle(std::optional<wire::Nri> target) const;

  /// Whether a mobile's group may depend on it.
  [[nodiscard]] bool needs_imsi() const {
    return groups_.size() > 1 && std::ranges::any_of(groups_, [](const config::Group* group) {
             return !group->imsi_prefixes.empty();
           });
  }

  static uint16_t nri_bits(wire::Tlli tlli) noexcept {
    return tlli.ptmsi() ? tlli.ptmsi()->nri(wire::max_nri_length) : Leaving::no_nri;
  }
  static std::optional<wire::Nri> nri_in(uint16_t bits, unsigned nri_length) noexcept {
    if (bits == Leaving::no_nri) return std::nullopt;
    return static_cast<wire::Nri>(bits >> (wire::max_nri_length - nri_length));
  }

 private:
  /// Null unless this member is in a pool that has the area.
  const config::Pool* pool_of(wire::Rai rai, const dataplane::Area& area);
  /// Null if this member is in none.
  [[nodiscard]] const config::Group* group_of(const Mobile& mobile,
                                              const dataplane::Area& area) const;
  [[nodiscard]] std::optional<std::string> obstacle_to_target(wire::Nri target) const;

  Core& core_;
  std::vector<const config::Group*> groups_;
  std::map<uint16_t, const config::Pool*> pools_;  ///< By an area's scope.
  /// The members with a non-broadcast RAI have equal parts of each offload slice, in its order.
  uint32_t part_ = 0;
  uint32_t parts_ = 0;
};

}  // namespace flexgsn::controlplane
