// Octet strings, and big-endian access to them. Callers check lengths first.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>

#include <tl/expected.hpp>

namespace flexgsn::wire {

static_assert(std::endian::native == std::endian::little);

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

/// The number that an enumerator has on the wire.
template <typename Enum>
constexpr auto code(Enum value) noexcept {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

/// Tells the compiler that the calling branch is seldom taken. Without such hints it takes the end
/// of a long row of checks for unlikely, and compiles it for size.
[[gnu::cold]] inline void rare() noexcept {}

/// A parser's error, which is rare.
template <typename Error>
tl::unexpected<Error> refuse(Error error) noexcept {
  rare();
  return tl::unexpected(error);
}

template <typename Word>
Word load_native(Bytes bytes, size_t at) noexcept {
  Word word;
  std::memcpy(&word, bytes.subspan(at, sizeof word).data(), sizeof word);
  return word;
}

template <typename Word>
void store_native(MutableBytes bytes, size_t at, Word word) noexcept {
  std::memcpy(bytes.subspan(at, sizeof word).data(), &word, sizeof word);
}

inline uint16_t load16(Bytes bytes, size_t at = 0) noexcept {
  return __builtin_bswap16(load_native<uint16_t>(bytes, at));
}
inline uint32_t load24(Bytes bytes, size_t at = 0) noexcept {
  return uint32_t{load16(bytes, at)} << 8 | bytes[at + 2];
}
inline uint32_t load32(Bytes bytes, size_t at = 0) noexcept {
  return __builtin_bswap32(load_native<uint32_t>(bytes, at));
}
inline uint64_t load48(Bytes bytes, size_t at = 0) noexcept {
  return uint64_t{load32(bytes, at)} << 16 | load16(bytes, at + 4);
}
inline uint64_t load64(Bytes bytes, size_t at = 0) noexcept {
  return __builtin_bswap64(load_native<uint64_t>(bytes, at));
}
inline void store16(MutableBytes bytes, size_t at, size_t value) noexcept {
  store_native(bytes, at, __builtin_bswap16(static_cast<uint16_t>(value)));
}

/// Spreads every bit over all (the finaliser of SplitMix64). Nodes must agree on it, in every
/// version.
constexpr uint64_t mix(uint64_t value) noexcept {
  value = (value ^ value >> 30) * 0xBF58'476D'1CE4'E5B9;
  value = (value ^ value >> 27) * 0x94D0'49BB'1331'11EB;
  return value ^ value >> 31;
}

inline uint16_t offset_in(Bytes whole, Bytes part) noexcept {
  return static_cast<uint16_t>(part.data() - whole.data());
}

/// Writes fields one after another, keeping the low bits of each value.
class Writer {
 public:
  explicit Writer(MutableBytes room) noexcept : room_(room) {}

  Writer& u8(uint64_t value) noexcept { return put(static_cast<uint8_t>(value)); }
  Writer& u16(uint64_t value) noexcept {
    return put(__builtin_bswap16(static_cast<uint16_t>(value)));
  }
  Writer& u24(uint64_t value) noexcept { return u16(value >> 8).u8(value); }
  Writer& u32(uint64_t value) noexcept {
    return put(__builtin_bswap32(static_cast<uint32_t>(value)));
  }
  Writer& u64(uint64_t value) noexcept { return put(__builtin_bswap64(value)); }
  Writer& bytes(Bytes value) noexcept {
    std::memcpy(room_.subspan(size_, value.size()).data(), value.data(), value.size());
    size_ += value.size();
    return *this;
  }

  [[nodiscard]] size_t size() const noexcept { return size_; }

 private:
  template <typename Word>
  Writer& put(Word word) noexcept {
    store_native(room_, size_, word);
    size_ += sizeof word;
    return *this;
  }

  MutableBytes room_;
  size_t size_ = 0;
};

}  // namespace flexgsn::wire
