#include "wire/simd/level.hpp"

#include <algorithm>

#include <cpuid.h>

#include "wire/simd/kernels.hpp"

namespace flexgsn::wire {
namespace simd {
namespace {

Level level_in_use = best_level();

}  // namespace

Level best_level() noexcept {
  // The compiler's own checks also ask whether the kernel saves the registers.
  __builtin_cpu_init();
  std::array<unsigned, 4> features{};
  auto& [eax, ebx, ecx, edx] = features;
  __get_cpuid(1, &eax, &ebx, &ecx, &edx);
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi") ||
      !__builtin_cpu_supports("bmi2") || !__builtin_cpu_supports("pclmul") ||
      (ecx & bit_MOVBE) == 0) {
    return Level::baseline;
  }
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                 __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi") &&
                 __builtin_cpu_supports("gfni") && __builtin_cpu_supports("vpclmulqdq")
             ? Level::avx512
             : Level::avx2;
}

Level level() noexcept { return level_in_use; }

void limit_level(Level highest) noexcept { level_in_use = std::min(highest, best_level()); }

}  // namespace simd

uint64_t sum_of_many_words(Bytes bytes) noexcept {
  uint64_t sum = 0;
  simd::dispatch([&]<typename Kernels>(Kernels) { sum = Kernels::sum(bytes); });
  return sum;
}

}  // namespace flexgsn::wire
