// From a received frame to the role that it is for.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Takes over the mbufs.
void receive_frames(Context& context, PortId port, std::span<rte_mbuf* const> frames) noexcept;

/// Takes a fragment of a datagram that this worker owns.
Drop receive_fragment(Context& context, Packet packet, ToReassemble note) noexcept;

}  // namespace flexgsn::dataplane
