// From pools and members' own areas to the look-up by RAI.
#pragma once

#include "config/model/model.hpp"
#include "dataplane/tables/pool_table.hpp"

namespace flexgsn::controlplane {

/// Who serves the areas of one scope: some pools, or one member alone.
struct ServedBy {
  dataplane::Area area;
  std::vector<size_t> pools;
};

/// Returns an entry for each Area::scope. The first is for areas that nobody lists: the first pool
/// that has a member with Gb, or if there is none, no pool.
std::vector<ServedBy> build_areas(const config::Config& config, dataplane::PoolTable& table);

}  // namespace flexgsn::controlplane
