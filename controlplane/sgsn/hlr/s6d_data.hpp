// What S6d's messages say of a subscriber (TS 29.272 7.3).
#pragma once

#include "controlplane/sgsn/subscriber/ports.hpp"
#include "wire/diameter/message.hpp"

namespace flexgsn::controlplane {

/// The first that is whole in an Authentication-Info, and a quintuplet rather than a triplet.
[[nodiscard]] std::optional<wire::security::Vector> read_vector(const wire::diameter::Avps& info);

/// Takes in a Subscription-Data, which may hold only what has changed (5.2.2.1.2).
void insert_subscription(const wire::diameter::Avps& data, wire::Digits& msisdn,
                         config::Profile& profile);
/// By a Delete-Subscriber-Data-Request. False, with no change, if it names the default APN
/// (5.2.2.2.2).
bool delete_subscription(const wire::diameter::Avps& request, config::Profile& profile);

/// None for a success (annex A).
[[nodiscard]] std::optional<Hlr::Refusal> refusal_in(const wire::diameter::Avps& answer);
/// The Result-Code, or else the Experimental-Result-Code.
[[nodiscard]] std::optional<uint32_t> result_in(const wire::diameter::Avps& answer);

}  // namespace flexgsn::controlplane
