// Who serves each routing area, once overlaps and wildcards are taken into account.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "config/model/model.hpp"

namespace flexgsn::config {

struct Area {
  wire::RaiPattern pattern;
  std::vector<size_t> pools;           ///< Ascending.
  std::optional<size_t> sole_member;   ///< The first member that has it as an area of its own.
  const Origin* claimed_at = nullptr;  ///< Where that member lists it.
};

/// The broadcast areas, by RaiPattern::key. A routing area's entry includes what its location
/// area's entry says, so the more specific entry is the whole answer.
class AreaMap {
 public:
  explicit AreaMap(const Config& config);

  [[nodiscard]] const std::map<uint64_t, Area>& areas() const noexcept { return areas_; }
  [[nodiscard]] const Area* find(wire::RaiPattern pattern) const;

 private:
  std::map<uint64_t, Area> areas_;
};

}  // namespace flexgsn::config
