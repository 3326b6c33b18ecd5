// Which MSC gets a mobile (TS 23.236 4.8). The answer depends only on the table and on which MSCs
// may be used, so members agree without a word.
#pragma once

#include <bitset>
#include <functional>
#include <unordered_map>

#include "config/model/gs.hpp"

namespace flexgsn::controlplane {

class MscSelection {
 public:
  struct Mobile {
    wire::Rai area;
    wire::Imsi imsi;
    /// The ten bits of its TMSI in which an NRI may lie.
    std::optional<uint16_t> nri_bits;
    bool low_priority = false;
  };
  /// Takes an index into the table.
  using Usable = std::function<bool(size_t)>;

  MscSelection() = default;
  explicit MscSelection(const config::MscTable& table);

  /// V = (IMSI div 10) mod 1000.
  [[nodiscard]] static uint16_t hash_of(wire::Imsi imsi) noexcept;

  /// An index into the table. Each mobile ranks the MSCs in a fixed order, so when one of them
  /// cannot be used only its own mobiles move.
  [[nodiscard]] std::optional<size_t> choose(const Mobile& mobile, const Usable& usable) const;

 private:
  struct Entry {
    unsigned nri_length = 0;
    std::bitset<size_t{1} << wire::max_nri_length> nris;
    std::bitset<config::Msc::hash_values> listed;
    bool low_priority = false;
    /// By V: the best of as many lots as its weight (rendezvous hashing).
    std::vector<uint32_t> lots;
  };

  std::vector<Entry> entries_;
  std::unordered_map<uint64_t, std::vector<uint8_t>> by_area_;
};

inline wire::Rai location_area_of(wire::Rai area) noexcept { return {area.plmn(), area.lac(), 0}; }

}  // namespace flexgsn::controlplane
