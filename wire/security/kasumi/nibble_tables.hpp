// KASUMI's S-boxes as sums of look-ups of four bits, such as PSHUFB does. That gives zero for an
// index whose top bit is set. The compiler finds the tables, by solving one equation for each
// input.
#pragma once

#include <bit>

#include "wire/security/kasumi/sboxes.hpp"

namespace flexgsn::wire::security::kasumi {

using NibbleTable = std::array<uint8_t, 16>;

/// Two linear functions of a nibble. Any will do with which the equations below have a solution.
inline constexpr std::array<NibbleTable, 2> mixers = [] {
  constexpr std::array<std::array<uint8_t, 4>, 2> columns{
      {{0x9, 0xE, 0x7, 0xA}, {0x8, 0xA, 0x8, 0xC}}};
  std::array<NibbleTable, 2> tables{};
  for (size_t each = 0; each < tables.size(); ++each) {
    for (unsigned in = 1; in < tables[each].size(); ++in)
      tables[each][in] =
          tables[each][in & (in - 1)] ^ columns[each][static_cast<size_t>(std::countr_zero(in))];
  }
  return tables;
}();

/// S9 has algebraic degree 2, and each product of two of the octet's bits is a sum of products
/// inside five of the indices. The other two count only while the ninth bit is clear.
inline constexpr size_t s9_look_ups = 7;
constexpr std::array<unsigned, s9_look_ups> s9_indices(unsigned in) {
  const unsigned low = in & 0x0F, high = in >> 4 & 0x0F, gate = in >> 1 & ninth_bit;
  return {
      low, high, low | gate, high | gate, low ^ high, low ^ mixers[0][high], low ^ mixers[1][high]};
}

/// Each index is 16 less than the one before, so those beyond the input's own table give zero.
inline constexpr size_t s7_look_ups = 8;
constexpr std::array<unsigned, s7_look_ups> s7_indices(unsigned in) {
  std::array<unsigned, s7_look_ups> indices{};
  for (unsigned each = 0; each < indices.size(); ++each) indices[each] = in - 16 * each;
  return indices;
}

template <size_t count>
struct NibbleTables {
  std::array<NibbleTable, count> high;
  std::array<NibbleTable, count> low;
};

/// The tables whose entries at `indices(in)` add up to `wanted(in)`, by Gaussian elimination. It is
/// no constant expression if there are none.
template <size_t count, typename Indices, typename Wanted>
consteval NibbleTables<count> tables_for(unsigned inputs, Indices indices, Wanted wanted) {
  struct Equation {
    __uint128_t entries = 0;
    uint16_t sum = 0;
  };
  const auto lowest = [](__uint128_t entries) {
    const auto low = static_cast<uint64_t>(entries);
    return static_cast<size_t>(low != 0
                                   ? __builtin_ctzll(low)
                                   : 64 + __builtin_ctzll(static_cast<uint64_t>(entries >> 64)));
  };
  // Each is kept under the lowest entry that it has.
  std::array<Equation, 16 * count> kept{};
  for (unsigned in = 0; in < inputs; ++in) {
    Equation equation{0, wanted(in)};
    for (unsigned table = 0; const unsigned index : indices(in))
      equation.entries |= __uint128_t{(index & ninth_bit) == 0} << (16 * table++ + index % 16);
    while (equation.entries != 0) {
      Equation& known = kept[lowest(equation.entries)];
      if (known.entries == 0) known = equation;
      equation.entries ^= known.entries;
      equation.sum ^= known.sum;
    }
    if (equation.sum != 0) __builtin_trap();
  }
  NibbleTables<count> tables{};
  for (size_t entry = kept.size(); entry-- > 0;) {
    Equation& equation = kept[entry];
    for (__uint128_t rest = equation.entries & (equation.entries - 1); rest != 0; rest &= rest - 1)
      equation.sum ^= kept[lowest(rest)].sum;
    tables.high[entry / 16][entry % 16] = static_cast<uint8_t>(equation.sum >> 8);
    tables.low[entry / 16][entry % 16] = static_cast<uint8_t>(equation.sum);
  }
  return tables;
}

template <Half half>
inline constexpr auto s9_tables = tables_for<s9_look_ups>(s9.size(), s9_indices, [](unsigned in) {
  return part_of_s9(half, in & 0xFF, in >> 8 != 0);
});
template <Half half>
inline constexpr auto s7_tables = tables_for<s7_look_ups>(s7.size(), s7_indices, [](unsigned in) {
  return part_of_s7(half, in);
});

}  // namespace flexgsn::wire::security::kasumi
