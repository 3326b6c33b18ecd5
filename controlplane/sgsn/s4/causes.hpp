// Between the causes of GTPv2-C and of session management (TS 29.274 annex C).
#pragma once

#include "controlplane/gtp/gtpv2_end.hpp"
#include "controlplane/sgsn/subscriber/ports.hpp"

namespace flexgsn::controlplane {

/// For a response, a failure indication, or the lack of one.
[[nodiscard]] Gateway::Answer answer_for(const V2End::Answer& response);
[[nodiscard]] wire::gtp::v2::Cause cause_for(Consent consent);

}  // namespace flexgsn::controlplane
