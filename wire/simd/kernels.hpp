// The packet path's inner loops, once for each Level. All give the same results as Baseline.
#pragma once

#include <immintrin.h>

#include "wire/base/checksum.hpp"
#include "wire/simd/level.hpp"
#include "wire/simd/ranges.hpp"

#define FLEXGSN_AVX2 gnu::target("avx2,bmi,bmi2,movbe,pclmul")
#define FLEXGSN_AVX512 \
  gnu::target("avx2,bmi,bmi2,movbe,pclmul,avx512f,avx512bw,avx512vl,avx512vbmi,gfni,vpclmulqdq")

namespace flexgsn::wire::simd {

/// `fits` compares this many octets, all of which must be readable.
inline constexpr size_t pattern_size = 64;

struct Baseline {
  /// A number below 2^47 that Checksum::add_sum takes in place of at most 65,535 octets.
  static uint64_t sum(Bytes bytes) noexcept {
    const uint64_t sum = Checksum().add_in_line(bytes).unfolded();
    return (sum >> 32) + (sum & UINT32_MAX);
  }

  /// Whether the bits of `octets` that `mask` has are `pattern`.
  static bool fits(Bytes octets, Bytes mask, Bytes pattern) noexcept {
    using Lanes [[gnu::vector_size(16)]] = uint64_t;
    Lanes difference{};
    for (size_t at = 0; at < pattern_size; at += sizeof(Lanes)) {
      difference |= (load_native<Lanes>(octets, at) & load_native<Lanes>(mask, at)) ^
                    load_native<Lanes>(pattern, at);
    }
    return (difference[0] | difference[1]) == 0;
  }

  static bool within(const Ranges& ranges, uint32_t number) noexcept {
    unsigned found = 0;
    for (size_t each = 0; each < ranges.first.size(); ++each)
      found |= unsigned{number - ranges.first[each] <= ranges.span[each]};
    return found != 0;
  }
};

struct Avx2 {
  [[FLEXGSN_AVX2]] static uint64_t sum(Bytes bytes) noexcept {
    if (bytes.size() < width) return Baseline::sum(bytes);
    __m256i sums = _mm256_setzero_si256();
    size_t at = 0;
    for (; at + width < bytes.size(); at += width)
      sums = _mm256_add_epi64(sums, halves(load(bytes, at)));
    // The last block overlaps the one before. At an odd offset its octets have changed places.
    const __m256i last = _mm256_and_si256(load(bytes, bytes.size() - width),
                                          load(Checksum::masks, bytes.size() - at));
    const __m128i swap = _mm_cvtsi32_si128(static_cast<int>(bytes.size() % 2 * 8));
    return total(_mm256_add_epi64(sums, _mm256_sll_epi64(halves(last), swap)));
  }

  [[FLEXGSN_AVX2]] static bool fits(Bytes octets, Bytes mask, Bytes pattern) noexcept {
    const __m256i difference = _mm256_or_si256(
        _mm256_xor_si256(_mm256_and_si256(load(octets, 0), load(mask, 0)), load(pattern, 0)),
        _mm256_xor_si256(_mm256_and_si256(load(octets, width), load(mask, width)),
                         load(pattern, width)));
    return _mm256_testz_si256(difference, difference) != 0;
  }

  [[FLEXGSN_AVX2]] static bool within(const Ranges& ranges, uint32_t number) noexcept {
    const __m256i steps =
        _mm256_sub_epi32(_mm256_set1_epi32(static_cast<int>(number)), load(ranges.first));
    const __m256i kept = _mm256_min_epu32(steps, load(ranges.span));
    return _mm256_movemask_epi8(_mm256_cmpeq_epi32(steps, kept)) != 0;
  }

 protected:
  [[FLEXGSN_AVX2]] static uint64_t total(__m256i sums) noexcept {
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return static_cast<uint64_t>(_mm_cvtsi128_si64(_mm_add_epi64(two, _mm_bsrli_si128(two, 8))));
  }

 private:
  static constexpr size_t width = sizeof(__m256i);

  [[FLEXGSN_AVX2]] static __m256i load(Bytes bytes, size_t at) noexcept {
    return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes.subspan(at, width).data()));
  }
  [[FLEXGSN_AVX2]] static __m256i load(const std::array<uint32_t, 8>& numbers) noexcept {
    return _mm256_load_si256(reinterpret_cast<const __m256i*>(numbers.data()));
  }
  /// Each lane's two halves added, which leaves room for the carries.
  [[FLEXGSN_AVX2]] static __m256i halves(__m256i lanes) noexcept {
    return _mm256_add_epi64(_mm256_and_si256(lanes, _mm256_set1_epi64x(UINT32_MAX)),
                            _mm256_srli_epi64(lanes, 32));
  }
};

struct Avx512 : Avx2 {
  /// Masked loads take the tail, so that sizes of one class take the same branches.
  [[FLEXGSN_AVX512]] static uint64_t sum(Bytes bytes) noexcept {
    const uint8_t* at = bytes.data();
    size_t left = bytes.size();
    if (left <= width) return total_of(halves(_mm512_maskz_loadu_epi8(leading(left), at)));
    Lanes sums = halves(_mm512_loadu_si512(at));
    for (at += width, left -= width; left > width; at += width, left -= width)
      sums += halves(_mm512_loadu_si512(at));
    return total_of(sums + halves(_mm512_maskz_loadu_epi8(leading(left), at)));
  }

  [[FLEXGSN_AVX512]] static bool fits(Bytes octets, Bytes mask, Bytes pattern) noexcept {
    return _mm512_test_epi32_mask(_mm512_xor_si512(load(octets), load(pattern)), load(mask)) == 0;
  }

 private:
  using Lanes [[gnu::vector_size(64)]] = uint64_t;
  static constexpr size_t width = sizeof(Lanes);

  [[FLEXGSN_AVX512]] static __m512i load(Bytes bytes) noexcept {
    return _mm512_loadu_si512(bytes.first(width).data());
  }
  [[FLEXGSN_AVX512]] static __mmask64 leading(size_t count) noexcept {
    return _bzhi_u64(UINT64_MAX, static_cast<unsigned>(count));
  }
  [[FLEXGSN_AVX512]] static Lanes halves(__m512i block) noexcept {
    const auto lanes = reinterpret_cast<Lanes>(block);
    return (lanes & UINT32_MAX) + (lanes >> 32);
  }
  [[FLEXGSN_AVX512]] static uint64_t total_of(Lanes sums) noexcept {
    return total(reinterpret_cast<__m256i>(__builtin_shufflevector(sums, sums, 0, 1, 2, 3) +
                                           __builtin_shufflevector(sums, sums, 4, 5, 6, 7)));
  }
};

template <typename Work>
[[gnu::flatten, gnu::noinline]] void run_on_baseline(const Work& work) noexcept {
  work(Baseline{});
}
template <typename Work>
[[FLEXGSN_AVX2, gnu::flatten, gnu::noinline]] void run_on_avx2(const Work& work) noexcept {
  work(Avx2{});
}
template <typename Work>
[[FLEXGSN_AVX512, gnu::flatten, gnu::noinline]] void run_on_avx512(const Work& work) noexcept {
  work(Avx512{});
}

/// Calls `work` with the kernels of the level in use. All that it calls is compiled for that level,
/// so give it a whole burst.
template <typename Work>
void dispatch(const Work& work) noexcept {
  switch (level()) {
    case Level::avx512: return run_on_avx512(work);
    case Level::avx2: return run_on_avx2(work);
    case Level::baseline: return run_on_baseline(work);
  }
}

}  // namespace flexgsn::wire::simd
