// The Internet checksum. Sums stay in the CPU's byte order, which RFC 1071 2(B) allows.
#pragma once

#include "wire/base/address.hpp"
#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

/// By the widest vectors that are in use.
[[nodiscard]] uint64_t sum_of_many_words(Bytes bytes) noexcept;

class Checksum {
  static constexpr size_t word = sizeof(uint64_t);
  static constexpr size_t block = 4 * word;

 public:
  /// The 32 octets that start at n keep the last n octets of a block.
  static constexpr std::array<uint8_t, 2 * block> masks = [] {
    std::array<uint8_t, 2 * block> octets{};
    for (size_t i = block; i < octets.size(); ++i) octets[i] = 0xFF;
    return octets;
  }();

  /// Only the last bytes added may have an odd size.
  Checksum& add(Bytes bytes) noexcept {
    constexpr size_t worth_a_call = 192;
    return bytes.size() < worth_a_call ? add_in_line(bytes) : add_sum(sum_of_many_words(bytes));
  }

  Checksum& add_in_line(Bytes bytes) noexcept {
    if (bytes.size() < block) return add_short(bytes);
    add_block(Block::read(bytes, 0));
    size_t at = block;
    for (; at + block < bytes.size(); at += block) add_block(Block::read(bytes, at));
    // The last block overlaps the one before, so that similar sizes take the same branches.
    const Block last = Block::read(bytes, bytes.size() - block);
    const Block mask = Block::read(masks, bytes.size() - at);
    Checksum tail;
    tail.add_block({last.a & mask.a, last.b & mask.b, last.c & mask.c, last.d & mask.d});
    // At an odd offset the octets of each pair have changed places.
    return add_sum(std::rotl(tail.sum_, static_cast<int>(bytes.size() % 2 * 8)));
  }

  /// Adds a number that stands in big-endian order at an even offset.
  Checksum& add(uint64_t value) noexcept { return add_sum(__builtin_bswap64(value)); }

  Checksum& add(const IpAddress& address) noexcept {
    return add(static_cast<uint64_t>(address.number() >> 64)).add(address.low_bits());
  }

  /// Adds a word in the CPU's byte order, or a sum of such.
  Checksum& add_sum(uint64_t value) noexcept {
#ifdef __x86_64__
    __asm__("addq %1, %0; adcq $0, %0" : "+r"(sum_) : "rm"(value) : "cc");
#else
    sum_ += value;
    sum_ += uint64_t{sum_ < value};
#endif
    return *this;
  }

  [[nodiscard]] uint64_t unfolded() const noexcept { return sum_; }
  /// The sum, to be stored with store_native.
  [[nodiscard]] uint16_t folded() const noexcept {
    const auto half = static_cast<uint32_t>((sum_ + std::rotl(sum_, 32)) >> 32);
    return static_cast<uint16_t>((half + std::rotl(half, 16)) >> 16);
  }
  /// The checksum field's value, to be stored with store_native.
  [[nodiscard]] uint16_t field() const noexcept { return static_cast<uint16_t>(~folded()); }
  /// Whether data that includes its checksum field is intact.
  [[nodiscard]] bool verifies() const noexcept { return field() == 0; }

 private:
  struct Block {
    uint64_t a, b, c, d;

    static Block read(Bytes bytes, size_t at) noexcept {
      return {load_native<uint64_t>(bytes, at), load_native<uint64_t>(bytes, at + word),
              load_native<uint64_t>(bytes, at + 2 * word),
              load_native<uint64_t>(bytes, at + 3 * word)};
    }
  };

  void add_block(const Block& words) noexcept {
#ifdef __x86_64__
    // Compilers do not keep the carry in its flag, and take three times the instructions.
    __asm__("addq %1, %0; adcq %2, %0; adcq %3, %0; adcq %4, %0; adcq $0, %0"
            : "+&r"(sum_)
            : "rm"(words.a), "rm"(words.b), "rm"(words.c), "rm"(words.d)
            : "cc");
#else
    add_sum(words.a).add_sum(words.b).add_sum(words.c).add_sum(words.d);
#endif
  }

  Checksum& add_short(Bytes bytes) noexcept {
    size_t at = 0;
    for (; at + word <= bytes.size(); at += word) add_sum(load_native<uint64_t>(bytes, at));
    if (at + word / 2 <= bytes.size()) {
      add_sum(load_native<uint32_t>(bytes, at));
      at += word / 2;
    }
    for (; at < bytes.size(); ++at) add_sum(uint64_t{bytes[at]} << (at % 2 * 8));
    return *this;
  }

  uint64_t sum_ = 0;
};

}  // namespace flexgsn::wire
