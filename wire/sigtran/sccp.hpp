// SCCP messages of classes 0 to 2, in ITU's form (Q.713).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"

namespace flexgsn::wire::sccp {

enum class Type : uint8_t {
  cr = 0x01,
  cc = 0x02,
  cref = 0x03,
  rlsd = 0x04,
  rlc = 0x05,
  dt1 = 0x06,
  udt = 0x09,
  udts = 0x0A,
  err = 0x0F,
  it = 0x10,
  xudt = 0x11,
  xudts = 0x12,
};

constexpr bool is_connectionless(Type type) noexcept {
  return type == Type::udt || type == Type::udts || type == Type::xudt || type == Type::xudts;
}

enum class Class : uint8_t { basic, sequenced, connection, flow_controlled };

enum class ReleaseCause : uint8_t {
  user_originated = 3,
  inconsistent_data = 5,
  inactivity = 13,
  sccp_failure = 16,
};
enum class RefusalCause : uint8_t {
  user_originated = 3,
  subsystem_congestion = 11,
  unequipped_user = 19,
};
enum class ReturnCause : uint8_t { unequipped_user = 4, segmentation_failure = 14 };
enum class ErrorCause : uint8_t { unassigned_reference, inconsistent_reference, wrong_point_code };

using Reference = uint32_t;
inline constexpr Reference reference_mask = 0xFF'FFFF;

inline constexpr size_t most_data = 255;
inline constexpr size_t most_data_in_request = 128;
/// With the addresses that `encode` writes, these fit the 272 octets of MTP3.
inline constexpr size_t most_unitdata = 252;
inline constexpr size_t most_in_segment = 240;
inline constexpr size_t most_segments = 16;

/// A global title is skipped.
struct Party {
  std::optional<uint16_t> point_code;
  uint8_t subsystem = 0;  ///< 0 if it is not known.

  bool operator==(const Party&) const = default;
};

struct Segment {
  bool is_first = false;
  uint8_t remaining = 0;
  Reference reference = 0;

  bool operator==(const Segment&) const = default;
};

/// A field that its type does not have is left alone.
struct Message {
  Type type = Type::udt;
  Reference destination = 0;
  Reference source = 0;
  Class protocol_class = Class::basic;
  bool return_on_error = false;
  uint8_t cause = 0;
  bool more = false;
  std::optional<Party> called;
  std::optional<Party> calling;
  std::optional<Segment> segment;
  Bytes data;
};

std::optional<Message> parse(Bytes bytes) noexcept;
/// `data` must be within the limits above.
Octets encode(const Message& message);

inline constexpr uint8_t management_subsystem = 1;

/// The data of a UDT between two management subsystems (Q.713 5).
struct Management {
  enum class Kind : uint8_t { allowed = 1, prohibited = 2, test = 3 };

  Kind kind = Kind::test;
  uint8_t subsystem = 0;
  uint16_t point_code = 0;

  /// The kind may be one that is not named here.
  static std::optional<Management> parse(Bytes data) noexcept;
  [[nodiscard]] Octets encode() const;
};

}  // namespace flexgsn::wire::sccp
