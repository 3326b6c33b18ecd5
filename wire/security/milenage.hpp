// Authentication vectors (TS 33.102 6.3, 6.8), and Milenage to make them (TS 35.206).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::wire::security {

using Kc = std::array<uint8_t, 8>;
using Sres = std::array<uint8_t, 4>;
/// Of 48 bits.
using Sqn = uint64_t;

/// A triplet, and if it has an AUTN also a quintuplet.
struct Vector {
  Block rand{};
  Sres sres{};
  Kc kc{};
  std::optional<Block> autn;
  Octets xres;
  Block ck{};
  Block ik{};

  /// Sets the triplet from the quintuplet, by the functions c2 and c3.
  void derive_triplet() noexcept;
};

/// The key of GEA4 (TS 33.102 B.5).
[[nodiscard]] Block kc128(const Block& ck, const Block& ik);

/// The CK and IK of a SIM on UTRAN, by the functions c4 and c5 (TS 33.102 6.8.2.3).
[[nodiscard]] std::pair<Block, Block> umts_keys(const Kc& kc) noexcept;

class Milenage {
 public:
  static Block opc_of(const Block& k, const Block& op) { return Aes(k).encrypt(op) ^ op; }

  Milenage(const Block& k, const Block& opc, const Block& rand);

  [[nodiscard]] Vector vector(Sqn sqn, uint16_t amf = 0) const;
  /// The card's own sequence number; none if `auts` is not from this card for this RAND.
  [[nodiscard]] std::optional<Sqn> resynchronise(Bytes given) const;

  /// What a card does: the sequence number in an AUTN, and the AUTS with which it refuses one.
  [[nodiscard]] Sqn sqn_in(const Block& autn) const;
  [[nodiscard]] Octets auts(Sqn own) const;

 private:
  [[nodiscard]] Block f1(Sqn sqn, uint16_t amf) const;
  /// OUT2 to OUT5.
  [[nodiscard]] Block out(unsigned number) const;

  Aes aes_;
  Block opc_;
  Block rand_;
  Block temp_;
};

}  // namespace flexgsn::wire::security
