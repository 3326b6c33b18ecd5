#include "controlplane/sgsn/s4/causes.hpp"

namespace flexgsn::controlplane {
namespace {

using GtpCause = wire::gtp::v2::Cause;
using SmCause = wire::sm::Cause;

/// The first four hold both ways.
constexpr size_t mutual_causes = 4;
constexpr std::array<std::pair<GtpCause, SmCause>, 22> cause_pairs{
    {{GtpCause::tft_semantics, SmCause::tft_semantics},
     {GtpCause::tft_syntax, SmCause::tft_syntax},
     {GtpCause::filter_semantics, SmCause::filter_semantics},
     {GtpCause::filter_syntax, SmCause::filter_syntax},
     {GtpCause::tad_semantics, SmCause::tft_semantics},
     {GtpCause::tad_syntax, SmCause::tft_syntax},
     {GtpCause::service_not_supported, SmCause::not_supported},
     {GtpCause::pdn_type_not_supported, SmCause::not_supported},
     {GtpCause::system_failure, SmCause::out_of_order},
     {GtpCause::temporarily_rejected, SmCause::out_of_order},
     {GtpCause::no_resources, SmCause::insufficient_resources},
     {GtpCause::addresses_occupied, SmCause::insufficient_resources},
     {GtpCause::no_memory, SmCause::insufficient_resources},
     {GtpCause::apn_congestion, SmCause::insufficient_resources},
     {GtpCause::congestion, SmCause::insufficient_resources},
     {GtpCause::unknown_apn, SmCause::unknown_apn},
     {GtpCause::already_without_tft, SmCause::already_without_tft},
     {GtpCause::user_authentication_failed, SmCause::user_authentication_failed},
     {GtpCause::no_subscription, SmCause::not_subscribed},
     {GtpCause::remote_peer_not_responding, SmCause::network_failure},
     {GtpCause::collision, SmCause::collision},
     {GtpCause::bearer_handling_not_supported, SmCause::bearer_handling_not_supported}}};

}  // namespace

Gateway::Answer answer_for(const V2End::Answer& response) {
  if (!response) return {.cause = SmCause::network_failure, .is_silence = true};
  const GtpCause cause = response->cause();
  const wire::Bytes options = response->ies().value(wire::gtp::v2::Ie::options);
  Gateway::Answer answer{is_acceptance(cause),
                         std::nullopt,
                         {options.begin(), options.end()},
                         cause == GtpCause::context_not_found};
  if (cause == GtpCause::new_type_for_single_address) answer.cause = SmCause::single_address_only;
  if (answer.accepted) return answer;
  const auto* found = std::ranges::find(cause_pairs, cause, &std::pair<GtpCause, SmCause>::first);
  answer.cause = found != cause_pairs.end() ? found->second : SmCause::rejected_by_gateway;
  return answer;
}

GtpCause cause_for(Consent consent) {
  switch (consent.kind) {
    case Consent::Kind::agreed: return GtpCause::accepted;
    case Consent::Kind::silent: return GtpCause::ue_not_responding;
    case Consent::Kind::moving: return GtpCause::temporarily_rejected;
    case Consent::Kind::gone: return GtpCause::context_not_found;
    case Consent::Kind::refused: break;
  }
  for (const auto& [gtp, sm] : std::span(cause_pairs).first(mutual_causes)) {
    if (sm == consent.cause) return gtp;
  }
  return consent.cause == SmCause::insufficient_resources ? GtpCause::no_resources
                                                          : GtpCause::ue_refuses;
}

}  // namespace flexgsn::controlplane
