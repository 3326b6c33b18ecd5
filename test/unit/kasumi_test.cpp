// Each KASUMI kernel, against the standards' test data and libosmogsm.
#include <dlfcn.h>

#include "unit/each_level.hpp"
#include "wire/security/gea.hpp"

namespace flexgsn::test {
namespace {

using wire::security::KgcoreJob;

class Kasumi : public EachLevel {
 protected:
  /// Between them these reach every kernel of every level.
  static constexpr std::array<size_t, 7> copies{1, 2, 3, 4, 32, 64, 128};

  /// GEA3's key is there twice.
  static wire::security::Block key_in(const char* text) {
    return wire::load_native<wire::security::Block>(hex(text) + hex(text), 0);
  }

  static void expect_in_every_lane(KgcoreJob job, const Octets& given, const Octets& wanted) {
    for (const size_t count : copies) {
      std::vector<Octets> data(count, given);
      std::vector<KgcoreJob> jobs(count, job);
      for (size_t each = 0; each < count; ++each) jobs[each].data = data[each];
      apply_kgcore(jobs);
      ASSERT_EQ(data, std::vector(count, wanted)) << count;
    }
  }

  /// Each has a key and an input of its own, and a block of its exact size, for ASan.
  void expect_as_libosmogsm(const std::vector<size_t>& sizes) {
    using Run = int (*)(uint8_t*, uint16_t, int, const uint8_t*, uint32_t, int);
    static void* const library = dlopen("libosmogsm.so.18", RTLD_NOW);
    ASSERT_NE(library, nullptr) << "install libosmogsm18";
    const auto run = reinterpret_cast<Run>(dlsym(library, "gprs_cipher_run"));
    std::vector<Octets> data(sizes.size()), wanted(sizes.size());
    std::vector<KgcoreJob> jobs;
    for (size_t each = 0; each < sizes.size(); ++each) {
      const int algorithm = 3 + static_cast<int>(chance_() % 2);
      const Octets half = noise(8);
      const Octets key = half + (algorithm == 3 ? half : noise(8));
      const auto input = static_cast<uint32_t>(chance_());
      const bool downlink = chance_() % 2 == 0;
      data[each] = noise(sizes[each]);
      wanted[each].resize(sizes[each]);
      ASSERT_EQ(run(wanted[each].data(), static_cast<uint16_t>(sizes[each]), algorithm, key.data(),
                    input, int{downlink}),
                0);
      for (size_t at = 0; at < sizes[each]; ++at) wanted[each][at] ^= data[each][at];
      jobs.push_back(wire::security::gea_job(wire::load_native<wire::security::Block>(key, 0),
                                             input, downlink, data[each]));
    }
    apply_kgcore(jobs);
    for (size_t each = 0; each < sizes.size(); ++each)
      ASSERT_EQ(data[each], wanted[each]) << "job " << each << " of " << sizes.size();
  }

