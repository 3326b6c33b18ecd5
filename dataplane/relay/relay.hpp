// The default SGSN: passes a request on to the pool member that holds the subscriber
// (TS 29.060 7.5.1, 7.5.3; TS 29.274 7.3.5, 7.3.8, 7.4.1). docs/relay.md numbers the rules.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

struct RelayDecision {
  Owner owner;
  Reject refusal = Reject::none;
  wire::gtp::Rejection rejection;  ///< If refused.
  wire::IpAddress member_address;  ///< If not.
};

/// Rules 2 to 7, for `request` as read from `message`, which came over `family`.
[[nodiscard]] RelayDecision decide(const Tables& tables, const wire::gtp::Request& request,
                                   wire::Bytes message, wire::Family family) noexcept;

/// `request` is what `arrival` holds, and its source is allowed. Takes the packet unless it
/// returns a reason.
Drop relay(Context& context, Arrival& arrival, const wire::gtp::Request& request) noexcept;

/// Relays each request whose shape is known, over IPv4. If anything at all stands in the way it
/// changes nothing, and calls `otherwise`.
void relay_by_shape(Context& context, std::span<Arrival> arrivals,
                    void (*otherwise)(Context&, Arrival&)) noexcept;

}  // namespace flexgsn::dataplane
