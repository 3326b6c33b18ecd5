// What a capture by IMSI changes in its frames before they are written.
#pragma once

#include "controlplane/node/capture/recording.hpp"

namespace flexgsn::controlplane {

/// Sets the keys and vectors in GTP-C to zero, and deciphers the LLC frames that `decipherer` can.
/// A datagram in fragments is edited as a whole. If that is GTP-C and a fragment is missing, the
/// others go too. The frames must be in the order of time.
void rewrite_frames(std::vector<Recording::Frame>& frames, const Decipherer& decipherer);

}  // namespace flexgsn::controlplane
