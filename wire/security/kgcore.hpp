// KASUMI (TS 35.202) and its keystream generator KGCORE (TS 55.216 3), for a whole burst at once.
//
// One keystream cannot be computed in parallel, so each packet has a lane of a vector to itself.
// Where a call has too few packets for that to pay, kasumi/portable.hpp takes them.
#pragma once

#include "wire/base/bytes.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::wire::security {

/// Without initialisers, since a burst keeps room for many.
struct KgcoreJob {
  static constexpr size_t most = 512;
  static constexpr size_t largest_size = 2048;

  Block key;
  /// The register A, as it is first loaded.
  uint64_t a;
  MutableBytes data;
};

/// Adds each job's keystream to its data. Two jobs may have the same data.
void apply_kgcore(std::span<const KgcoreJob> jobs) noexcept;

/// Enciphers each job's `a` with its key plus `modifier` in every octet, into its place in
/// `results`. This is KGCORE's first step.
void encipher_blocks(std::span<const KgcoreJob> jobs, uint8_t modifier,
                     std::span<std::array<uint8_t, 8>> results) noexcept;

}  // namespace flexgsn::wire::security
