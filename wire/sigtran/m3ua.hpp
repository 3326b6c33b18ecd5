// M3UA messages (RFC 4666 3).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"

namespace flexgsn::wire::m3ua {

inline constexpr uint32_t payload_protocol = 3;
inline constexpr size_t header_size = 8;

/// The class, then the type.
enum class Kind : uint16_t {
  error = 0x000,
  notify = 0x001,
  data = 0x101,
  duna = 0x201,
  dava = 0x202,
  daud = 0x203,
  scon = 0x204,
  dupu = 0x205,
  drst = 0x206,
  asp_up = 0x301,
  asp_down = 0x302,
  beat = 0x303,
  asp_up_ack = 0x304,
  asp_down_ack = 0x305,
  beat_ack = 0x306,
  asp_active = 0x401,
  asp_inactive = 0x402,
  asp_active_ack = 0x403,
  asp_inactive_ack = 0x404,
  registration_request = 0x901,
  registration_response = 0x902,
};

enum class Tag : uint16_t {
  routing_context = 0x006,
  diagnostic = 0x007,
  heartbeat_data = 0x009,
  traffic_mode = 0x00B,
  error_code = 0x00C,
  status = 0x00D,
  affected_point_codes = 0x012,
  user_and_cause = 0x204,
  routing_key = 0x207,
  registration_result = 0x208,
  key_identifier = 0x20A,
  destination = 0x20B,
  protocol_data = 0x210,
  registration_status = 0x212,
};

enum class Error : uint8_t {
  none = 0x00,
  invalid_version = 0x01,
  unsupported_class = 0x03,
  unsupported_type = 0x04,
  unsupported_traffic_mode = 0x05,
  unexpected_message = 0x06,
  protocol_error = 0x07,
  invalid_value = 0x11,
  parameter_field_error = 0x12,
  missing_parameter = 0x16,
  invalid_routing_context = 0x19,
};

/// Of a Notify: the type, then the information.
enum class Status : uint32_t {
  as_inactive = 0x1'0002,
  as_active = 0x1'0003,
  as_pending = 0x1'0004,
  alternate_asp_active = 0x2'0002,
};

enum class Registration : uint8_t { done = 0, invalid_destination = 2, already_done = 12 };

inline constexpr uint8_t service_sccp = 3;

/// A row of parameters whose lengths have been checked.
class Parameters {
 public:
  static std::optional<Parameters> parse(Bytes bytes) noexcept;

  [[nodiscard]] std::optional<Bytes> find(Tag tag) const noexcept;
  /// The first of its 32-bit values.
  [[nodiscard]] std::optional<uint32_t> number(Tag tag) const noexcept;
  /// Those inside one.
  [[nodiscard]] std::optional<Parameters> nested(Tag tag) const noexcept;

 private:
  explicit Parameters(Bytes bytes) noexcept : bytes_(bytes) {}

  Bytes bytes_;
};

struct Message {
  Kind kind;
  Parameters parameters;
};

/// A message that it accepts has its mandatory parameter, of a sound length.
tl::expected<Message, Error> parse(Bytes bytes) noexcept;
/// Whether it is an Error, however faulty, which must not be answered with another.
bool is_error(Bytes bytes) noexcept;

/// What a DATA holds: MTP3's routing label and its user's message.
struct Transfer {
  uint32_t source = 0;
  uint32_t destination = 0;
  uint8_t service = service_sccp;
  uint8_t network = 0;
  uint8_t link_selection = 0;
  Bytes payload;
};

/// Of a DATA that `parse` has accepted.
Transfer transfer_in(const Message& data) noexcept;

/// Writes parameters.
class Draft {
 public:
  Draft& add(Tag tag, Bytes value);
  /// Nothing, if there is no value.
  Draft& number(Tag tag, std::optional<uint32_t> value);
  Draft& transfer(const Transfer& transfer);

  /// As the value of another parameter.
  Octets take() noexcept { return body_.take(); }
  Octets encode(Kind kind);

 private:
  void pad();

  Builder body_;
};

}  // namespace flexgsn::wire::m3ua
