// Diameter messages (RFC 6733 3, 4), with the AVPs of S6d (TS 29.272 7.3).
#pragma once

#include <optional>
#include <string>

#include "wire/base/builder.hpp"
#include "wire/base/reader.hpp"

namespace flexgsn::wire::diameter {

inline constexpr uint16_t port = 3868;
inline constexpr uint32_t vendor_3gpp = 10415;
inline constexpr uint32_t s6d_application = 16777251;

enum class Command : uint32_t {
  update_location = 316,
  cancel_location = 317,
  authentication_information = 318,
  insert_subscriber_data = 319,
  delete_subscriber_data = 320,
  purge = 321,
  reset = 322,
};

/// The first four are Result-Codes, and the others 3GPP's Experimental-Result-Codes.
enum class Result : uint32_t {
  success = 2001,
  authorization_rejected = 5003,
  missing_avp = 5005,
  unable_to_comply = 5012,
  user_unknown = 5001,
  roaming_not_allowed = 5004,
  unknown_eps_subscription = 5420,
  rat_not_allowed = 5421,
};

/// Those from max_bandwidth_down on are 3GPP's.
enum class Avp : uint32_t {
  user_name = 1,
  auth_application_id = 258,
  vendor_specific_application_id = 260,
  session_id = 263,
  origin_host = 264,
  vendor_id = 266,
  result_code = 268,
  auth_session_state = 277,
  destination_realm = 283,
  proxy_info = 284,
  destination_host = 293,
  origin_realm = 296,
  experimental_result = 297,
  experimental_result_code = 298,
  service_selection = 493,
  max_bandwidth_down = 515,
  max_bandwidth_up = 516,
  confidentiality_key = 625,
  integrity_key = 626,
  supported_features = 628,
  feature_list_id = 629,
  feature_list = 630,
  msisdn = 701,
  qci = 1028,
  rat_type = 1032,
  arp = 1034,
  priority_level = 1046,
  preemption_capability = 1047,
  preemption_vulnerability = 1048,
  subscription_data = 1400,
  terminal_information = 1401,
  imei = 1402,
  software_version = 1403,
  ulr_flags = 1405,
  visited_plmn = 1407,
  requested_utran_geran_info = 1409,
  requested_vectors = 1410,
  resynchronisation_info = 1411,
  immediate_response_preferred = 1412,
  authentication_info = 1413,
  utran_vector = 1415,
  geran_vector = 1416,
  cancellation_type = 1420,
  dsr_flags = 1421,
  context_identifier = 1423,
  subscriber_status = 1424,
  operator_determined_barring = 1425,
  all_apns_included = 1428,
  apn_profile = 1429,
  apn_configuration = 1430,
  subscribed_qos = 1431,
  ambr = 1435,
  rand = 1447,
  xres = 1448,
  autn = 1449,
  kc = 1453,
  sres = 1454,
  pdn_type = 1456,
  clr_flags = 1638,
};

/// A view. It ends before the first AVP that overruns it.
class Avps {
 public:
  Avps() = default;
  explicit Avps(Bytes bytes) noexcept : bytes_(bytes) {}

  /// The values of all that have this code.
  [[nodiscard]] std::vector<Bytes> all(Avp code) const;
  /// Each of the rest takes the first.
  [[nodiscard]] std::optional<Bytes> find(Avp code) const;
  [[nodiscard]] Bytes value(Avp code) const { return find(code).value_or(Bytes()); }
  [[nodiscard]] Avps group(Avp code) const { return Avps(value(code)); }
  [[nodiscard]] std::optional<uint32_t> number(Avp code) const;
  [[nodiscard]] std::string text(Avp code) const;

 private:
  Bytes bytes_;
};

struct Header {
  Command command{};
  bool is_request = true;
  uint32_t hop_by_hop = 0;
  uint32_t end_to_end = 0;
};

/// A view.
struct Message {
  Header header;
  Avps avps;

  /// None unless it is of S6d's application, and as long as it says.
  static std::optional<Message> parse(Bytes bytes) noexcept;
};

class Draft {
 public:
  Draft& add(Avp code, Bytes value);
  Draft& number(Avp code, uint32_t value) { return add(code, Builder().u32(value).take()); }
  Draft& text(Avp code, std::string_view value) {
    return add(code, Octets(value.begin(), value.end()));
  }
  Draft& group(Avp code, const Draft& members) { return add(code, members.octets_); }

  [[nodiscard]] Octets encode(const Header& header) const;

 private:
  Octets octets_;
};

}  // namespace flexgsn::wire::diameter
