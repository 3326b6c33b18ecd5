// KASUMI in ordinary registers, for a few streams at a time.
//
// It indexes tables of 2.5 KiB with values that depend on the key. So code that shares the
// core's caches, and can time them, might learn something of the key.
#pragma once

#include <bit>

#include "wire/security/kasumi/interleaved.hpp"
#include "wire/security/kasumi/stream.hpp"

namespace flexgsn::wire::security::kasumi {

struct ScalarWord {
  /// It has 16 bits, in a type that needs no widening before it is an index.
  uint32_t value;

  static ScalarWord all(uint16_t value) noexcept { return {value}; }
  ScalarWord operator^(ScalarWord other) const noexcept { return of(value ^ other.value); }
  ScalarWord operator&(ScalarWord other) const noexcept { return of(value & other.value); }
  ScalarWord operator|(ScalarWord other) const noexcept { return of(value | other.value); }
  [[nodiscard]] ScalarWord incremented() const noexcept { return of(value + 1); }
  template <int bits>
  [[nodiscard]] ScalarWord rotated() const noexcept {
    return {std::rotl(static_cast<uint16_t>(value), bits)};
  }
  [[nodiscard]] ScalarWord as_subkey_of_fi() const noexcept { return *this; }

  /// Here the value between the halves is laid out as FI's result is, so both have the same tables.
  template <Half half>
  [[nodiscard]] ScalarWord substituted(ScalarWord term) const noexcept {
    const uint32_t wide = value;
    return term ^ of(half == Half::first ? by_nine[wide >> 7] ^ by_seven[wide & 0x7F]
                                         : by_nine[wide & 0x1FF] ^ by_seven[wide >> 9]);
  }

 private:
  static ScalarWord of(uint32_t value) noexcept { return {value}; }

  static constexpr auto by_nine = [] {
    std::array<uint32_t, s9.size()> table{};
    for (unsigned nine = 0; nine < table.size(); ++nine)
      table[nine] = half_of_fi(Half::second, nine, 0);
    return table;
  }();
  static constexpr auto by_seven = [] {
    std::array<uint32_t, s7.size()> table{};
    for (unsigned seven = 0; seven < table.size(); ++seven)
      table[seven] = part_of_s7(Half::second, seven);
    return table;
  }();
};

template <size_t count>
struct Portable {
  using Word = Interleaved<ScalarWord, count>;
  static constexpr size_t lanes = count;
  static constexpr size_t blocks_in_a_run = 1;

  static void load(const Stream* streams, Loaded<Word>& loaded) noexcept {
    for (size_t lane = 0; lane < lanes; ++lane) {
      const Stream& stream = streams[lane];
      for (size_t word = 0; word < key_words; ++word)
        loaded.key[word].each[lane] = {load16(stream.key, 2 * word)};
      for (size_t word = 0; word < block_words; ++word) {
        loaded.a[word].each[lane] = {load16(stream.a, 2 * word)};
        loaded.previous[word].each[lane] = {load16(stream.previous, 2 * word)};
      }
      loaded.count.each[lane] = {stream.count};
    }
  }

  static void add(const std::array<Text<Word>, 1>& run, std::span<Stream> streams) noexcept {
    for (size_t lane = 0; lane < lanes; ++lane) {
      Stream& stream = streams[lane];
      uint64_t block = 0;
      for (const Word& word : run[0]) block = block << 16 | word.each[lane].value;
      store_native(stream.previous, 0, __builtin_bswap64(block));
      stream.add(stream.previous);
    }
  }
};

}  // namespace flexgsn::wire::security::kasumi
