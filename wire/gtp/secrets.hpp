// The keys and authentication vectors that GTP-C carries between SGSNs and MMEs.
#pragma once

#include "wire/base/bytes.hpp"

namespace flexgsn::wire::gtp {

/// Sets them to zero, and keeps the message's layout. Whatever follows a fault in the message is
/// set to zero too. False if there was nothing to erase.
bool erase_secrets(MutableBytes message) noexcept;

}  // namespace flexgsn::wire::gtp
