// A Gb proxy's usual work: UL-UNITDATA to the member that has its NRI, and DL-UNITDATA to its BSS.
#pragma once

#include <absl/functional/function_ref.h>

#include "dataplane/gb/carriers.hpp"

namespace flexgsn::dataplane {

/// If anything at all stands in a datagram's way it changes nothing, and calls `otherwise`. No
/// member may redirect.
void forward_usual_unitdata(Context& context, Carriers& carriers, std::span<Arrival> arrivals,
                            absl::FunctionRef<void(Arrival&)> otherwise) noexcept;

}  // namespace flexgsn::dataplane
