// What a mobile is given for what it asks (TS 23.060 9.2.2.1, annex A).
#pragma once

#include "config/model/model.hpp"
#include "controlplane/sgsn/subscriber/subscriber.hpp"

namespace flexgsn::controlplane {

/// Its QoS is there in both forms, whichever the subscription has.
struct ApnChoice {
  std::string apn;
  wire::sm::Qos qos;
  uint8_t retention = 0;
  SubscribedQos eps;
  std::optional<config::PdnType> pdn_type;
};

/// `requested` is the APN's labels, or empty.
[[nodiscard]] tl::expected<ApnChoice, wire::sm::Cause> choose_apn(wire::Bytes requested,
                                                                  const config::Profile& profile,
                                                                  const config::Sgsn& settings);
[[nodiscard]] tl::expected<ApnChoice, wire::sm::Cause> subscription_to(
    const std::string& apn, const config::Profile& profile, wire::ArpBands bands);
/// The Selection Mode of both versions of GTP.
[[nodiscard]] uint8_t selection_mode(const Subscriber& subscriber, const std::string& apn);

/// Without an operator identifier at its end (TS 23.003 9.1.2).
[[nodiscard]] std::string network_identifier(std::string apn);

/// Of the type that is asked for, or of the part of it that is subscribed (TS 23.060 9.2.1).
[[nodiscard]] tl::expected<wire::sm::PdpAddress, wire::sm::Cause> allowed_address(
    const wire::sm::PdpAddress& requested, std::optional<config::PdnType> subscribed);
/// The cause for a mobile that has asked for both families, and gets one.
[[nodiscard]] std::optional<wire::sm::Cause> narrowing(const wire::sm::PdpAddress& requested,
                                                       const wire::sm::PdpAddress& given,
                                                       std::optional<config::PdnType> subscribed);

/// Fills in what the mobile leaves to its subscription, holds its bit rates to that, and asks for
/// unacknowledged LLC.
[[nodiscard]] wire::sm::Qos negotiate(const wire::sm::Qos& requested,
                                      const wire::sm::Qos& subscribed);

[[nodiscard]] uint8_t usable_sapi(uint8_t wanted);
/// With as much of `qos` as the context's mobile knows.
[[nodiscard]] wire::sm::Grant grant_of(const Context& context, const wire::sm::Qos& qos);

}  // namespace flexgsn::controlplane
