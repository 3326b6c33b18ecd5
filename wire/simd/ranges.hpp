// As many ranges as one vector compares a number with.
#pragma once

#include <array>
#include <cstdint>

namespace flexgsn::wire::simd {

/// Each holds the numbers from its `first` to that plus its `span`.
struct alignas(64) Ranges {
  std::array<uint32_t, 8> first{};
  std::array<uint32_t, 8> span{};
};

}  // namespace flexgsn::wire::simd
