// GPRS mobility management (TS 24.008 9.4), as the network reads and writes it.
#pragma once

#include <chrono>

#include "wire/identity/digits.hpp"
#include "wire/nas/ies.hpp"

namespace flexgsn::wire::gmm {

inline constexpr uint8_t protocol_discriminator = 0x08;
inline constexpr size_t signature_size = 3;
inline constexpr uint8_t no_key = 7;
inline constexpr uint8_t low_priority_bit = 0x01;

// clang-format off
#define FLEXGSN_GMM_TYPES(X) \
  X(attach_request, 0x01) X(attach_accept, 0x02) X(attach_complete, 0x03) X(attach_reject, 0x04) \
  X(detach_request, 0x05) X(detach_accept, 0x06) \
  X(rau_request, 0x08) X(rau_accept, 0x09) X(rau_complete, 0x0A) X(rau_reject, 0x0B) \
  X(service_request, 0x0C) X(service_accept, 0x0D) X(service_reject, 0x0E) \
  X(reallocation_command, 0x10) X(reallocation_complete, 0x11) \
  X(authentication_request, 0x12) X(authentication_response, 0x13) \
  X(authentication_reject, 0x14) X(authentication_failure, 0x1C) \
  X(identity_request, 0x15) X(identity_response, 0x16) X(status, 0x20)
// clang-format on

#define FLEXGSN_GMM_TYPE(name, number) name = (number),
enum class Type : uint8_t { FLEXGSN_GMM_TYPES(FLEXGSN_GMM_TYPE) };
#undef FLEXGSN_GMM_TYPE

enum class Iei : uint8_t {
  tmsi_nri = 0x10,
  ready_timer = 0x17,
  ptmsi = 0x18,
  ptmsi_signature = 0x19,
  rand = 0x21,
  response = 0x22,
  imeisv = 0x23,
  ms_identity = 0x23,  ///< In an accept.
  cause = 0x25,
  drx_parameter = 0x27,
  autn = 0x28,
  response_extension = 0x29,
  auts = 0x30,
  network_capability = 0x31,
  pdp_context_status = 0x32,
  /// These share their octet with the value.
  key_sequence = 0x80,
  tmsi_status = 0x90,
  device_properties = 0xD0,
  ptmsi_type = 0xE0,
};

size_t fixed_size(Iei iei) noexcept;

enum class Cause : uint8_t {
  imsi_unknown = 2,
  gprs_not_allowed = 7,
  no_service_allowed = 8,
  identity_cannot_be_derived = 9,
  implicitly_detached = 10,
  plmn_not_allowed = 11,
  no_suitable_cells = 15,
  msc_not_reachable = 16,
  network_failure = 17,
  synch_failure = 21,
  congestion = 22,
  no_pdp_context = 40,
  invalid_mandatory_information = 96,
  message_type_unknown = 97,
};

/// None for a message of another protocol.
inline std::optional<Type> type_of(Bytes message) noexcept {
  if (message.size() < 2 || message[0] != protocol_discriminator) return std::nullopt;
  return Type{message[1]};
}

/// Whether it stays clear on a ciphered link (TS 24.008 4.7.1.2).
bool travels_clear(Bytes message) noexcept;

/// Whether it is a mobile's answer to a challenge or an Identity Request.
inline bool is_clear_answer(Bytes message) noexcept {
  const auto type = type_of(message);
  return type == Type::authentication_response || type == Type::authentication_failure ||
         type == Type::identity_response;
}

/// An Attach or Routing Area Update Request, with which a mobile first comes to an SGSN.
struct FirstMessage {
  Type type = Type::attach_request;
  bool combined = false;  ///< With the circuit-switched side.
  bool periodic = false;
  uint8_t key_sequence = no_key;
  Rai old_rai;
  /// In an update it is the P-TMSI, which only a mobile on Iu need give.
  Bytes identity;
  Bytes network_capability;
  Bytes radio_capability;
  std::optional<uint16_t> drx;
  std::optional<uint32_t> signature;
  /// A bit for each NSAPI, from the lowest.
  std::optional<uint16_t> pdp_contexts;
  /// Whether the mobile is configured for NAS signalling low priority (TS 24.008 10.5.7.8).
  bool low_priority = false;
  /// Whether its P-TMSI and RAI are made from a GUTI (TS 23.003 2.8.2.1).
  bool mapped = false;
  /// A combined request that asks for an IMSI attach.
  bool imsi_attach = false;
  /// It says that it has no valid TMSI (TS 24.008 10.5.5.4).
  bool lacks_tmsi = false;
  /// The ten bits of its TMSI in which an NRI may lie (TS 24.008 10.5.5.31).
  std::optional<uint16_t> tmsi_nri_bits;
  /// It has more to send, so its Iu connection should stay.
  bool follow_on = false;
};

/// None for any other message, and for one that ends in its mandatory part.
[[nodiscard]] std::optional<FirstMessage> parse_first_message(Bytes message) noexcept;

/// Whether two such requests are the same but for the key number, which a challenge changes.
[[nodiscard]] bool is_same_request(Bytes one, Bytes other) noexcept;

/// Of an Attach, Routing Area Update or Service Request. A Detach Request, or no message, names
/// none.
[[nodiscard]] uint8_t key_sequence_in(Bytes request) noexcept;

struct ServiceRequest {
  uint8_t key_sequence = no_key;
  bool for_data = false;
  Ptmsi ptmsi;
  std::optional<uint16_t> pdp_contexts;

