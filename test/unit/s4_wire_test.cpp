// QoS, TFTs and subscriptions, as an S4-SGSN maps and keeps them.
#include "controlplane/sgsn/hlr/s6d_data.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "unit/random.hpp"
#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::test {
namespace {

TEST(QosMapping, GivesEachQciTheClassOfTableE3) {
  // The traffic class, the handling priority where it counts, and octet 14.
  const std::vector<std::array<int, 3>> rows{{1, 0, 1}, {1, 0, 0},    {1, 0, 0},
                                             {2, 0, 0}, {3, 1, 0x10}, {3, 1, 0},
                                             {3, 2, 0}, {3, 3, 0},    {4, 0, 0}};
  for (uint8_t qci = 1; qci <= 9; ++qci) {
    const wire::sm::Qos qos = wire::to_release_99({wire::Arp::of(9), qci}, {64, 64}, {});
    const std::array<int, 3> row{qos[3] >> 5, qos[3] >> 5 == 3 ? qos[8] & 3 : 0, qos[11]};
    EXPECT_EQ(row, rows[qci - 1U]) << int{qci};
    EXPECT_EQ(wire::to_eps(qos).qci, qci);
  }
  EXPECT_EQ(wire::to_eps(wire::sm::Qos(hex("13921f"))).qci, 7);
}

TEST(QosMapping, CodesRatesAsTs24008Does) {
  // The maximum for downlink, and its two extensions.
  const std::vector<std::pair<uint32_t, std::array<int, 3>>> rows{
      {0, {255, 0, 0}},         {63, {63, 0, 0}},          {568, {127, 0, 0}},
      {8640, {254, 0, 0}},      {16'000, {254, 74, 0}},    {128'000, {254, 186, 0}},
      {256'000, {254, 250, 0}}, {500'000, {254, 250, 61}}, {10'000'000, {254, 250, 246}}};
  for (const auto& [rate, codes] : rows) {
    const wire::sm::Qos qos = wire::to_release_99({.qci = 9}, {0, rate}, {});
    EXPECT_EQ((std::array<int, 3>{qos[6], qos[12], qos[16]}), codes) << rate;
  }
}

RC_GTEST_PROP(QosMapping, RoundsARateDownByLessThanAnEighth, ()) {
  const auto rate = [] { return std::min(below(uint64_t{1} << below(25)), 10'000'000U); };
  const wire::BearerQos qos{wire::Arp::of(1 + below(15)), 4, {rate(), rate()}, {rate(), rate()}};
  const wire::BearerQos back = wire::to_eps(wire::to_release_99(qos, {}, {}));
  for (const auto& [was, is] :
       {std::pair(qos.maximum.up, back.maximum.up), std::pair(qos.maximum.down, back.maximum.down),
        std::pair(qos.guaranteed.up, back.guaranteed.up),
        std::pair(qos.guaranteed.down, back.guaranteed.down)})
    RC_ASSERT((is <= was && was - is <= was / 8));
}

RC_GTEST_PROP(ArpBands, MapEachRetentionPriorityBackToItself, ()) {
  const auto high = static_cast<uint8_t>(1 + below(13));
  const wire::ArpBands bands{high, static_cast<uint8_t>(high + 1 + below(14U - high))};
  for (uint8_t retention = 1; retention <= 3; ++retention)
    RC_ASSERT(bands.retention_of(bands.arp_of(retention)) == retention);
}

RC_GTEST_PROP(Tft, HoldsWhatAMapOfItsFiltersWould, ()) {
  wire::sm::Tft tft;
  std::map<uint8_t, Octets> model;
  for (unsigned steps = below(12); steps > 0; --steps) {
    const unsigned operation = 1 + below(5);
    const unsigned count = operation == 2 ? 0 : 1 + below(3);
    if (operation <= 2) model.clear();
    Octets value{static_cast<uint8_t>(operation << 5 | count)};
    for (unsigned each = 0, first = below(8); each < count; ++each) {
      const auto identifier = static_cast<uint8_t>(first + each);
      const Octets filter = Octets{identifier, 0, 2} + random_octets(2);
      model[identifier] = filter;
      if (operation == 5) model.erase(identifier);
      value = value + (operation == 5 ? Octets{identifier} : filter);
    }
    RC_ASSERT((count == 0 || !tft.after(wire::Bytes(value).first(value.size() - 1))));
    tft = tft.after(value).value();
  }
  Octets whole;
  for (const auto& [identifier, filter] : model) whole = whole + filter;
  RC_ASSERT(tft.size() == model.size());
  RC_ASSERT((model.empty() || std::ranges::equal(tft.bytes().subspan(1), whole)));
}

RC_GTEST_PROP(PdnConnection, KeepsItsAddressesAndBearers, ()) {
  namespace v2 = wire::gtp::v2;
  const auto end = [] {
    return wire::gtp::TunnelEnd::at(*wire::IpAddress::parse(one_in(2) ? "10.0.0.1" : "2001:db8::1"),
                                    below(99));
  };
  const Octets ipv6 = hex("20010db8") + random_octets(12);
  const wire::sm::PdpAddress own(
      one_of<Octets>({hex("01210a000001"), hex("0157") + ipv6, hex("018d0a000001") + ipv6}));
  RC_ASSERT(v2::read_paa(v2::encode_paa(own)) == own);
  v2::PdnConnection pdn{"a.b", own, end(), {below(99), below(99)}, one_in(2)};
  for (auto ebi = static_cast<uint8_t>(5 + below(11)); ebi >= 5; --ebi)
    pdn.bearers.push_back({ebi,
                           9,
                           static_cast<uint8_t>(below(256)),
                           {wire::Arp::of(below(16)), 8},
                           {},
                           end(),
                           end()});
  v2::Draft draft(v2::Message::context_response, 0);
  pdn.add_to(draft);
  const v2::PdnConnection back =
      v2::PdnConnection::read(v2::Ies(draft.bytes()).group(v2::Ie::pdn_connection)).value();
  RC_ASSERT((back.address == own && back.pgw == pdn.pgw && back.ambr == pdn.ambr &&
             back.subscription_changed == pdn.subscription_changed));
  RC_ASSERT(std::ranges::equal(back.bearers, pdn.bearers, [](const auto& one, const auto& other) {
    return std::tie(one.ebi, one.sapi, one.transaction, one.qos, one.sgw, one.pgw) ==
           std::tie(other.ebi, other.sapi, other.transaction, other.qos, other.sgw, other.pgw);
  }));
}

RC_GTEST_PROP(S6dSubscription, HasTheApnsThatWereInsertedAndNotDeleted, ()) {
  using wire::diameter::Avp;
  using wire::diameter::Draft;
  config::Profile profile;
  wire::Digits msisdn;
  std::map<uint32_t, uint8_t> model;
  for (unsigned steps = 1 + below(12); steps > 0; --steps) {
    const uint32_t identifier = profile.closed ? 1 + below(4) : 1;
    const auto qci = static_cast<uint8_t>(5 + below(5));
    Draft request;
    const bool deletes = profile.closed && one_in(3);
    if (deletes) {
      request.number(Avp::dsr_flags, 8).number(Avp::context_identifier, identifier);
    } else {
      const Draft apn = Draft()
                            .number(Avp::context_identifier, identifier)
                            .text(Avp::service_selection, std::string(identifier, 'A'))
                            .group(Avp::subscribed_qos, Draft().number(Avp::qci, qci));
      request.group(Avp::apn_profile, Draft()
                                          .number(Avp::context_identifier, 1)
                                          .number(Avp::all_apns_included, 1)
                                          .group(Avp::apn_configuration, apn));
    }
    const Octets octets = request.encode({});
    const wire::diameter::Avps avps = wire::diameter::Message::parse(octets).value().avps;
    if (deletes) {
      RC_ASSERT(controlplane::delete_subscription(avps, profile) == (identifier != 1));
      if (identifier != 1) model.erase(identifier);
    } else {
      controlplane::insert_subscription(avps, msisdn, profile);
      model[identifier] = qci;
    }
  }
  for (uint32_t identifier = 1; identifier <= 4; ++identifier) {
    const auto choice = controlplane::subscription_to(std::string(identifier, 'a'), profile, {});
    RC_ASSERT((choice ? choice->eps.qci : 0) == model[identifier]);
  }
}

}  // namespace
}  // namespace flexgsn::test
