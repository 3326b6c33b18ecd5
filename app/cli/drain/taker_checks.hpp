// Whether the members that would get another's subscribers could serve them.
#pragma once

#include "app/cli/drain/pool_client.hpp"

namespace flexgsn::app {

/// How many subscribers each member is to give.
using Gifts = std::map<size_t, uint64_t>;

/// Those of `takers` that say that they can serve; it warns of the others. Throws Refused if there
/// is none.
std::vector<size_t> fit_takers(const PoolClient& pool,
                               const std::vector<PoolClient::Member>& survey,
                               std::vector<size_t> takers);

/// Throws Refused unless the takers together have room, and each reaches the givers' gateways.
void require_room_and_paths(PoolClient& pool, const std::vector<PoolClient::Member>& survey,
                            const Gifts& gifts, const std::vector<size_t>& takers);

}  // namespace flexgsn::app
