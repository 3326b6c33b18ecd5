// The frame check sequence of LLC, a CRC-24 (TS 44.064 5.5).
#pragma once

#include "wire/base/bytes.hpp"

namespace flexgsn::wire::llc {

/// In the order of sending, as load24 reads it.
[[nodiscard]] uint32_t fcs_of(Bytes covered) noexcept;

}  // namespace flexgsn::wire::llc
