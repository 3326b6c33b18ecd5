// A USIM with Milenage (TS 33.102 6.3.3, C.2).
#pragma once

#include <absl/container/inlined_vector.h>

#include "wire/nas/gmm.hpp"
#include "wire/security/milenage.hpp"

namespace flexgsn::sim {

struct CardKeys {
  /// Test set 1 of TS 35.207.
  wire::security::Block k{0x46, 0x5B, 0x5C, 0xE8, 0xB1, 0x99, 0xB4, 0x9F,
                          0xAA, 0x5F, 0x0A, 0x2E, 0xE2, 0x38, 0xA6, 0xBC};
  wire::security::Block opc{0xCD, 0x63, 0xCB, 0x71, 0x95, 0x4A, 0x9F, 0x4E,
                            0x48, 0xA5, 0x99, 0x4E, 0x37, 0xA0, 0x2B, 0xAF};
};

class Card {
 public:
  struct Answer {
    bool accepted = false;
    /// RES or SRES; if refused, the AUTS, or nothing for a wrong MAC.
    wire::Octets value;
    /// For the challenge's algorithm.
    wire::security::Block key{};
  };

  /// A challenge that is repeated gets the same answer.
  Answer answer(const CardKeys& keys, const wire::gmm::Challenge& challenge);
  /// Of the last challenge that it took.
  [[nodiscard]] const wire::security::Block& ck() const noexcept { return ck_; }
  [[nodiscard]] const wire::security::Block& ik() const noexcept { return ik_; }

 private:
  /// Takes it unless it is stale.
  bool take(wire::security::Sqn sqn);

  uint64_t last_rand_ = 0;
  wire::security::Block ck_{};
  wire::security::Block ik_{};
  /// The highest of each index.
  absl::InlinedVector<wire::security::Sqn, 1> sqns_;
};

}  // namespace flexgsn::sim
