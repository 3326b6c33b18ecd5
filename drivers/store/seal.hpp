// The envelope around each stored record, which shows whether the record or its key has changed.
// It is the octet 2, the record, the key again, and a CRC-32 of the key and the record. Format 1
// had none: its records start with the octet 1, and its removals are empty.
#pragma once

#include "wire/base/builder.hpp"

namespace flexgsn::drivers {

inline constexpr uint8_t seal_version = 2;

struct StoredRecord {
  enum class Condition : uint8_t { whole, unsealed, damaged };

  uint32_t key = 0;
  /// Empty for a removal. If it is damaged, all that the store has.
  wire::Bytes value;
  Condition condition = Condition::whole;

  [[nodiscard]] bool is_damaged() const noexcept { return condition == Condition::damaged; }
};

wire::Octets seal(uint32_t key, wire::Bytes record);
/// If only `key` is damaged, the result is whole, and has the right one.
StoredRecord unseal(uint32_t key, wire::Bytes sealed) noexcept;

}  // namespace flexgsn::drivers
