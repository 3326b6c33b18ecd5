// The numbers of GTPv1-C (TS 29.060) and GTPv2-C (TS 29.274).
#pragma once

#include <cstdint>

namespace flexgsn::wire::gtp {

/// A RAT Type, in both versions.
enum class Rat : uint8_t { utran = 1, geran = 2 };

inline constexpr uint16_t control_port = 2123;
inline constexpr uint16_t user_port = 2152;

enum class Version : uint8_t { v1 = 1, v2 = 2 };

/// The path management messages, which have the same types in both versions.
enum class PathMessage : uint8_t { echo_request = 1, echo_response = 2, version_not_supported = 3 };

namespace v1 {

/// TS 29.060 7.1.
enum class Message : uint8_t {
  create_pdp_context_request = 16,
  create_pdp_context_response = 17,
  update_pdp_context_request = 18,
  update_pdp_context_response = 19,
  delete_pdp_context_request = 20,
  delete_pdp_context_response = 21,
  error_indication = 26,
  supported_extension_headers = 31,
  note_ms_present_request = 36,
  note_ms_present_response = 37,
  identification_request = 48,
  identification_response = 49,
  sgsn_context_request = 50,
  sgsn_context_response = 51,
  sgsn_context_acknowledge = 52,
  ran_information_relay = 70,
  end_marker = 254,
  g_pdu = 255,
};

/// TS 29.060 7.7.0.
enum class Ie : uint8_t {
  cause = 1,
  imsi = 2,
  rai = 3,
  tlli = 4,
  ptmsi = 5,
  reordering_required = 8,
  authentication_triplet = 9,
  ptmsi_signature = 12,
  ms_validated = 13,
  recovery = 14,
  selection_mode = 15,
  teid_data = 16,
  teid_control_plane = 17,
  teid_data_2 = 18,
  teardown = 19,
  nsapi = 20,
  charging_id = 127,
  end_user_address = 128,
  mm_context = 129,
  pdp_context = 130,
  apn = 131,
  options = 132,
  gsn_address = 133,
  msisdn = 134,
  qos = 135,
  authentication_quintuplet = 136,
  extension_header_type_list = 141,
  ran_container = 144,
  rat_type = 151,
  user_location = 152,
  imei = 154,
  rim_address = 158,
  hop_counter = 163,
  rim_discriminator = 178,
  private_extension = 255,
};

/// TS 29.060 7.7.1.
enum class Cause : uint8_t {
  reactivation_requested = 6,
  accepted = 128,
  new_type_by_preference = 129,
  new_type_for_single_address = 130,
  non_existent = 192,
  invalid_message_format = 193,
  imsi_not_known = 194,
  ms_not_responding = 196,
  no_resources = 199,
  service_not_supported = 200,
  mandatory_ie_incorrect = 201,
  mandatory_ie_missing = 202,
  system_failure = 204,
  signature_mismatch = 206,
  authentication_failure = 208,
  user_authentication_failed = 209,
  addresses_occupied = 211,
  no_memory = 212,
  unknown_mandatory_extension_header = 214,
  unknown_apn = 219,
  unknown_address_or_type = 220,
  no_subscription = 222,
  apn_congestion = 229,
};

/// TS 29.060 6.
enum class Extension : uint8_t {
  none = 0,
  mbms_support = 0x01,
  ms_info_change_reporting = 0x02,
  pdcp_pdu_number = 0xC0,
  suspend_request = 0xC1,
  suspend_response = 0xC2,
};

}  // namespace v1

namespace v2 {

/// TS 29.274 6.1.0.
enum class Message : uint8_t {
  create_session_request = 32,
  create_session_response = 33,
  modify_bearer_request = 34,
  modify_bearer_response = 35,
  delete_session_request = 36,
  delete_session_response = 37,
  change_notification_request = 38,
  change_notification_response = 39,
  modify_bearer_command = 64,
  modify_bearer_failure_indication = 65,
  delete_bearer_command = 66,
  delete_bearer_failure_indication = 67,
  bearer_resource_command = 68,
  bearer_resource_failure_indication = 69,
  downlink_data_notification_failure_indication = 70,
  create_bearer_request = 95,
  create_bearer_response = 96,
  update_bearer_request = 97,
  update_bearer_response = 98,
  delete_bearer_request = 99,
  delete_bearer_response = 100,
  identification_request = 128,
  identification_response = 129,
  context_request = 130,
  context_response = 131,
  context_acknowledge = 132,
  suspend_notification = 162,
  suspend_acknowledge = 163,
  resume_notification = 164,
  resume_acknowledge = 165,
  create_forwarding_tunnel_request = 166,
  create_forwarding_tunnel_response = 167,
  delete_forwarding_tunnel_request = 168,
  delete_forwarding_tunnel_response = 169,
  release_access_bearers_request = 170,
  release_access_bearers_response = 171,
  downlink_data_notification = 176,
  downlink_data_notification_acknowledge = 177,
  modify_access_bearers_request = 211,
};

/// TS 29.274 8.1.
enum class Ie : uint8_t {
  imsi = 1,
  cause = 2,
  recovery = 3,
  apn = 71,
  ambr = 72,
  ebi = 73,
  ip_address = 74,
  mei = 75,
  msisdn = 76,
  indication = 77,
  options = 78,
  paa = 79,
  bearer_qos = 80,
  flow_qos = 81,
  rat_type = 82,
  serving_network = 83,
  tft = 84,
  tad = 85,
  uli = 86,
  f_teid = 87,
  delay_value = 92,
  bearer_context = 93,
  charging_id = 94,
  pdn_type = 99,
  pti = 100,
  mm_context = 103,  ///< The first of six.
  pdn_connection = 109,
  ptmsi = 111,
  ptmsi_signature = 112,
  hop_counter = 113,
  time_zone = 114,
  guti = 117,
  container = 118,
  port_number = 126,
  apn_restriction = 127,
  selection_mode = 128,
  fq_csid = 132,
  node_type = 135,
  transaction_identifier = 137,
  csg_information = 145,
  ldn = 151,
  arp = 155,
  operator_selection = 173,
  presence_reporting_area = 178,
  overload_control = 180,
  rate_control = 198,
  exception_data_counter = 199,
  secondary_rat_usage = 201,
  private_extension = 255,
};

/// TS 29.274 8.4.
enum class Cause : uint8_t {
  error_indication_received = 6,
  reactivation_requested = 8,
  accepted = 16,
  accepted_partially = 17,
  new_type_by_preference = 18,
  new_type_for_single_address = 19,
  context_not_found = 64,
  invalid_message_format = 65,
  invalid_length = 67,
  service_not_supported = 68,
  mandatory_ie_incorrect = 69,
  mandatory_ie_missing = 70,
  system_failure = 72,
  no_resources = 73,
  tft_semantics = 74,
  tft_syntax = 75,
  filter_semantics = 76,
  filter_syntax = 77,
  unknown_apn = 78,
  pdn_type_not_supported = 83,
  addresses_occupied = 84,
  already_without_tft = 85,
  ue_not_responding = 87,
  ue_refuses = 88,
  no_memory = 91,
  user_authentication_failed = 92,
  no_subscription = 93,
  rejected = 94,
  signature_mismatch = 95,
  imsi_not_known = 96,
  tad_semantics = 97,
  tad_syntax = 98,
  remote_peer_not_responding = 100,
  collision = 101,
  suspended = 102,
  conditional_ie_missing = 103,
  invalid_reply = 107,
  fall_back_to_v1 = 108,
  invalid_peer = 109,
  temporarily_rejected = 110,
  apn_congestion = 113,
  bearer_handling_not_supported = 114,
  congestion = 120,
};

/// The interface type in an F-TEID (TS 29.274 8.22).
enum class InterfaceType : uint8_t {
  s1u_enodeb = 0,
  s1u_sgw = 1,
  s12_rnc = 2,
  s12_sgw = 3,
  s5_sgw_user = 4,
  s5_pgw_user = 5,
  s5_sgw = 6,
  s5_pgw = 7,
  s11_mme = 10,
  s11_s4_sgw = 11,
  s10_mme = 12,
  s3_mme = 13,
  s3_sgsn = 14,
  s4_sgsn_user = 15,
  s4_sgw_user = 16,
  s4_sgsn = 17,
  s16_sgsn = 18,
  sgw_downlink_forwarding = 23,
  sgw_uplink_forwarding = 28,
};

}  // namespace v2

}  // namespace flexgsn::wire::gtp
