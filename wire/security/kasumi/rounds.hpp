// The key schedule and the rounds of KASUMI (TS 35.202 4), for any number of keys at once.
//
// A `Word` holds 16 bits of each lane. Besides ^, & and | it has `all(value)`, `rotated<bits>()`
// to the left, `as_subkey_of_fi()`, and `substituted<half>(term)`: a half of FI, plus a term.
#pragma once

#include "wire/security/kasumi/sboxes.hpp"

namespace flexgsn::wire::security::kasumi {

inline constexpr size_t rounds = 8;
inline constexpr size_t key_words = 8;
inline constexpr size_t block_words = 4;

/// The most significant word comes first.
template <typename Word>
using Text = std::array<Word, block_words>;

template <typename Word>
class Schedule {
 public:
  /// TS 35.202 4.6.
  explicit Schedule(const std::array<Word, key_words>& key) noexcept {
    constexpr std::array<uint16_t, key_words> constants{0x0123, 0x4567, 0x89AB, 0xCDEF,
                                                        0xFEDC, 0xBA98, 0x7654, 0x3210};
    for (size_t word = 0; word < key_words; ++word) {
      // The round that takes this word as the one so many after its own.
      const auto round = [&](size_t after) -> Subkeys& { return rounds_[(word - after) % rounds]; };
      const Word modified = key[word] ^ Word::all(constants[word]);
      round(0).kl[0] = key[word].template rotated<1>();
      round(2).kl[1] = modified;
      round(1).ko[0] = key[word].template rotated<5>();
      round(5).ko[1] = key[word].template rotated<8>();
      round(6).ko[2] = key[word].template rotated<13>();
      round(4).ki[0] = round(3).ki[1] = round(7).ki[2] = modified.as_subkey_of_fi();
    }
  }

  void encipher(Text<Word>& text) const noexcept {
    Pair left{text[0], text[1]};
    Pair right{text[2], text[3]};
    // Unrolled, the vector code would outgrow the processor's cache of decoded instructions.
#pragma GCC unroll 1
    for (size_t round = 0; round < rounds; round += 2) {
      add(right, fo(fl(left, rounds_[round]), rounds_[round]));
      add(left, fl(fo(right, rounds_[round + 1]), rounds_[round + 1]));
    }
    text = {left.high, left.low, right.high, right.low};
  }

 private:
  struct Subkeys {
    std::array<Word, 2> kl;
    std::array<Word, 3> ko;
    std::array<Word, 3> ki;
  };
  struct Pair {
    Word high;
    Word low;
  };

  static void add(Pair& sum, const Pair& term) noexcept {
    sum = {sum.high ^ term.high, sum.low ^ term.low};
  }

  static Pair fl(const Pair& in, const Subkeys& keys) noexcept {
    const Word low = in.low ^ (in.high & keys.kl[0]).template rotated<1>();
    return {in.high ^ (low | keys.kl[1]).template rotated<1>(), low};
  }

  /// The first two FIs do not depend on each other, so their halves take turns.
  static Pair fo(const Pair& in, const Subkeys& keys) noexcept {
    const auto begin_fi = [&](const Word& word, size_t step) {
      return (word ^ keys.ko[step]).template substituted<Half::first>(keys.ki[step]);
    };
    const Word first_begun = begin_fi(in.high, 0);
    const Word second_begun = begin_fi(in.low, 1);
    const Word first = first_begun.template substituted<Half::second>(in.low);
    const Word third_begun = begin_fi(first, 2);
    const Word second = second_begun.template substituted<Half::second>(first);
    return {second, third_begun.template substituted<Half::second>(second)};
  }

  std::array<Subkeys, rounds> rounds_;
};

}  // namespace flexgsn::wire::security::kasumi
