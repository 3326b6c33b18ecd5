// LLC's later stages. A frame is parsed or built when it comes, ciphered with all others of its
// round, and then checked or sent. Frames of unciphered links pass these by.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

/// Ciphers all that waits, and sends the downlink.
void cipher_and_send(Context& context) noexcept;
/// Also checks the uplink and passes it on. Call it before a session's plan changes.
void finish_ciphering(Context& context) noexcept;

}  // namespace flexgsn::dataplane
