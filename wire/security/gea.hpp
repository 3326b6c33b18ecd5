// GEA3 and GEA4 (TS 55.216, TS 55.226).
#pragma once

#include <algorithm>
#include <string>

#include "wire/security/kgcore.hpp"

namespace flexgsn::wire::security {

enum class Gea : uint8_t { gea0 = 0, gea3 = 3, gea4 = 4 };
inline constexpr std::array<std::string_view, 3> gea_names{"gea0", "gea3", "gea4"};
inline constexpr std::array geas{Gea::gea0, Gea::gea3, Gea::gea4};

inline bool is_implemented(Gea cipher) noexcept { return std::ranges::count(geas, cipher) != 0; }
inline std::string name_of(Gea cipher) { return "gea" + std::to_string(code(cipher)); }

/// What ciphers or deciphers `data`. For GEA3 `key` is Kc twice.
inline KgcoreJob gea_job(const Block& key, uint32_t input, bool downlink,
                         MutableBytes data) noexcept {
  constexpr uint64_t ca_for_gea = uint64_t{0xFF} << 16;
  constexpr uint64_t direction_bit = uint64_t{1} << 26;
  return {key, uint64_t{input} << 32 | (downlink ? direction_bit : 0) | ca_for_gea, data};
}

}  // namespace flexgsn::wire::security
