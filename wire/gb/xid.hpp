// XID parameters of LLC (TS 44.064 6.4.1.6) and SNDCP (TS 44.065 6.8, 8).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"

namespace flexgsn::wire::llc {

/// The parameters of an SGSN's XID that resets all of a mobile's LLC.
[[nodiscard]] Octets reset_parameters(uint32_t iov_ui);

struct XidAnswer {
  Octets parameters;
  std::optional<uint16_t> n201_u;
};

/// Agrees to what a mobile proposes, but to no compression. None if the parameters are faulty.
[[nodiscard]] std::optional<XidAnswer> answer_xid(Bytes parameters);

}  // namespace flexgsn::wire::llc
