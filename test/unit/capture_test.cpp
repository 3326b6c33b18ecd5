#include "controlplane/node/capture/decipherer.hpp"
#include "controlplane/node/capture/follower.hpp"
#include "unit/random.hpp"
#include "wire/gtp/secrets.hpp"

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

RC_GTEST_PROP(Decipherer, EachFrameComesOutClearThroughOverflowsAndChangesOfKey, ()) {
  namespace llc = wire::llc;
  controlplane::Decipherer decipherer;
  llc::Keying keying{.sapi = 3, .from_sgsn = one_in(2)};
  std::vector<std::pair<Octets, Octets>> frames;
  const auto time_of = [](size_t number) {
    return controlplane::Decipherer::Time(std::chrono::seconds(number));
  };
  for (size_t number = 0; number < 20; ++number) {
    if (number == 0 || one_in(8)) {
      keying.cipher = {wire::security::Gea::gea4, below(UINT32_MAX),
                       wire::load_native<wire::security::Block>(random_octets(16), 0)};
      keying.count = below(100'000);
    }
    keying.count += 1 + below(400);
    const Octets content = random_octets(below(12));
    frames.emplace_back(llc::sealed(content, 3, keying.from_sgsn, keying.count, keying.cipher),
                        llc::sealed(content, 3, keying.from_sgsn, keying.count, {}));
    decipherer.learn(time_of(number + below(2)), keying);
  }
  for (size_t number = 0; number < frames.size(); ++number) {
    auto& [frame, clear] = frames[number];
    Octets damaged = frame;
    damaged.back() ^= 1;
    const Octets before = damaged;
    RC_ASSERT(!decipherer.decipher(time_of(number), damaged) && damaged == before);
    RC_ASSERT(decipherer.decipher(time_of(number), frame) && frame == clear);
  }
}

/// Each octet of a secret is EE.
TEST(Secrets, AreErasedFromEveryKindOfContextAndVectorAndAllElseStays) {
  const auto secret = [](size_t size) { return Octets(size, 0xEE); };
  const Octets quintuplet = secret(16) + hex("08") + secret(8 + 32) + hex("10") + secret(16);
  const Octets quadruplet = secret(16) + hex("08") + secret(8) + hex("10") + secret(16 + 32);
  const Octets tail = hex("0a00 02e5f0 0000");
  const auto v1 = [](unsigned type, const Octets& value) {
    const Octets length = type < 128 ? Octets() : big_endian(value.size(), 2);
    return hex("3233 0000 00000001 0001 0000 0180") + big_endian(type, 1) + length + value +
           hex("85 0004 c0000201");
  };
  const auto v2 = [](unsigned type, const Octets& value) {
    return hex("4883 0000 00000001 00000100") + big_endian(type, 1) + big_endian(value.size(), 2) +
           hex("00") + value + hex("03 0001 00 07");
  };
  for (Octets message :
       {v1(9, secret(28)), v1(136, quintuplet), v1(129, hex("f9 53") + secret(8 + 2 * 28) + tail),
        v1(129, hex("f9 14") + secret(32) + hex("0094") + quintuplet + quintuplet + tail),
        v1(129, hex("f9 cb") + secret(8) + hex("004a") + quintuplet + tail),
        v2(103, hex("09 40 03") + secret(8 + 2 * 28) + tail),
        v2(104, hex("29 20 04") + secret(32) + quintuplet + tail),
        v2(105, hex("49 20 03") + secret(8) + quintuplet + tail), v2(107, secret(60)),
        v2(108, hex("a9 24 00") + secret(32) + quadruplet + quintuplet + tail)}) {
    Octets wanted = message;
    std::ranges::replace(wanted, 0xEE, 0);
    EXPECT_TRUE(wire::gtp::erase_secrets(message));
    EXPECT_EQ(to_hex(message), to_hex(wanted));
  }
}

}  // namespace
}  // namespace flexgsn::test
