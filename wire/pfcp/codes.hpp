// The numbers of PFCP that Sxa needs (TS 29.244).
#pragma once

#include <cstdint>

namespace flexgsn::wire::pfcp {

inline constexpr uint16_t port = 8805;

/// 7.3.
enum class Message : uint8_t {
  heartbeat_request = 1,
  heartbeat_response = 2,
  association_setup_request = 5,
  association_setup_response = 6,
  association_update_request = 7,
  association_update_response = 8,
  association_release_request = 9,
  association_release_response = 10,
  version_not_supported = 11,
  node_report_request = 12,
  node_report_response = 13,
  session_establishment_request = 50,
  session_establishment_response = 51,
  session_modification_request = 52,
  session_modification_response = 53,
  session_deletion_request = 54,
  session_deletion_response = 55,
  session_report_request = 56,
  session_report_response = 57,
};

/// 8.1.2.
enum class Ie : uint16_t {
  create_pdr = 1,
  pdi = 2,
  create_far = 3,
  forwarding_parameters = 4,
  create_urr = 6,
  create_qer = 7,
  created_pdr = 8,
  update_pdr = 9,
  update_far = 10,
  update_forwarding_parameters = 11,
  remove_pdr = 15,
  remove_far = 16,
  cause = 19,
  source_interface = 20,
  f_teid = 21,
  network_instance = 22,
  precedence = 29,
  report_type = 39,
  offending_ie = 40,
  destination_interface = 42,
  up_function_features = 43,
  apply_action = 44,
  modification_flags = 49,
  report_response_flags = 50,
  pdr_id = 56,
  f_seid = 57,
  node_id = 60,
  downlink_data_report = 83,
  outer_header_creation = 84,
  outer_header_removal = 95,
  recovery_time_stamp = 96,
  error_indication_report = 99,
  far_id = 108,
  association_release_request = 111,
  failed_rule_id = 114,
  create_traffic_endpoint = 127,
  created_traffic_endpoint = 128,
  update_traffic_endpoint = 129,
  remove_traffic_endpoint = 130,
  traffic_endpoint_id = 131,
  session_retention = 183,
  association_response_flags = 184,
  establishment_flags = 186,
};

/// 8.2.1.
enum class Cause : uint8_t {
  accepted = 1,
  rejected = 64,
  session_not_found = 65,
  mandatory_ie_missing = 66,
  conditional_ie_missing = 67,
  invalid_length = 68,
  mandatory_ie_incorrect = 69,
  invalid_f_teid_allocation = 71,
  no_association = 72,
  rule_failure = 73,
  congestion = 74,
  no_resources = 75,
  restoration_failure = 86,
};

/// A Source or Destination Interface (8.2.2).
enum class Interface : uint8_t { access = 0, core = 1 };
/// 8.2.80.
enum class RuleType : uint8_t { pdr = 0, far = 1 };
/// 8.2.64.
inline constexpr uint8_t remove_gtp_u_udp_ip = 6;

/// Each is in the first octet of its IE, but for those of `second_features`.
namespace flags {
inline constexpr uint8_t drop = 0x01, forward = 0x02, buffer = 0x04, notify = 0x08;  // 8.2.26
inline constexpr uint8_t downlink_data = 0x01, error_indication = 0x04;              // 8.2.21
inline constexpr uint8_t drop_buffered = 0x01, send_end_marker = 0x02;               // 8.2.31
inline constexpr uint8_t allocates_f_teids = 0x10;                                   // 8.2.25
inline constexpr uint8_t release_requested = 0x01;
inline constexpr uint8_t sessions_retained = 0x01;
inline constexpr uint8_t restoration = 0x01;
namespace second_features {
inline constexpr uint8_t sends_end_markers = 0x01, traffic_endpoints = 0x02;
}  // namespace second_features
}  // namespace flags

}  // namespace flexgsn::wire::pfcp
