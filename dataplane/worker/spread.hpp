// One Gb link or GTP peer is one UDP flow, which RSS gives to one worker. That worker passes each
// frame on by its TLLI or TEID, before checksums and parsing. So a mobile's frames stay in order.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Takes over the frames that are other workers', of at most Batch::capacity. Returns the others.
[[nodiscard]] std::span<rte_mbuf*> spread_frames(Context& context, PortId port,
                                                 std::span<rte_mbuf*> frames) noexcept;

}  // namespace flexgsn::dataplane
