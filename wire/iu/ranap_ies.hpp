// The information elements of RANAP (TS 25.413 9.2) that an SGSN and an RNC exchange.
#pragma once

#include <optional>
#include <vector>

#include "wire/identity/digits.hpp"
#include "wire/nas/qos.hpp"

namespace flexgsn::wire::ranap {

enum class Criticality : uint8_t { reject, ignore, notify };
/// The kinds of message that a procedure may have.
enum class Kind : uint8_t { initiating, successful, unsuccessful, outcome };
enum class Domain : uint8_t { cs, ps };

/// The groups of 9.2.1.4 share one range of numbers, 1 to 512.
enum class Cause : uint16_t {
  rab_preempted = 1,
  queuing_expired = 5,
  algorithms_not_supported = 12,
  conflict_with_existing_security = 13,
  radio_interface_failure = 14,
  utran_generated_reason = 15,
  user_inactivity = 16,
  traffic_class_not_available = 18,
  invalid_rab_parameters = 19,
  maximum_rate_not_available = 20,
  guaranteed_rate_not_available = 21,
  invalid_rab_id = 30,
  no_remaining_rab = 31,
  repeated_integrity_failure = 37,
  request_superseded = 39,
  ue_generated_release = 40,
  radio_connection_lost = 46,
  signalling_transport_failure = 65,
  iu_transport_failed = 66,
  normal_release = 83,
  transfer_syntax_error = 97,
  semantic_error = 98,
  incompatible_with_state = 99,
  abstract_syntax_reject = 100,
  abstract_syntax_notify = 101,
  falsely_constructed = 102,
  operator_intervention = 113,
  no_resource_available = 114,
  unspecified_failure = 115,
  network_optimisation = 116,
};

struct GlobalRncId {
  static constexpr uint16_t largest_plain = 4095;

  Plmn plmn;
  /// A larger one travels as an Extended RNC-ID.
  uint16_t id = 0;

  bool operator==(const GlobalRncId&) const = default;
};

struct Lai {
  Plmn plmn;
  uint16_t lac = 0;

  static constexpr Lai of(Rai rai) noexcept { return {rai.plmn(), rai.lac()}; }
  [[nodiscard]] constexpr Rai with(uint8_t rac) const noexcept { return {plmn, lac, rac}; }
  bool operator==(const Lai&) const = default;
};

struct Sai {
  Lai lai;
  uint16_t sac = 0;

  bool operator==(const Sai&) const = default;
};

/// An Iu Signalling Connection Identifier: 24 bits, the highest clear if the RNC has chosen it.
using ConnectionId = uint32_t;
inline constexpr ConnectionId largest_connection_id = 0xFF'FFFF;

/// An SGSN Group Identity.
struct GroupIdentity {
  enum class Kind : uint8_t { null_nri, sgsn_group_id };

  Kind kind = Kind::null_nri;
  uint16_t value = 0;  ///< Of 10 or 16 bits.

  bool operator==(const GroupIdentity&) const = default;
};

enum class Sapi : uint8_t { sapi_0, sapi_3 };

using Key = std::array<uint8_t, 16>;
enum class Integrity : uint8_t { uia1 = 0, uia2 = 1, none = 15 };
enum class Encryption : uint8_t { none = 0, uea1 = 1, uea2 = 2 };
enum class KeyStatus : uint8_t { old_keys, new_keys };

/// What a receiver did not understand, or missed.
struct Diagnostics {
  struct Ie {
    enum class Error : uint8_t { not_understood, missing };

    Criticality criticality = Criticality::reject;
    uint16_t id = 0;
    std::optional<uint8_t> repetition;
    std::optional<Error> error;
    /// The Message Structure: the IEs that hold it, the outermost first.
    std::vector<uint16_t> within;

    bool operator==(const Ie&) const = default;
  };

  std::optional<uint8_t> procedure;
  std::optional<Kind> trigger;
  std::optional<Criticality> criticality;
  std::vector<Ie> ies;

