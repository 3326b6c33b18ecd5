// What the vector kernels share. A vector holds one octet of each lane, so a word is two of them.
// The S-boxes are shuffles and arithmetic inside registers: no address depends on a key or on data.
//
// An `Isa` has a `Plane` of octets, and does what takes its own instructions. Planes pass between
// functions only by reference or in pairs, as their calling convention depends on the target.
#pragma once

#include "wire/security/kasumi/interleaved.hpp"
#include "wire/security/kasumi/stream.hpp"

namespace flexgsn::wire::security::kasumi {

/// A shuffle of octets stays inside a piece of this size.
inline constexpr size_t piece_size = 16;

template <typename Isa>
struct PlaneWord {
  using Plane = typename Isa::Plane;

  Plane high;
  Plane low;

  static PlaneWord all(uint16_t value) noexcept {
    return {Plane{} + static_cast<uint8_t>(value >> 8), Plane{} + static_cast<uint8_t>(value)};
  }
  PlaneWord operator^(const PlaneWord& other) const noexcept {
    return {high ^ other.high, low ^ other.low};
  }
  PlaneWord operator&(const PlaneWord& other) const noexcept {
    return {high & other.high, low & other.low};
  }
  PlaneWord operator|(const PlaneWord& other) const noexcept {
    return {high | other.high, low | other.low};
  }
  [[nodiscard]] PlaneWord incremented() const noexcept { return {high, low + 1}; }
  template <int bits>
  [[nodiscard]] PlaneWord rotated() const noexcept {
    if constexpr (bits >= 8) {
      return PlaneWord{low, high}.template rotated<bits - 8>();
    } else if constexpr (bits == 0) {
      return *this;
    } else {
      return Isa::template rotated<bits>(*this);
    }
  }
  /// Its seven bits go below S9's ninth, as `half_of_fi` has them between the halves.
  [[nodiscard]] PlaneWord as_subkey_of_fi() const noexcept {
    return {PlaneWord{high, high}.template rotated<7>().high, low};
  }
  template <Half half>
  [[nodiscard]] PlaneWord substituted(const PlaneWord& term) const noexcept {
    return half == Half::first ? Isa::template half_of_fi<half>(high, low, term)
                               : Isa::template half_of_fi<half>(low, high, term);
  }
};

/// A kernel with `count` vectors' lanes.
template <typename Isa, size_t count>
struct Planes {
  using Word = Interleaved<PlaneWord<Isa>, count>;
  using Plane = typename Isa::Plane;
  static constexpr size_t width = sizeof(Plane);
  static constexpr size_t lanes = count * width;
  /// A run's octets make a square with one vector's lanes.
  static constexpr size_t blocks_in_a_run = width / block_size;

  static void load(const Stream* streams, Loaded<Word>& loaded) noexcept {
    for (size_t part = 0; part < count; ++part, streams += width) {
      const auto columns_from = [&](size_t offset) {
        return columns_of(reinterpret_cast<const uint8_t*>(streams) + offset, sizeof(Stream));
      };
      const auto put = [&](std::span<Word> words, const Plane* planes) {
        for (size_t word = 0; word < words.size(); ++word)
          words[word].each[part] = {planes[2 * word], planes[2 * word + 1]};
      };
      put(loaded.key, columns_from(offsetof(Stream, key)).data());
      const Columns texts = columns_from(offsetof(Stream, a));
      put(loaded.a, texts.data());
      put(loaded.previous, &texts[block_size]);
      loaded.count.each[part] = {Plane{}, columns_from(offsetof(Stream, count))[0]};
    }
  }

  static void add(const std::array<Text<Word>, blocks_in_a_run>& run,
                  std::span<Stream> streams) noexcept {
    for (size_t part = 0; part * width < streams.size(); ++part) {
      std::array<PlaneWord<Isa>, width / 2> square;
      for (size_t word = 0; word < square.size(); ++word)
        square[word] = run[word / block_words][word % block_words].each[part];
      const size_t end = std::min((part + 1) * width, streams.size());
      for (size_t first = part * width; first < end; first += piece_size) {
        const Columns keystreams =
            columns_of(reinterpret_cast<const uint8_t*>(&square) + first % width, width);
        for (size_t lane = first; lane < std::min(first + piece_size, end); ++lane)
          add(keystreams[lane - first], streams[lane]);
      }
    }
  }

 private:
  using Columns = std::array<Plane, piece_size>;

  static void add(const Plane& keystream, Stream& stream) noexcept {
    if (stream.left < width) return stream.left != 0 ? Isa::add_last(keystream, stream) : void();
    Plane data;
    std::memcpy(&data, stream.data, width);
    data ^= keystream;
    std::memcpy(stream.data, &data, width);
    std::memcpy(stream.previous.data(),
                reinterpret_cast<const uint8_t*>(&keystream) + width - block_size, block_size);
    stream.pass(width);
  }

  /// Transposes the first piece of each of `width` rows, which start `stride` apart.
  static Columns columns_of(const uint8_t* rows, size_t stride) noexcept {
    Columns columns;
#pragma GCC unroll 16
    for (size_t row = 0; row < piece_size; ++row)
      Isa::load_pieces(columns[row], rows + row * stride, piece_size * stride);
#pragma GCC unroll 4
    for (size_t step = 1; step < piece_size; step *= 2) {
      const Columns before = columns;
#pragma GCC unroll 8
      for (size_t row = 0; row < piece_size / 2; ++row) {
        const PlaneWord<Isa> zipped = Isa::zipped(before[row], before[row + piece_size / 2]);
        columns[2 * row] = zipped.low;
        columns[2 * row + 1] = zipped.high;
      }
    }
    return columns;
  }
};

}  // namespace flexgsn::wire::security::kasumi