  static constexpr size_t longest = 1523;
};

TEST_P(Kasumi, BlocksAreThoseOfTs35203) {
  struct Set {
    const char* key;
    uint64_t plaintext;
    uint64_t ciphertext;
    unsigned times = 1;
  };
  for (const Set& set :
       {Set{"2BD6459F82C5B300952C49104881FF48", 0xEA024714AD5C4D84, 0xDF1F9B251C0BF45F},
        Set{"8CE33E2CC3C0B5FC1F3DE8A6DC66B1F3", 0xD3C5D592327FB11C, 0xDE551988CEB2F9B7},
        Set{"4035C6680AF8C6D1A8FF8667B1714013", 0x62A540981BA6F9B7, 0x4592B0E78690F71B},
        Set{"3A3B39B5C3F2376D69F7D546E5F85D43", 0xCA49C1C75771AB0B, 0x738BAD4C4A690802, 50}}) {
    for (const size_t count : copies) {
      std::vector<KgcoreJob> jobs(count, {key_in(set.key), set.plaintext});
      std::vector<std::array<uint8_t, 8>> results(count);
      for (unsigned time = 0; time < set.times; ++time) {
        encipher_blocks(jobs, 0, results);
        for (size_t each = 0; each < count; ++each) jobs[each].a = wire::load64(results[each]);
      }
      for (const KgcoreJob& job : jobs) ASSERT_EQ(job.a, set.ciphertext) << set.key << " " << count;
    }
  }
}

/// UMTS's f8 is KGCORE with the bearer in CB, and nothing in CA. These are the whole octets of the
/// first test set.
TEST_P(Kasumi, F8IsThatOfTs35203) {
  constexpr uint64_t count = 0x72A4F20F, bearer = 0x0C, direction = 1;
  expect_in_every_lane(
      {key_in("2BD6459F82C5B300952C49104881FF48"), count << 32 | bearer << 27 | direction << 26},
      hex("7EC61272743BF1614726446A6C38CED166F6CA76EB5430044286346CEF130F92922B03450D3A9975E5BD2EA0"
          "EB55AD8E1B199E3EC4316020E9A1B285E762795359B7BDFD39BEF4B2484583D5AFE082AEE638BF5FD5A60619"
          "3901A08F4AB41AAB9B1348"),
      hex("D1E2DE70EEF86C6964FB542BC2D460AABFAA10A4A093262B7D199E706FC2D4891553296910F3A973012682E4"
          "1C4E2B02BE2017B7253BBF9309DE5819CB42E81956F4C99BC9765CAF53B1D0BB8279826ADBBC5522E915C120"
          "A618A5A7F5E89708933965"));
}

TEST_P(Kasumi, KeystreamsOfGeaAreThoseOfTs55217) {
  struct Set {
    const char* key;
    uint32_t input;
    bool downlink;
    const char* keystream;
  };
  // Sets 1 to 5 of TS 55.217, then one more for GEA3 and three for GEA4, all as libosmocore's tests
  // give them.
  const std::vector<Set> sets{{"2BD6459F82C5BC00", 0x8E9421A3, false,
                               "5F359709DE950D0105B17B6C90194280F880B48DCCDC2AFEED415DBEF435"
                               "4EEBB21D073CCBBFB2D706BD7AFFD371FC96E3970D143DCB2624054826"},
                              {"952C49104881FF48", 0x5064DB71, false,
                               "FDC03D738C8E14FF0320E59AAF75760799E9DA78DD8F888471C4AEAAC184"
                               "9633A26CD84F459D265B83D7D9B9A0B1E54F4D75E331640DF19E0DB0E0"},
                              {"EFA8B2229E720C2A", 0x4BDBD5E5, true,
                               "4718A2ADFC90590949DDADAB406EC3B925F1AF1214673909DAAB96BB4C18"
                               "B1374BB1E99445A81CC856E47C6E49E9DBB9873D0831B2175CA1E109BA"},
                              {"3451F23A43BD2C87", 0x893FE14F, false,
                               "B46B1E284E3F8B63B86D9DF0915CFCEDDF2F061895BF9F82BF2593AE4847"
                               "E94A4626C393CF8941CE15EA7812690D8415B88C5730FE1F5D410E16A2"},
                              {"CAA2639BE82435CF", 0x8FE17885, true,
                               "9FEFAF155A26CF35603E727CDAA87BA067FD84FF98A50B7FF0EC8E95A0FB"
                               "70E79CB93DEE2B7E9AB59D050E1262401571F349C68229DDF0DECC4E85"},
                              {"1ACA8B448B767B39", 0x4F7BC3B5, false,
                               "514F6C3A3B5A55CA190092F7BB6E80EF3EDB738FCDCE2FF90BB387DDE75B"
                               "BC32A04A67B898A3DFB8198FFFC37D437CF69E7F9C13B51A868720E750"},
                              {"D3C5D592327FB11C4035C6680AF8C6D1", 0x0A3A59B4, false,
                               "6E217CE41EBEFB5EC8094C15974290065E42BABC9AE35654A53085CE68DF"
                               "A4426A2FF0AD4AF3341006A3F84B7613ACB4FBDC34"},
                              {"3D43C388C9581E337FF1F97EB5C1F85E", 0x48571AB9, false,
                               "FC7314EF00A63ED0116F236C5D25C54EEC56A5B71F9F18B4D7941F84E422"
                               "ACBDE5EEA9A204679002D14F312F3DEE2A1AC917C3FBDC3696143C0F5D"},
                              {"A4496A64DF4F399F3B4506814A3E07A1", 0xEB04ADE2, true,
                               "2AEB5970FB06B718027D048488AAF24FB3B74EA4A6B1242FF85B108FF816"
                               "A303C72757D9AAD862B835D1D287DBC141D0A28D79D87BB137CD1198CD"}};
  for (const Set& set : sets) {
    const Octets keystream = hex(set.keystream);
    expect_in_every_lane(wire::security::gea_job(key_in(set.key), set.input, set.downlink, {}),
                         Octets(keystream.size()), keystream);
  }
}

TEST_P(Kasumi, EveryLengthInBurstsOfOneToSixtyFourIsAsLibosmogsmHasIt) {
  constexpr size_t largest_burst = 64;
  std::vector<size_t> sizes(largest_burst * (largest_burst + 1) / 2);
  for (size_t each = 0; each < sizes.size(); ++each) sizes[each] = 1 + each % longest;
  std::ranges::shuffle(sizes, chance_);
  auto next = sizes.begin();
  for (ptrdiff_t burst = 1; burst <= ptrdiff_t{largest_burst}; next += burst++)
    ASSERT_NO_FATAL_FAILURE(expect_as_libosmogsm({next, next + burst}));
}

TEST_P(Kasumi, LanesThatEndTakeTheNextPacket) {
  for (const size_t count : std::initializer_list<size_t>{65, 129, KgcoreJob::most}) {
    std::vector<size_t> sizes(count);
    for (size_t& size : sizes) size = chance_() % 8 == 0 ? longest : 1 + chance_() % 200;
    ASSERT_NO_FATAL_FAILURE(expect_as_libosmogsm(sizes));
  }
}

INSTANTIATE_TEST_SUITE_P(Each, Kasumi, EachLevel::all(), EachLevel::name_of);

}  // namespace
}  // namespace flexgsn::test
