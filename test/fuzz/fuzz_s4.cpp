// What an S4-SGSN reads besides: the contexts of GTPv2, TFTs and QoS, S6d, and DNS records.
#include "controlplane/sgsn/hlr/s6d_data.hpp"
#include "drivers/net/dns_records.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::test {
namespace {

namespace v2 = wire::gtp::v2;

void check_contexts(const v2::Ies& ies) {
  v2::Draft draft(v2::Message::context_response, 0);
  if (const auto mm = v2::mm_context_in(ies)) {
    add_mm_context(draft, *mm, {}, false);
    require(v2::mm_context_in(v2::Ies(draft.bytes()))->imeisv == mm->imeisv,
            "an MM context can be passed on");
  }
  if (const auto pdn = v2::PdnConnection::read(ies.group(v2::Ie::pdn_connection))) {
    pdn->add_to(draft);
    const auto again =
        v2::PdnConnection::read(v2::Ies(draft.bytes()).group(v2::Ie::pdn_connection));
    require(again && again->bearers.size() == pdn->bearers.size(),
            "a PDN connection can be passed on");
  }
}

void check_session_values(wire::Bytes input) {
  if (const auto tft = wire::sm::Tft().after(input)) {
    require(std::ranges::equal(tft->after(input)->bytes(), tft->bytes()),
            "an operation may be repeated");
    require(wire::sm::Tft().after(tft->bytes())->size() == tft->size(), "a TFT can be passed on");
  }
  const wire::BearerQos qos = wire::to_eps(wire::sm::Qos(input));
  if (qos.qci != 0)
    require(wire::to_eps(to_release_99(qos, {}, {})).qci == qos.qci, "a QCI maps back");
  const wire::sm::PdpAddress address = v2::read_paa(input);
  require(address.empty() || !wire::sm::addresses_in(address).empty(), "a PAA has an address");
  require(!wire::sm::network_controls_bearers(input) || input.size() > 4, "a mode has a container");
}

void check_s6d(const wire::diameter::Avps& avps) {
  using wire::diameter::Avp;
  config::Profile profile;
  wire::Digits msisdn;
  controlplane::insert_subscription(avps.group(Avp::subscription_data), msisdn, profile);
  for (const config::Profile::Entry& entry : profile.entries)
    require(wire::parse_apn(entry.apn) && !wire::has_guaranteed_rate(entry.qci),
            "a subscription is sound");
  const config::Profile before = profile;
  require(controlplane::delete_subscription(avps, profile) || profile == before,
          "a refusal changes nothing");
  const auto vector = controlplane::read_vector(avps.group(Avp::authentication_info));
  require(!vector || !vector->autn || vector->xres.size() >= sizeof vector->sres,
          "a vector has its result");
  require(controlplane::refusal_in(avps) || controlplane::result_in(avps) == 2001U,
          "only a success succeeds");
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  const wire::Bytes input(data, size);
  test::check_contexts(wire::gtp::v2::Ies(input));
  test::check_session_values(input);
  const auto message = wire::diameter::Message::parse(input);
  test::check_s6d(message ? message->avps : wire::diameter::Avps(input));
  for (const auto type : {wire::dns::Type::naptr, wire::dns::Type::srv}) {
    const wire::dns::Answer answer = drivers::read_dns_records(type, input);
    test::require(std::ranges::is_sorted(answer.pointers, {}, &wire::dns::Pointer::rank),
                  "records are in order");
  }
  return 0;
}
