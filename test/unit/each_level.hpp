// A fixture for tests that run at each level of vector code that this CPU has.
#pragma once

#include <random>

#include "unit/random.hpp"
#include "wire/base/bytes.hpp"
#include "wire/simd/level.hpp"

namespace flexgsn::test {

class EachLevel : public testing::TestWithParam<wire::simd::Level> {
 public:
  using Level = wire::simd::Level;

  static auto all() { return testing::Values(Level::baseline, Level::avx2, Level::avx512); }
  static std::string name_of(const testing::TestParamInfo<Level>& each) {
    return std::string(wire::simd::level_names[wire::code(each.param)]);
  }

 protected:
  void SetUp() override {
    if (GetParam() > wire::simd::best_level()) GTEST_SKIP() << "this CPU lacks it";
    wire::simd::limit_level(GetParam());
    ASSERT_EQ(wire::simd::level(), GetParam());
  }
  void TearDown() override { wire::simd::limit_level(Level::avx512); }

  Octets noise(size_t size) {
    Octets octets(size);
    for (uint8_t& octet : octets) octet = static_cast<uint8_t>(chance_());
    return octets;
  }

  std::mt19937 chance_{1};
};

}  // namespace flexgsn::test
