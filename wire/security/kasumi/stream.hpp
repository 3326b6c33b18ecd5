// The keystream of KGCORE (TS 55.216 3.4), for as many streams at once as a kernel has lanes.
#pragma once

#include <algorithm>

#include "wire/base/bytes.hpp"
#include "wire/security/kasumi/rounds.hpp"

namespace flexgsn::wire::security::kasumi {

inline constexpr size_t block_size = 8;

/// Each block of keystream is the enciphered sum of `a`, the block before and `count`. It has no
/// initialisers, since a burst keeps room for many.
struct alignas(16) Stream {
  /// These four are what a kernel loads, in the standard's order of octets.
  std::array<uint8_t, 2 * key_words> key;
  std::array<uint8_t, block_size> a;
  std::array<uint8_t, block_size> previous;
  /// It is the same as the standard's 64 bits for up to 2,048 octets.
  uint8_t count;
  /// What the keystream has yet to be added to.
  uint32_t left;
  uint8_t* data;

  /// Adds as much of `keystream` as is wanted.
  void add(Bytes keystream) noexcept {
    const size_t size = std::min<size_t>(left, keystream.size());
    const MutableBytes part(data, size);
    size_t at = 0;
    for (; at + block_size <= size; at += block_size)
      store_native(part, at,
                   load_native<uint64_t>(part, at) ^ load_native<uint64_t>(keystream, at));
    for (; at < size; ++at) part[at] ^= keystream[at];
    pass(static_cast<uint32_t>(size));
  }
  void pass(uint32_t octets) noexcept {
    data += octets;
    left -= octets;
    count = static_cast<uint8_t>(count + octets / block_size);
  }
};

/// The streams' values, word by word.
template <typename Word>
struct Loaded {
  std::array<Word, key_words> key;
  Text<Word> a;
  Text<Word> previous;
  Word count;
};

/// Goes on until fewer than `fewest` streams have anything left.
///
/// A `Kernel` has `lanes`, and a `Word` for so many. `load` reads that many streams, whatever
/// `streams` has. `add` adds a run of up to `blocks_in_a_run` to the data of a span of them.
template <typename Kernel>
void advance(std::span<Stream> streams, size_t fewest) noexcept {
  using Word = typename Kernel::Word;
  Loaded<Word> state;
  Kernel::load(streams.data(), state);
  const Schedule<Word> schedule(state.key);
  std::array<Text<Word>, Kernel::blocks_in_a_run> run{};
  while (true) {
    uint32_t longest = 0;
    size_t unfinished = 0;
    for (const Stream& stream : streams) {
      longest = std::max(longest, stream.left);
      unfinished += size_t{stream.left != 0};
    }
    if (unfinished < fewest) return;
    for (size_t block = 0; block < run.size() && block * block_size < longest; ++block) {
      Text<Word>& text = state.previous;
      for (size_t word = 0; word < block_words; ++word) text[word] = text[word] ^ state.a[word];
      text.back() = text.back() ^ state.count;
      schedule.encipher(text);
      state.count = state.count.incremented();
      run[block] = text;
    }
    Kernel::add(run, streams);
  }
}

}  // namespace flexgsn::wire::security::kasumi
