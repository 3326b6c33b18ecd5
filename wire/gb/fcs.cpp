// Polynomials are reflected here, as on the wire: the lowest bit has the highest power. The vector
// code folds the message into one block that leaves the same remainder, and then divides that.
#include "wire/gb/fcs.hpp"

#include "wire/simd/kernels.hpp"

namespace flexgsn::wire::llc {
namespace {

constexpr unsigned degree = 24;
/// Without its highest term.
constexpr uint32_t generator = 0xAD85DD;
constexpr uint32_t all_ones = (1U << degree) - 1;

constexpr uint32_t times_x(uint32_t rest) noexcept { return rest >> 1 ^ (rest % 2 * generator); }

constexpr std::array<uint32_t, 256> fcs_table = [] {
  std::array<uint32_t, 256> table{};
  for (uint32_t octet = 0; octet < table.size(); ++octet) {
    table[octet] = octet;
    for (int bit = 0; bit < 8; ++bit) table[octet] = times_x(table[octet]);
  }
  return table;
}();

uint32_t remainder_by_table(Bytes octets) noexcept {
  uint32_t rest = all_ones;
  for (const uint8_t octet : octets) rest = rest >> 8 ^ fcs_table[(rest ^ octet) & 0xFF];
  return rest;
}

/// The remainder of x to the `power`, in 64 bits.
constexpr uint64_t power_of_x(unsigned power) {
  uint32_t rest = 1U << (degree - 1);
  while (power-- > 0) rest = times_x(rest);
  return uint64_t{rest} << (64 - degree);
}

/// What the two halves of each block are multiplied by, to move it so many bits on. A product of
/// reflected factors comes out one power too high.
template <unsigned... bits>
constexpr std::array<uint64_t, 2 * sizeof...(bits)> movers = [] {
  std::array<uint64_t, 2 * sizeof...(bits)> all{};
  size_t at = 0;
  ((all[at++] = power_of_x(bits + 64 - 1), all[at++] = power_of_x(bits - 1)), ...);
  return all;
}();

/// x^88 divided by the generator, without its highest term.
constexpr uint64_t reciprocal() {
  uint64_t quotient = 0;
  uint32_t rest = generator;
  for (unsigned bit = 0; bit < 64; ++bit, rest = times_x(rest))
    quotient |= uint64_t{rest % 2} << bit;
  return quotient;
}

[[FLEXGSN_AVX2]] __m128i moved(__m128i block, const std::array<uint64_t, 2>& factors) noexcept {
  const __m128i both = _mm_loadu_si128(reinterpret_cast<const __m128i*>(factors.data()));
  return _mm_clmulepi64_si128(block, both, 0x00) ^ _mm_clmulepi64_si128(block, both, 0x11);
}

/// Barrett's reduction of a block that has just been moved.
[[FLEXGSN_AVX2]] uint32_t divided(__m128i block) noexcept {
  constexpr __v2du factors{reciprocal(), uint64_t{generator} << (64 - degree)};
  const auto both = reinterpret_cast<__m128i>(factors);
  const __m128i upper = _mm_bsrli_si128(block, 5);
  const __m128i quotient = upper ^ _mm_slli_epi64(_mm_clmulepi64_si128(upper, both, 0x00), 1);
  const __m128i multiple = _mm_slli_epi64(_mm_clmulepi64_si128(quotient, both, 0x10), 1);
  return static_cast<uint32_t>(_mm_extract_epi32(block ^ multiple, 3)) >> (32 - degree);
}

[[FLEXGSN_AVX2]] __m128i block_at(Bytes octets, size_t at) noexcept {
  return load_native<__m128i>(octets, at);
}

/// There must be a whole block.
[[FLEXGSN_AVX2, gnu::flatten]] uint32_t remainder_by_avx2(Bytes octets) noexcept {
  constexpr size_t width = sizeof(__m128i);
  // The block that starts at n moves n octets to the end; the one after it, the others to the
  // start.
  static constexpr auto shuffles = [] {
    std::array<uint8_t, 3 * width> all{};
    for (size_t at = 0; at < all.size(); ++at)
      all[at] = at / width == 1 ? static_cast<uint8_t>(at % width) : UINT8_MAX;
    return all;
  }();
  __m128i state = block_at(octets, 0) ^ _mm_cvtsi32_si128(all_ones);
  size_t at = width;
  if (octets.size() >= 4 * width) {
    // Two chains, since one multiplication must wait for the last.
    __m128i second = block_at(octets, at);
    for (at += width; at + 2 * width <= octets.size(); at += 2 * width) {
      state = moved(state, movers<256>) ^ block_at(octets, at);
      second = moved(second, movers<256>) ^ block_at(octets, at + width);
    }
    state = moved(state, movers<128>) ^ second;
  }
  for (; at + width <= octets.size(); at += width)
    state = moved(state, movers<128>) ^ block_at(octets, at);
  const size_t left = octets.size() - at;
  const __m128i to_start = block_at(shuffles, width + left);
  const __m128i last = _mm_blendv_epi8(_mm_shuffle_epi8(state, to_start),
                                       block_at(octets, octets.size() - width), to_start);
  state = moved(_mm_shuffle_epi8(state, block_at(shuffles, left)), movers<128>) ^ last;
  return divided(moved(state, movers<degree>));
}

[[FLEXGSN_AVX512]] __m512i moved(__m512i blocks, const std::array<uint64_t, 8>& factors) noexcept {
  const __m512i all = _mm512_loadu_si512(factors.data());
  return _mm512_clmulepi64_epi128(blocks, all, 0x00) ^ _mm512_clmulepi64_epi128(blocks, all, 0x11);
}

/// There must be more than one vector's worth. Leading zeros fill the first, and change nothing.
[[FLEXGSN_AVX512, gnu::flatten]] uint32_t remainder_by_avx512(Bytes octets) noexcept {
  constexpr size_t width = sizeof(__m512i);
  static constexpr auto start_value = [] {
    std::array<uint8_t, 3 * width> all{};
    for (size_t at = 0; at < degree / 8; ++at) all[width + at] = UINT8_MAX;
    return all;
  }();
  const auto& step = movers<512, 512, 512, 512>;
  const size_t head = (octets.size() - 1) % width + 1;
  const uint8_t* at = octets.data() + head;
  // The lanes that are masked out are not read.
  __m512i state = _mm512_maskz_loadu_epi8(UINT64_MAX << (width - head), at - width) ^
                  _mm512_loadu_si512(&start_value[head]);
  state =
      moved(state, step) ^ _mm512_loadu_si512(at) ^ _mm512_loadu_si512(&start_value[head + width]);
  while ((at += width) != octets.data() + octets.size())
    state = moved(state, step) ^ _mm512_loadu_si512(at);
  state = moved(state, movers<384 + degree, 256 + degree, 128 + degree, degree>);
  return divided(
      __builtin_shufflevector(state, state, 0, 1) ^ __builtin_shufflevector(state, state, 2, 3) ^
      __builtin_shufflevector(state, state, 4, 5) ^ __builtin_shufflevector(state, state, 6, 7));
}

uint32_t remainder_of(Bytes octets) noexcept {
  const simd::Level level = simd::level();
  if (level == simd::Level::baseline || octets.size() < sizeof(__m128i))
    return remainder_by_table(octets);
  return level == simd::Level::avx2 || octets.size() <= sizeof(__m512i)
             ? remainder_by_avx2(octets)
             : remainder_by_avx512(octets);
}

}  // namespace

uint32_t fcs_of(Bytes covered) noexcept {
  return __builtin_bswap32(remainder_of(covered) ^ all_ones) >> 8;
}

}  // namespace flexgsn::wire::llc
