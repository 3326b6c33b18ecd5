// KASUMI's S-boxes for 32 lanes, with AVX2.
#pragma once

#include "wire/security/kasumi/nibble_tables.hpp"
#include "wire/security/kasumi/planes.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::wire::security::kasumi {

struct Avx2 {
  using Plane [[gnu::vector_size(32)]] = uint8_t;
  using Word = PlaneWord<Avx2>;

  /// The indices are those of `s9_indices` and `s7_indices`.
  template <Half half>
  [[FLEXGSN_AVX2]] static Word half_of_fi(const Plane& octet, const Plane& rest,
                                          const Word& term) noexcept {
    const Plane low = octet & 0x0F;
    const Plane high = octet >> 4;
    const Plane seven = rest & 0x7F;
    const Plane gate = rest ^ seven;
    const std::array<Plane, s9_look_ups> indices{low,
                                                 high,
                                                 low | gate,
                                                 high | gate,
                                                 low ^ high,
                                                 low ^ look_up(mixers[0], high),
                                                 low ^ look_up(mixers[1], high)};
    Plane by_s7 = look_up(s7_tables<half>.high[0], seven);
    Word sum{term.high, term.low ^ rest};
    static_assert(s7_look_ups == s9_look_ups + 1);
#pragma GCC unroll 8
    for (size_t table = 0; table < s9_look_ups; ++table) {
      add_look_up(sum.high, s9_tables<half>.high[table], indices[table]);
      add_look_up(sum.low, s9_tables<half>.low[table], indices[table]);
      add_look_up(by_s7, s7_tables<half>.high[table + 1],
                  seven - static_cast<uint8_t>(16 * (table + 1)));
    }
    return {sum.high ^ by_s7, sum.low};
  }

  template <int bits>
  [[FLEXGSN_AVX2]] static Word rotated(const Word& word) noexcept {
    if constexpr (bits == 1) {
      // A comparison gives -1 where the top bit is set.
      using Signed [[gnu::vector_size(32)]] = int8_t;
      return {
          word.high + word.high - reinterpret_cast<Plane>(reinterpret_cast<Signed>(word.low) < 0),
          word.low + word.low - reinterpret_cast<Plane>(reinterpret_cast<Signed>(word.high) < 0)};
    } else {
      return {word.high << bits | word.low >> (8 - bits),
              word.low << bits | word.high >> (8 - bits)};
    }
  }

  [[FLEXGSN_AVX2]] static Word zipped(const Plane& even, const Plane& odd) noexcept {
    return {plane(_mm256_unpackhi_epi8(raw(even), raw(odd))),
            plane(_mm256_unpacklo_epi8(raw(even), raw(odd)))};
  }

  [[FLEXGSN_AVX2]] static void load_pieces(Plane& into, const uint8_t* first,
                                           size_t stride) noexcept {
    into = plane(_mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(first + stride),
                                     reinterpret_cast<const __m128i*>(first)));
  }

  static void add_last(const Plane& keystream, Stream& stream) noexcept {
    stream.add({reinterpret_cast<const uint8_t*>(&keystream), sizeof(Plane)});
  }

 private:
  [[FLEXGSN_AVX2]] static __m256i raw(const Plane& octets) noexcept {
    return reinterpret_cast<__m256i>(octets);
  }
  [[FLEXGSN_AVX2]] static Plane plane(__m256i octets) noexcept {
    return reinterpret_cast<Plane>(octets);
  }
  [[FLEXGSN_AVX2]] static Plane look_up(const NibbleTable& table, const Plane& indices) noexcept {
    const __m128i piece = _mm_loadu_si128(reinterpret_cast<const __m128i*>(table.data()));
    return plane(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(piece), raw(indices)));
  }
  [[FLEXGSN_AVX2]] static void add_look_up(Plane& sum, const NibbleTable& table,
                                           const Plane& indices) noexcept {
    sum ^= look_up(table, indices);
    // Otherwise g++ does all look-ups before any addition, and runs out of registers.
    asm("" : "+x"(sum));
  }
};

}  // namespace flexgsn::wire::security::kasumi
