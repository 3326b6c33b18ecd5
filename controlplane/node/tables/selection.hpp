// From pools, groups and weights to the rule for each NRI, of a Gb proxy or an RNC.
#pragma once

#include <memory>

#include "controlplane/node/tables/areas.hpp"
#include "dataplane/tables/tables.hpp"

namespace flexgsn::controlplane {

/// Fills the scopes, rules and choices of `tables.gb`, once `tables.pool` is built.
void build_selection(const config::Config& config, const std::vector<ServedBy>& served,
                     dataplane::Tables& tables);

/// The same for an RNC, which reaches every member of a pool. Any file with the pool will do.
std::unique_ptr<const dataplane::Tables> build_rnc_tables(const config::Config& config);

}  // namespace flexgsn::controlplane
