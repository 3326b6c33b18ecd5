// StarOS's settings in this project's terms: a configuration with gaps.
#pragma once

#include "config/staros/settings.hpp"

namespace flexgsn::config::staros {

using ByInterface = std::map<wire::gtp::Interface, std::vector<wire::IpAddress>>;

struct Draft {
  struct Pool {
    std::string name;
    std::optional<unsigned> nri_length;
    std::optional<wire::Nri> null_nri;
    std::set<LocalArea> areas;
    std::map<wire::Nri, size_t> owners;  ///< Into `members`.
    /// Whether it is known only from NRIs that clash with those of the node's own pools.
    bool is_neighbour = false;
  };
  struct Member {
    std::string name;
    ByInterface addresses;
    std::optional<LocalArea> non_broadcast;
    std::set<LocalArea> own_areas;
  };

  std::vector<Pool> pools;
  /// The first is the node itself.
  std::vector<Member> members;
  /// Static entries, for Gn.
  std::vector<SgsnAddress> peers;
  std::map<uint16_t, bool> pooled_by_nsei;
  std::map<uint16_t, bool> pooled_by_rnc;
  /// None unless it is a default SGSN.
  std::optional<std::vector<wire::IpAddress>> relay_addresses;
  std::map<wire::gtp::Interface, uint8_t> hop_counters;
  /// Empty if StarOS names none.
  std::vector<wire::security::Gea> ciphers;
  /// By line.
  std::vector<Remark> remarks;
};

/// `plmn` is for areas whose network the settings do not give.
Draft draft_from(const Settings& settings, std::optional<wire::Plmn> plmn);

/// TOML, with "FILL IN" at each gap.
std::string to_toml(const Draft& draft);

}  // namespace flexgsn::config::staros
