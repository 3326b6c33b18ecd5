// Each level of vector code, against the definitions done a bit or a word at a time.
#include "unit/each_level.hpp"
#include "wire/gb/fcs.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::test {
namespace {

class Simd : public EachLevel {
 protected:
  /// Every size up to several vectors, and the largest. Each has a block of its own, for ASan.
  std::vector<Octets> samples() {
    std::vector<Octets> all{noise(1523), noise(9000), Octets(UINT16_MAX, 0xFF)};
    for (size_t size = 0; size < 400; ++size)
      all.insert(all.end(), {noise(size), Octets(size, 0xFF), Octets(size)});
    return all;
  }
};

TEST_P(Simd, SumGivesTheInternetChecksum) {
  for (const Octets& data : samples()) {
    const uint64_t sum = wire::sum_of_many_words(data);
    ASSERT_LT(sum, uint64_t{1} << 47);
    ASSERT_EQ(__builtin_bswap16(wire::Checksum().add_sum(sum).field()), plain_checksum(data))
        << data.size();
  }
}

/// TS 44.064 5.5, with the generator as it stands there.
uint32_t fcs_bit_by_bit(const Octets& data) {
  uint32_t generator = 0;
  for (const int power : {23, 21, 20, 19, 17, 16, 15, 13, 8, 7, 5, 4, 2, 0})
    generator |= 1U << power;
  uint32_t rest = 0xFF'FFFF;
  for (size_t bit = 0; bit < 8 * data.size(); ++bit)
    rest = (rest << 1 & 0xFF'FFFF) ^ ((rest >> 23 ^ (data[bit / 8] >> bit % 8 & 1U)) * generator);
  uint32_t sent = 0;
  for (unsigned bit = 0; bit < 24; ++bit)
    sent |= (~rest >> (23 - bit) & 1) << (16 - bit / 8 * 8 + bit % 8);
  return sent;
}

TEST_P(Simd, FcsIsTheRemainderOfTheStandard) {
  for (const Octets& data : samples())
    ASSERT_EQ(wire::llc::fcs_of(data), fcs_bit_by_bit(data)) << data.size();
}

TEST_P(Simd, PatternFitsUnlessABitOfItsMaskDiffers) {
  const Octets mask = noise(wire::simd::pattern_size);
  const Octets original = noise(mask.size());
  Octets pattern = original;
  for (size_t at = 0; at < mask.size(); ++at) pattern[at] &= mask[at];
  for (size_t bit = 0; bit < 8 * mask.size(); ++bit) {
    Octets changed = original;
    changed[bit / 8] ^= static_cast<uint8_t>(1 << bit % 8);
    bool fits = false;
    wire::simd::dispatch(
        [&]<typename Kernels>(Kernels) { fits = Kernels::fits(changed, mask, pattern); });
    ASSERT_EQ(fits, (mask[bit / 8] >> bit % 8 & 1) == 0) << bit;
  }
}

TEST_P(Simd, NumberIsWithinRangesFromFirstToLast) {
  const wire::simd::Ranges ranges{{10, 0x7FFF'FFFE, UINT32_MAX - 1, 100, 200, 300, 400, 500},
                                  {0, 4, 1, 9, 9, 9, 9, 9}};
  const auto within = [&](uint32_t number) {
    bool found = false;
    wire::simd::dispatch(
        [&]<typename Kernels>(Kernels) { found = Kernels::within(ranges, number); });
    return found;
  };
  for (size_t each = 0; each < ranges.first.size(); ++each) {
    const uint32_t first = ranges.first[each];
    const uint32_t last = first + ranges.span[each];
    EXPECT_TRUE(within(first) && within(last)) << each;
    EXPECT_FALSE(within(first - 1) || within(last + 1)) << each;
  }
}

INSTANTIATE_TEST_SUITE_P(Each, Simd, EachLevel::all(), EachLevel::name_of);

}  // namespace
}  // namespace flexgsn::test
