// Drops user data as it comes, for much less than it costs to carry. A worker that is behind can so
// empty its queue, which would otherwise lose link supervision and signalling too.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Keeps all else, and `quota` frames of user data, which it counts down. They keep their order.
std::span<rte_mbuf*> shed_user_data(Context& context, std::span<rte_mbuf*> frames,
                                    size_t& quota) noexcept;

}  // namespace flexgsn::dataplane
