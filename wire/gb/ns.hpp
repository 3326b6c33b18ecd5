// The Network Service over IP (TS 48.016 9, 10).
#pragma once

#include <string_view>

#include "wire/base/builder.hpp"
#include "wire/gb/ie.hpp"

namespace flexgsn::wire::ns {

enum class Type : uint8_t {
  unitdata = 0x00,
  reset = 0x02,
  reset_ack = 0x03,
  block = 0x04,
  block_ack = 0x05,
  unblock = 0x06,
  unblock_ack = 0x07,
  status = 0x08,
  alive = 0x0A,
  alive_ack = 0x0B,
  sns_ack = 0x0C,
  sns_add = 0x0D,
  sns_change_weight = 0x0E,
  sns_config = 0x0F,
  sns_config_ack = 0x10,
  sns_delete = 0x11,
  sns_size = 0x12,
  sns_size_ack = 0x13,
};

/// Empty for a type that the standard does not define.
std::string_view name_of(Type type) noexcept;

constexpr bool is_sns(Type type) noexcept {
  return type >= Type::sns_ack && type <= Type::sns_size_ack;
}

enum class Cause : uint8_t {
  transit_network_failure = 0x00,
  om_intervention = 0x01,
  nsvc_blocked = 0x03,
  nsvc_unknown = 0x04,
  bvci_unknown = 0x05,
  incompatible_with_state = 0x0A,
  protocol_error = 0x0B,
  invalid_essential_ie = 0x0C,
  missing_essential_ie = 0x0D,
  invalid_ipv4_endpoint_count = 0x0E,
  invalid_ipv6_endpoint_count = 0x0F,
  invalid_nsvc_count = 0x10,
  invalid_weights = 0x11,
  unknown_ip_endpoint = 0x12,
  unknown_ip_address = 0x13,
};

/// Type, control bits and BVCI.
inline constexpr size_t unitdata_header_size = 4;

inline Bvci unitdata_bvci(Bytes unitdata) noexcept { return load16(unitdata, 2); }

/// The control bits are zero: they are about one hop's choice of endpoint.
inline void write_unitdata_header(MutableBytes unitdata, Bvci bvci) noexcept {
  Writer(unitdata).u32(bvci);
}

/// An IP endpoint, with its share of what a peer sends (TS 48.016 10.3.2c).
struct Element {
  Endpoint endpoint;
  uint8_t signalling_weight = 1;
  uint8_t data_weight = 1;

  bool operator==(const Element&) const = default;
};

struct Pdu {
  Type type = Type::alive;
  std::optional<Cause> cause;
  std::optional<uint16_t> nsvci;
  std::optional<Nsei> nsei;
  std::optional<Bvci> bvci;
  /// The BSSGP PDU of an NS-UNITDATA, or the PDU that an NS-STATUS is about.
  Bytes inner;
  /// The end flag of SNS-CONFIG, or the reset flag of SNS-SIZE.
  bool flag = false;
  uint8_t transaction = 0;
  std::optional<uint16_t> max_nsvcs;
  ByFamily<std::optional<uint16_t>> endpoint_counts;
  std::optional<IpAddress> address;
  std::vector<Element> elements;
};

/// `bytes` must not be empty. A PDU that is returned has all IEs that its type requires.
[[nodiscard]] tl::expected<Pdu, Cause> parse(Bytes bytes);
[[nodiscard]] Octets encode(const Pdu& pdu);

}  // namespace flexgsn::wire::ns
