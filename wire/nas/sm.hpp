// Session management (TS 24.008 9.5), as the network reads and writes it.
#pragma once

#include "wire/identity/digits.hpp"
#include "wire/nas/ies.hpp"

namespace flexgsn::wire::sm {

inline constexpr uint8_t protocol_discriminator = 0x0A;
inline constexpr uint8_t first_nsapi = 5;
inline constexpr uint8_t last_nsapi = 15;

// clang-format off
#define FLEXGSN_SM_TYPES(X) \
  X(activate_request, 0x41) X(activate_accept, 0x42) X(activate_reject, 0x43) \
  X(deactivate_request, 0x46) X(deactivate_accept, 0x47) \
  X(network_modify_request, 0x48) X(network_modify_accept, 0x49) \
  X(modify_request, 0x4A) X(modify_accept, 0x4B) X(modify_reject, 0x4C) \
  X(secondary_request, 0x4D) X(secondary_accept, 0x4E) X(secondary_reject, 0x4F) X(status, 0x55) \
  X(network_secondary_request, 0x5B) X(network_secondary_reject, 0x5C)
// clang-format on

#define FLEXGSN_SM_TYPE(name, number) name = (number),
enum class Type : uint8_t { FLEXGSN_SM_TYPES(FLEXGSN_SM_TYPE) };
#undef FLEXGSN_SM_TYPE

enum class Iei : uint8_t {
  options = 0x27,
  apn = 0x28,
  address = 0x2B,
  qos = 0x30,
  modified_tft = 0x31,
  sapi = 0x32,
  tft = 0x36,
  cause = 0x39,
  tear_down = 0x90
};

constexpr size_t fixed_size(Iei iei) noexcept { return iei == Iei::sapi ? 1 : 0; }

enum class Cause : uint8_t {
  barred = 8,
  insufficient_resources = 26,
  unknown_apn = 27,
  unknown_address_or_type = 28,
  user_authentication_failed = 29,
  rejected_by_gateway = 30,
  not_supported = 32,
  not_subscribed = 33,
  out_of_order = 34,
  regular_deactivation = 36,
  qos_not_accepted = 37,
  network_failure = 38,
  reactivation_requested = 39,
  tft_semantics = 41,
  tft_syntax = 42,
  unknown_context = 43,
  filter_semantics = 44,
  filter_syntax = 45,
  already_without_tft = 46,
  ipv4_only = 50,
  ipv6_only = 51,
  single_address_only = 52,
  collision = 56,
  bearer_handling_not_supported = 60,
  invalid_transaction = 81,
  invalid_mandatory_information = 96,
  message_type_unknown = 97,
};

/// The value of the IE of TS 24.008 10.5.6.5.
using Qos = ShortOctets<20>;
inline constexpr size_t shortest_qos = 3;

/// Organisation, type and any address, as in TS 24.008 10.5.6.4.
using PdpAddress = ShortOctets<22>;
inline constexpr uint8_t ietf = 1;
enum class PdpType : uint8_t { ipv4 = 0x21, ipv6 = 0x57, ipv4v6 = 0x8D };

/// Clears the spare bits, which GTP sets.
[[nodiscard]] PdpAddress read_address(Bytes value) noexcept;
[[nodiscard]] std::vector<IpAddress> addresses_in(const PdpAddress& address);

/// As the network writes it: 0x80 is set if the mobile has chosen the value below it
/// (TS 24.007 11.2.3.1.3).
using Transaction = uint8_t;
inline constexpr Transaction chosen_by_mobile = 0x80;

/// One or two octets, which for a message hold the protocol discriminator too.
[[nodiscard]] Octets encode_transaction(Transaction transaction);
/// The same on its own, as a Linked TI and GTPv2 have it (TS 24.008 10.5.6.7).
[[nodiscard]] Octets linked_transaction(Transaction transaction);
[[nodiscard]] std::optional<Transaction> read_transaction(Bytes value) noexcept;

/// The mode that the network has selected in its options: whether it may ask for bearers too.
[[nodiscard]] std::optional<bool> network_controls_bearers(Bytes options) noexcept;

/// Any message from a mobile. Fields that it does not have are empty.
struct Message {
  Transaction transaction = 0;
  Type type = Type::status;
  bool whole = true;  ///< False if its mandatory part is faulty.
  Transaction linked = 0;
  uint8_t nsapi = 0;
  uint8_t sapi = 0;
  Cause cause{};
  bool tear_down = false;
  Qos qos;
  PdpAddress address;
  Bytes apn;
  Bytes tft;
  Bytes options;
};

/// None for a message of another protocol.
[[nodiscard]] std::optional<Message> parse(Bytes bytes) noexcept;

/// What the network says of a context: in an accept, or in its own request.
struct Grant {
  uint8_t sapi = 0;
  Qos qos;
  PdpAddress address;
  Bytes options;
  std::optional<Cause> cause;
  /// These two are only for a request.
  Bytes tft;
  Transaction linked = 0;
};

[[nodiscard]] Octets encode(Transaction transaction, Type type, const Grant& grant);
/// A reject, a status, a Deactivate PDP Context Request, or without a cause its accept.
[[nodiscard]] Octets encode(Transaction transaction, Type type,
                            std::optional<Cause> cause = std::nullopt, Bytes options = {});

/// It ends all contexts that share the address.
[[nodiscard]] Octets tear_down_request(Transaction transaction, Cause cause);

/// The type of a message in either direction.
[[nodiscard]] std::optional<Type> type_of(Bytes message) noexcept;

}  // namespace flexgsn::wire::sm
