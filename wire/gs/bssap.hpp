// BSSAP+ (TS 29.018), as both an SGSN and a VLR read and write it.
#pragma once

#include "wire/identity/digits.hpp"

namespace flexgsn::wire::bssap {

// clang-format off
#define FLEXGSN_BSSAP_TYPES(X) \
  X(paging_request, 0x01) X(paging_reject, 0x02) \
  X(location_update_request, 0x09) X(location_update_accept, 0x0A) X(location_update_reject, 0x0B) \
  X(tmsi_reallocation_complete, 0x0C) \
  X(alert_request, 0x0D) X(alert_ack, 0x0E) X(alert_reject, 0x0F) X(ms_activity_indication, 0x10) \
  X(gprs_detach_indication, 0x11) X(gprs_detach_ack, 0x12) \
  X(imsi_detach_indication, 0x13) X(imsi_detach_ack, 0x14) \
  X(reset_indication, 0x15) X(reset_ack, 0x16) \
  X(ms_information_request, 0x17) X(ms_information_response, 0x18) \
  X(mobile_status, 0x1D) X(ms_unreachable, 0x1F)
// clang-format on

#define FLEXGSN_BSSAP_TYPE(name, number) name = (number),
enum class Type : uint8_t { FLEXGSN_BSSAP_TYPES(FLEXGSN_BSSAP_TYPE) };
#undef FLEXGSN_BSSAP_TYPE

/// 18.4.7.
enum class Cause : uint8_t {
  detached_for_gprs = 1,
  detached_for_both = 2,
  imsi_unknown = 3,
  detached_for_non_gprs = 4,
  implicitly_detached = 5,
  ms_unreachable = 6,
  incompatible_with_state = 7,
  missing_mandatory_ie = 8,
  invalid_mandatory_information = 9,
  conditional_ie_error = 10,
  message_unknown = 12,
};

enum class UpdateType : uint8_t { imsi_attach = 1, normal = 2 };
enum class GprsDetach : uint8_t { by_network = 1, by_mobile = 2, not_allowed = 3 };
enum class ImsiDetach : uint8_t { by_mobile = 1, combined = 2, implicit = 3 };

/// 18.4.13. Up to `all_identities` it names one or more of P-TMSI, IMEI and IMEISV.
enum class Information : uint8_t {
  ptmsi = 1,
  imei,
  imeisv,
  ptmsi_and_imei,
  ptmsi_and_imeisv,
  imei_and_imeisv,
  all_identities,
  location,
};

/// 18.4.19.
enum class MobileState : uint8_t {
  detached,
  standby,
  standby_with_contexts,
  suspended,
  suspended_with_contexts,
  ready,
  ready_with_contexts,
  imsi_unknown,
  not_supported,
};

/// What an SGSN gives for every mobile: phase 2, early sending, A5/1, power class 1 (17.1.11).
inline constexpr uint8_t usual_classmark = 0x30;
inline constexpr size_t most_number_digits = 15;

/// Any message. Each type has only some of these; the others are neither read nor written.
struct Message {
  Type type = Type::mobile_status;
  std::optional<Imsi> imsi;
  /// International E.164 numbers. A reset and its acknowledgement have that of their sender.
  std::optional<Digits> sgsn_number;
  std::optional<Digits> vlr_number;
  std::optional<Cause> cause;

  std::optional<UpdateType> update_type;
  std::optional<CellId> cell;
  /// Its RAC is 0.
  std::optional<CellId> service_area;
  /// Its RAC is 0. In a Location Update Request it is the old one.
  std::optional<Rai> location_area;
  std::optional<uint8_t> classmark;
  std::optional<bool> has_valid_tmsi;
  /// In a Location Update Accept: a new TMSI, or the IMSI.
  std::optional<MobileIdentity> identity;
  /// Of TS 24.008 10.5.3.6.
  std::optional<uint8_t> reject_cause;

  std::optional<GprsDetach> gprs_detach;
  std::optional<ImsiDetach> imsi_detach;
  std::optional<uint16_t> minutes_since_contact;

  std::optional<uint32_t> tmsi;
  std::optional<uint8_t> channel_needed;
  std::optional<uint8_t> emlpp_priority;
  std::optional<GlobalCnId> cn_id;

  std::optional<Information> requested;
  std::optional<uint32_t> ptmsi;
  std::optional<Digits> imei;
  std::optional<Digits> imeisv;
  std::optional<MobileState> state;

  /// In a Mobile Status: the start of the message that it is about.
  std::optional<Octets> erroneous;
};

/// What a Mobile Status should say of a message (16).
struct Fault {
  Cause cause = Cause::message_unknown;
  std::optional<Imsi> imsi;
};

/// Unknown, repeated and faulty optional IEs are passed over.
[[nodiscard]] tl::expected<Message, Fault> parse(Bytes bytes);
[[nodiscard]] Octets encode(const Message& message);
/// The Mobile Status that answers `erroneous`.
[[nodiscard]] Message status_for(const Fault& fault, Bytes erroneous);

/// Such as "paging_request".
[[nodiscard]] std::string_view to_string(Type type) noexcept;

}  // namespace flexgsn::wire::bssap