  /// None if it is faulty.
  static std::optional<ServiceRequest> read(Bytes message) noexcept;
};

struct AuthenticationResponse {
  uint8_t reference = 0;
  Octets result;
  Digits imeisv;

  static AuthenticationResponse read(Bytes message);
};

/// What an Authentication and Ciphering Failure has if it is a synch failure; else nothing.
[[nodiscard]] Bytes auts_in(Bytes failure) noexcept;
[[nodiscard]] MobileIdentity identity_in(Bytes identity_response) noexcept;

/// From the mobile.
struct DetachRequest {
  bool power_off = false;
  bool imsi_only = false;
  bool combined = false;
  /// A mobile on Gb may leave these out.
  std::optional<Ptmsi> ptmsi;
  std::optional<uint32_t> signature;

  static DetachRequest read(Bytes message) noexcept;
};

/// None if a GPRS Timer cannot show it (TS 24.008 10.5.7.3).
[[nodiscard]] std::optional<uint8_t> timer_octet(std::chrono::seconds duration) noexcept;

/// The shortest that it can show which is not shorter, or else the longest.
[[nodiscard]] std::chrono::seconds timer_at_least(std::chrono::seconds duration) noexcept;
/// None if the timer is switched off.
[[nodiscard]] std::optional<std::chrono::seconds> timer_value(uint8_t octet) noexcept;

/// An Attach Accept, a Routing Area Update Accept, or a P-TMSI Reallocation Command.
struct Accept {
  Type type = Type::attach_accept;
  Rai rai;
  std::optional<Ptmsi> ptmsi;
  std::optional<uint32_t> signature;
  uint8_t periodic_timer = 0;
  std::optional<uint8_t> ready_timer;
  std::optional<Cause> cause;
  std::optional<uint16_t> pdp_contexts;
  bool force_to_standby = false;
  /// It is attached to the circuit side too, which may have given it an identity.
  bool combined = false;
  std::optional<MobileIdentity> ms_identity;
  /// Its Iu connection is about to be released.
  bool no_follow_on = false;
};

struct Challenge {
  uint8_t algorithm = 0;
  uint8_t reference = 0;
  uint8_t key_sequence = 0;
  Bytes rand;
  Bytes autn;  ///< Empty for a GSM challenge.
};

[[nodiscard]] Octets encode(const Accept& accept);
/// Of an encoded Challenge.
inline uint8_t reference_in(Bytes challenge) noexcept { return challenge[3] >> 4U; }
/// It asks for the IMEISV too.
[[nodiscard]] Octets encode(const Challenge& challenge);
/// An Attach, Routing Area Update or Service Reject, or a GMM Status.
[[nodiscard]] Octets encode(Type type, Cause cause);
/// A message that has nothing but its type.
[[nodiscard]] Octets encode(Type type);
[[nodiscard]] Octets identity_request(MobileIdentity::Type wanted);
[[nodiscard]] Octets detach_request(bool reattach, std::optional<Cause> cause = std::nullopt);
[[nodiscard]] Octets detach_accept();
/// Has the mobile attach to the circuit side again.
[[nodiscard]] Octets imsi_detach_request();
[[nodiscard]] Octets service_accept(uint16_t pdp_contexts);

}  // namespace flexgsn::wire::gmm
