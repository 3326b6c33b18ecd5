// Which vector instructions the process uses. The program itself needs only x86-64-v2.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace flexgsn::wire::simd {

enum class Level : uint8_t {
  baseline,
  avx2,    ///< With BMI2, MOVBE and PCLMULQDQ.
  avx512,  ///< With VBMI, GFNI and VPCLMULQDQ, which the CPUs that slow down for it lack.
};
inline constexpr std::array<std::string_view, 3> level_names{"baseline", "avx2", "avx512"};

/// The highest that this CPU and kernel support.
[[nodiscard]] Level best_level() noexcept;

/// That is the best, until `limit_level` is called.
[[nodiscard]] Level level() noexcept;
/// From now on uses the best level up to `highest`. Call it before any other thread starts.
void limit_level(Level highest) noexcept;

}  // namespace flexgsn::wire::simd