  bool operator==(const Diagnostics&) const = default;
};

enum class TrafficClass : uint8_t { conversational, streaming, interactive, background };
enum class Asymmetry : uint8_t { symmetric, downlink_only, uplink_only, asymmetric };
enum class ErroneousSdus : uint8_t { delivered, discarded, not_detected };
enum class Source : uint8_t { speech, unknown };

/// `mantissa` times ten to the power of minus `exponent`.
struct Ratio {
  uint8_t mantissa = 1;
  uint8_t exponent = 1;

  bool operator==(const Ratio&) const = default;
};

struct SduParameters {
  std::optional<Ratio> error_ratio;
  Ratio residual_bit_errors;
  ErroneousSdus erroneous = ErroneousSdus::discarded;

  bool operator==(const SduParameters&) const = default;
};

struct Priority {
  uint8_t level = 15;  ///< 1 is the highest, 14 the lowest, 15 none.
  bool may_preempt = false;
  bool preemptible = true;
  bool may_queue = false;

  bool operator==(const Priority&) const = default;
};

/// In bit/s.
struct BitRates {
  static constexpr uint32_t largest = 1'000'000'000;

  uint32_t down = 0;
  uint32_t up = 0;

  bool operator==(const BitRates&) const = default;
};

struct RabParameters {
  TrafficClass traffic_class = TrafficClass::background;
  /// Unless it is `asymmetric`, both directions of a rate hold the same number.
  Asymmetry asymmetry = Asymmetry::symmetric;
  BitRates maximum{1, 1};
  std::optional<BitRates> guaranteed;
  bool in_order = false;
  uint16_t max_sdu_bits = 0;
  std::vector<SduParameters> subflows{SduParameters()};  ///< One to seven.
  std::optional<uint16_t> transfer_delay_ms;
  std::optional<uint8_t> handling_priority;
  std::optional<Priority> priority;
  std::optional<Source> source;
  bool signalling = false;

  bool operator==(const RabParameters&) const = default;
};

/// The bearer for a negotiated QoS (TS 23.107 8.2), which may be of release 97 (9.1.2.2).
/// `priority` is the level of the allocation and retention priority.
[[nodiscard]] RabParameters rab_parameters(const sm::Qos& qos,
                                           std::optional<Priority> priority = std::nullopt);

struct UserPlane {
  enum class Mode : uint8_t { transparent, support };

  Mode mode = Mode::transparent;
  uint16_t versions = 1;  ///< The lowest bit is version 1.

  bool operator==(const UserPlane&) const = default;
};

/// Where the sender takes GTP-U.
struct Tunnel {
  IpAddress address;
  uint32_t teid = 0;
  /// The address has the form of X.213, as some RNCs want, instead of the plain one (TS 25.414).
  bool as_nsap = false;

  bool operator==(const Tunnel&) const = default;
};

enum class PdpType : uint8_t { empty, ppp, osp_ihoss, ipv4, ipv6, ipv4v6 };

struct RabToSetUp {
  uint8_t id = 0;  ///< The NSAPI.
  std::optional<RabParameters> parameters;
  std::optional<UserPlane> user_plane = UserPlane();
  std::optional<Tunnel> tunnel;
  std::optional<PdpType> pdp_type;
  std::optional<bool> reports_volume;
  /// The next numbers of GTP-U down and up, then of N-PDUs down and up.
  std::array<std::optional<uint16_t>, 4> sequence_numbers;

  bool operator==(const RabToSetUp&) const = default;
};

struct RabSetUp {
  uint8_t id = 0;
  /// None for a RAB that was only modified, or whose address is not one of IP.
  std::optional<Tunnel> tunnel;

  bool operator==(const RabSetUp&) const = default;
};

struct RabCause {
  uint8_t id = 0;
  Cause cause = Cause::normal_release;

  bool operator==(const RabCause&) const = default;
};

}  // namespace flexgsn::wire::ranap
