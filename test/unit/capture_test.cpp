#include "controlplane/capture/follower.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using dataplane::Sighting;

const wire::Imsi followed = *wire::Imsi::parse("001010000000001");
const wire::Imsi stranger = *wire::Imsi::parse("001010000000002");

/// A DL-UNITDATA if it has an IMSI, else a UL-UNITDATA.
bool takes_gb(controlplane::Follower& follower, uint32_t tlli,
              std::optional<wire::Imsi> imsi = std::nullopt) {
  Octets pdu = big_endian(imsi ? 0 : 1, 1) + big_endian(tlli, 4) + big_endian(0x31, 3);
  if (imsi)
    pdu = pdu + big_endian(0x0D88, 2) +
          wire::MobileIdentity{wire::MobileIdentity::Type::imsi, *imsi}.encode();
  return follower.study(
      {.kind = Sighting::Kind::gb_user, .message = pdu, .tlli = wire::Tlli{tlli}});
}

TEST(Follower, ForeignTlliDoesNotLeadToTheLocalOneOfAnother) {
  controlplane::Follower follower(followed);
  EXPECT_TRUE(takes_gb(follower, 0x8004'1234, followed));
  EXPECT_FALSE(takes_gb(follower, 0xC004'1234));
}

RC_GTEST_PROP(Follower, TlliOrTeidIsOfWhoeverWasLastGivenIt, ()) {
  const auto node = wire::IpAddress::ipv4(0xC000'0201);
  controlplane::Follower follower(followed);
  std::array<std::array<bool, 4>, 2> is_followed{};
  for (unsigned step = 0; step < 40; ++step) {
    const unsigned number = below(4);
    const bool on_gb = one_in(2);
    const bool given = one_in(3);
    bool& expected = is_followed[on_gb ? 0 : 1][number];
    if (given) expected = one_in(2);
    const wire::Imsi imsi = expected ? followed : stranger;
    if (on_gb) {
      RC_ASSERT(takes_gb(follower, 0x7800'0000 + number,
                         given ? std::optional(imsi) : std::nullopt) == expected);
      continue;
    }
    const Octets create = big_endian(0x3210'0012'0000'0000, 8) + big_endian(0x0001'0000'02, 5) +
                          imsi.tbcd() + big_endian(0x10, 1) + big_endian(number + 1, 4);
    const Sighting request{
        .kind = Sighting::Kind::gtp_control, .ip = {.header = {.source = node}}, .message = create};
    RC_ASSERT(follower.study(given ? request
                                   : Sighting{.kind = Sighting::Kind::gtp_user,
                                              .tunnel = {node, number + 1}}) == expected);
  }
}

}  // namespace
}  // namespace flexgsn::test
