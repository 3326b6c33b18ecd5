// KASUMI's S-boxes for 64 lanes, with VBMI and GFNI.
//
// One permutation looks up seven bits, which is all of S7. S9 has algebraic degree 2, so each of
// its other two bits, if set, adds an affine function of the rest.
#pragma once

#include "wire/security/kasumi/planes.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::wire::security::kasumi {

struct Avx512 {
  using Plane [[gnu::vector_size(64)]] = uint8_t;
  using Word = PlaneWord<Avx512>;

  template <Half half>
  [[FLEXGSN_AVX512]] static Word half_of_fi(const Plane& octet, const Plane& rest,
                                            const Word& term) noexcept {
    constexpr int high = 8, low = 0;
    // Mask registers would take twice as long.
    const __m512i eighth = affine<top_bit_everywhere>(raw(octet));
    const __m512i ninth = affine<top_bit_everywhere>(raw(rest));
    const __m512i by_rest = look_up<by_s7<half>>(raw(rest));
    return {plane(s9_octet<half, high>(raw(octet), eighth, ninth, raw(term.high), by_rest)),
            plane(s9_octet<half, low>(raw(octet), eighth, ninth, raw(term.low), raw(rest)))};
  }

  template <int bits>
  [[FLEXGSN_AVX512]] static Word rotated(const Word& word) noexcept {
    return {plane(joined<bits>(raw(word.high), raw(word.low))),
            plane(joined<bits>(raw(word.low), raw(word.high)))};
  }

  [[FLEXGSN_AVX512]] static Word zipped(const Plane& even, const Plane& odd) noexcept {
    return {plane(_mm512_unpackhi_epi8(raw(even), raw(odd))),
            plane(_mm512_unpacklo_epi8(raw(even), raw(odd)))};
  }

  [[FLEXGSN_AVX512]] static void load_pieces(Plane& into, const uint8_t* first,
                                             size_t stride) noexcept {
    const auto* piece = reinterpret_cast<const __m128i*>(first);
    stride /= piece_size;
    __m512i all = _mm512_zextsi128_si512(piece[0]);
    all = _mm512_mask_broadcast_i32x4(all, 0x00F0, piece[stride]);
    all = _mm512_mask_broadcast_i32x4(all, 0x0F00, piece[2 * stride]);
    into = plane(_mm512_mask_broadcast_i32x4(all, 0xF000, piece[3 * stride]));
  }

  [[FLEXGSN_AVX512]] static void add_last(const Plane& keystream, Stream& stream) noexcept {
    const __mmask64 used = _bzhi_u64(UINT64_MAX, std::exchange(stream.left, 0));
    _mm512_mask_storeu_epi8(stream.data, used,
                            _mm512_maskz_loadu_epi8(used, stream.data) ^ raw(keystream));
  }

 private:
  struct alignas(sizeof(Plane)) Table : std::array<uint8_t, s7.size()> {};
  /// The operands of GF2P8AFFINEQB.
  struct Affine {
    uint64_t matrix = 0;
    uint8_t constant = 0;
  };

  template <auto function>
  static constexpr Table table_of = [] {
    Table table{};
    for (unsigned in = 0; in < table.size(); ++in) table[in] = static_cast<uint8_t>(function(in));
    return table;
  }();
  template <auto function>
  static constexpr Affine affine_of = [] {
    Affine affine{0, static_cast<uint8_t>(function(0))};
    for (unsigned in = 0; in < 8; ++in) {
      const uint64_t column = function(1U << in) ^ affine.constant;
      for (unsigned out = 0; out < 8; ++out)
        affine.matrix |= (column >> out & 1) << (8 * (7 - out) + in);
    }
    return affine;
  }();

  static constexpr unsigned top_bit_everywhere(unsigned in) { return in >= 0x80 ? 0xFF : 0; }
  template <Half half>
  static constexpr unsigned by_s7(unsigned in) {
    return part_of_s7(half, in) >> 8;
  }
  template <Half half, int shift>
  static constexpr unsigned by_low_seven(unsigned in) {
    return part_of_s9(half, in, false) >> shift;
  }
  template <Half half, int shift>
  static constexpr unsigned by_eighth(unsigned in) {
    return by_low_seven<half, shift>(in | 0x80) ^ by_low_seven<half, shift>(in & 0x7F);
  }
  template <Half half, int shift>
  static constexpr unsigned by_ninth(unsigned in) {
    return by_low_seven<half, shift>(in) ^ part_of_s9(half, in, true) >> shift;
  }

  [[FLEXGSN_AVX512]] static __m512i raw(const Plane& octets) noexcept {
    return reinterpret_cast<__m512i>(octets);
  }
  [[FLEXGSN_AVX512]] static Plane plane(__m512i octets) noexcept {
    return reinterpret_cast<Plane>(octets);
  }

  template <auto function>
  [[FLEXGSN_AVX512]] static __m512i look_up(__m512i in) noexcept {
    const Table& table = table_of<function>;
    return _mm512_permutex2var_epi8(_mm512_load_si512(table.data()), in,
                                    _mm512_load_si512(&table[sizeof(Plane)]));
  }
  template <auto function>
  [[FLEXGSN_AVX512]] static __m512i affine(__m512i in) noexcept {
    constexpr Affine operands = affine_of<function>;
    const __m512i matrix = _mm512_set1_epi64(static_cast<int64_t>(operands.matrix));
    return _mm512_gf2p8affine_epi64_epi8(in, matrix, operands.constant);
  }

  /// One octet of S9's part, plus two terms. `eighth` and `ninth` are all ones where that bit is
  /// set.
  template <Half half, int shift>
  [[FLEXGSN_AVX512]] static __m512i s9_octet(__m512i in, __m512i eighth, __m512i ninth,
                                             __m512i term, __m512i other_term) noexcept {
    constexpr int sum_of_three = 0x96, first_plus_product = 0x78;
    const __m512i by_seven = look_up<by_low_seven<half, shift>>(in);
    const __m512i if_eighth = affine<by_eighth<half, shift>>(in);
    const __m512i if_ninth = affine<by_ninth<half, shift>>(in);
    return _mm512_ternarylogic_epi64(
        _mm512_ternarylogic_epi64(term, eighth, if_eighth, first_plus_product),
        _mm512_ternarylogic_epi64(other_term, ninth, if_ninth, first_plus_product), by_seven,
        sum_of_three);
  }

  /// Each octet of `upper` moves up, and the top bits of `lower` come in.
  template <int bits>
  [[FLEXGSN_AVX512]] static __m512i joined(__m512i upper, __m512i lower) noexcept {
    constexpr int second_where_third_else_first = 0xD8;
    return _mm512_ternarylogic_epi64(
        _mm512_slli_epi16(upper, bits), _mm512_srli_epi16(lower, 8 - bits),
        _mm512_set1_epi8((1 << bits) - 1), second_where_third_else_first);
  }
};

}  // namespace flexgsn::wire::security::kasumi
