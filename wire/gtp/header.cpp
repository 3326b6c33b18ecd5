#include "wire/gtp/header.hpp"

#include <algorithm>
#include <string_view>

#include <fmt/core.h>

namespace flexgsn::wire::gtp {
namespace {

constexpr unsigned version_shift = 5;
constexpr size_t short_header_size = 8;

constexpr uint8_t v1_protocol_type_flag = 0x10;
constexpr uint8_t v1_extension_flag = 0x04;
constexpr uint8_t v1_sequence_flag = 0x02;
constexpr uint8_t v1_control_flags = v1_protocol_type_flag | v1_sequence_flag;
constexpr uint8_t v2_teid_flag = 0x08;

struct Name {
  Version version;
  uint8_t type;
  std::string_view text;
};

constexpr std::array message_names{
    Name{Version::v1, code(PathMessage::echo_request), "echo_request"},
    Name{Version::v1, code(PathMessage::echo_response), "echo_response"},
    Name{Version::v1, code(PathMessage::version_not_supported), "version_not_supported"},
    Name{Version::v1, code(v1::Message::supported_extension_headers),
         "supported_extension_headers"},
    Name{Version::v1, code(v1::Message::note_ms_present_request), "note_ms_gprs_present_request"},
    Name{Version::v1, code(v1::Message::note_ms_present_response), "note_ms_gprs_present_response"},
    Name{Version::v1, code(v1::Message::identification_request), "identification_request"},
    Name{Version::v1, code(v1::Message::identification_response), "identification_response"},
    Name{Version::v1, code(v1::Message::sgsn_context_request), "sgsn_context_request"},
    Name{Version::v1, code(v1::Message::sgsn_context_response), "sgsn_context_response"},
    Name{Version::v1, code(v1::Message::create_pdp_context_request), "create_pdp_context_request"},
    Name{Version::v1, code(v1::Message::create_pdp_context_response),
         "create_pdp_context_response"},
    Name{Version::v1, code(v1::Message::update_pdp_context_request), "update_pdp_context_request"},
    Name{Version::v1, code(v1::Message::update_pdp_context_response),
         "update_pdp_context_response"},
    Name{Version::v1, code(v1::Message::delete_pdp_context_request), "delete_pdp_context_request"},
    Name{Version::v1, code(v1::Message::delete_pdp_context_response),
         "delete_pdp_context_response"},
    Name{Version::v1, code(v1::Message::sgsn_context_acknowledge), "sgsn_context_acknowledge"},
    Name{Version::v1, code(v1::Message::ran_information_relay), "ran_information_relay"},
    Name{Version::v2, code(PathMessage::echo_request), "echo_request"},
    Name{Version::v2, code(PathMessage::echo_response), "echo_response"},
    Name{Version::v2, code(PathMessage::version_not_supported), "version_not_supported"},
    Name{Version::v2, code(v2::Message::identification_request), "identification_request"},
    Name{Version::v2, code(v2::Message::identification_response), "identification_response"},
    Name{Version::v2, code(v2::Message::context_request), "context_request"},
    Name{Version::v2, code(v2::Message::context_response), "context_response"},
    Name{Version::v2, code(v2::Message::context_acknowledge), "context_acknowledge"},
    Name{Version::v2, code(v2::Message::suspend_notification), "suspend_notification"},
    Name{Version::v2, code(v2::Message::suspend_acknowledge), "suspend_acknowledge"},
    Name{Version::v2, code(v2::Message::create_session_request), "create_session_request"},
    Name{Version::v2, code(v2::Message::create_session_response), "create_session_response"},
    Name{Version::v2, code(v2::Message::modify_bearer_request), "modify_bearer_request"},
    Name{Version::v2, code(v2::Message::modify_bearer_response), "modify_bearer_response"},
    Name{Version::v2, code(v2::Message::delete_session_request), "delete_session_request"},
    Name{Version::v2, code(v2::Message::delete_session_response), "delete_session_response"},
    Name{Version::v2, code(v2::Message::change_notification_request),
         "change_notification_request"},
    Name{Version::v2, code(v2::Message::change_notification_response),
         "change_notification_response"},
    Name{Version::v2, code(v2::Message::modify_bearer_command), "modify_bearer_command"},
    Name{Version::v2, code(v2::Message::modify_bearer_failure_indication),
         "modify_bearer_failure_indication"},
    Name{Version::v2, code(v2::Message::delete_bearer_command), "delete_bearer_command"},
    Name{Version::v2, code(v2::Message::delete_bearer_failure_indication),
         "delete_bearer_failure_indication"},
    Name{Version::v2, code(v2::Message::bearer_resource_command), "bearer_resource_command"},
    Name{Version::v2, code(v2::Message::bearer_resource_failure_indication),
         "bearer_resource_failure_indication"},
    Name{Version::v2, code(v2::Message::downlink_data_notification_failure_indication),
         "downlink_data_notification_failure_indication"},
    Name{Version::v2, code(v2::Message::create_bearer_request), "create_bearer_request"},
    Name{Version::v2, code(v2::Message::create_bearer_response), "create_bearer_response"},
    Name{Version::v2, code(v2::Message::update_bearer_request), "update_bearer_request"},
    Name{Version::v2, code(v2::Message::update_bearer_response), "update_bearer_response"},
    Name{Version::v2, code(v2::Message::delete_bearer_request), "delete_bearer_request"},
    Name{Version::v2, code(v2::Message::delete_bearer_response), "delete_bearer_response"},
    Name{Version::v2, code(v2::Message::resume_notification), "resume_notification"},
    Name{Version::v2, code(v2::Message::resume_acknowledge), "resume_acknowledge"},
    Name{Version::v2, code(v2::Message::create_forwarding_tunnel_request),
         "create_forwarding_tunnel_request"},
    Name{Version::v2, code(v2::Message::create_forwarding_tunnel_response),
         "create_forwarding_tunnel_response"},
    Name{Version::v2, code(v2::Message::delete_forwarding_tunnel_request),
         "delete_forwarding_tunnel_request"},
    Name{Version::v2, code(v2::Message::delete_forwarding_tunnel_response),
         "delete_forwarding_tunnel_response"},
    Name{Version::v2, code(v2::Message::release_access_bearers_request),
         "release_access_bearers_request"},
    Name{Version::v2, code(v2::Message::release_access_bearers_response),
         "release_access_bearers_response"},
    Name{Version::v2, code(v2::Message::downlink_data_notification), "downlink_data_notification"},
    Name{Version::v2, code(v2::Message::downlink_data_notification_acknowledge),
         "downlink_data_notification_acknowledge"},
};

const Name* find_name(Version version, uint8_t type) noexcept {
  for (const Name& name : message_names) {
    if (name.version == version && name.type == type) return &name;
  }
  return nullptr;
}

}  // namespace

tl::expected<Header, HeaderError> parse_header(Bytes message) noexcept {
  if (message.size() < short_header_size) return refuse(HeaderError::too_short);
  const uint8_t flags = message[0];
  const Version version{static_cast<uint8_t>(flags >> version_shift)};
  const size_t length = load16(message, length_at);

  if (version == Version::v1) {
    if ((flags & v1_control_flags) != v1_control_flags) {
      return refuse(HeaderError::malformed);
    }
    if (message.size() < long_header_size) return refuse(HeaderError::too_short);
    const bool extended = (flags & v1_extension_flag) != 0;
    return Header{.version = version,
                  .type = message[1],
                  .size = long_header_size,
                  .has_teid = true,
                  .length_matches = length + 8 == message.size(),
                  .first_extension = extended ? v1::Extension{message[11]} : v1::Extension::none,
                  .teid = load32(message, 4),
                  .sequence = load16(message, 8)};
  }
  if (version == Version::v2) {
    const bool has_teid = (flags & v2_teid_flag) != 0;
    const uint8_t size = has_teid ? long_header_size : short_header_size;
    if (message.size() < size) return refuse(HeaderError::too_short);
    return Header{.version = version,
                  .type = message[1],
                  .size = size,
                  .has_teid = has_teid,
                  .piggybacked = (flags & v2_piggyback_flag) != 0,
                  .length_matches = length + 4 == message.size(),
                  .teid = has_teid ? load32(message, 4) : 0,
                  .sequence = load32(message, size - 4U) >> 8};
  }
  return refuse(version < Version::v1 ? HeaderError::version_0 : HeaderError::version_above_2);
}

void write_header(Writer& out, Version version, uint8_t type, uint32_t teid,
                  uint32_t sequence) noexcept {
  const unsigned version_bits = unsigned{code(version)} << version_shift;
  if (version == Version::v1) {
    out.u8(version_bits | v1_control_flags).u8(type).u16(0).u32(teid).u16(sequence).u16(0);
  } else if (type <= code(PathMessage::version_not_supported)) {
    out.u8(version_bits).u8(type).u16(0).u24(sequence).u8(0);
  } else {
    out.u8(version_bits | v2_teid_flag).u8(type).u16(0).u32(teid).u24(sequence).u8(0);
  }
}

bool has_name(Version version, uint8_t type) noexcept {
  return find_name(version, type) != nullptr;
}

std::string message_name(Version version, uint8_t type) {
  const Name* name = find_name(version, type);
  return name != nullptr ? fmt::format("v{}_{}", code(version), name->text)
                         : fmt::format("v{}_type_{}", code(version), type);
}

v1::ExtensionChain v1::skip_extensions(Bytes message, const Header& header) noexcept {
  constexpr size_t unit = 4;
  constexpr uint8_t required_by_every_node = 0xC0;
  ExtensionChain chain{.end = header.size};
  if (header.first_extension == Extension::none) [[likely]] {
    return chain;
  }
  for (Extension type = header.first_extension; type != Extension::none;
       type = Extension{message[chain.end - 1]}) {
    const size_t size = chain.end < message.size() ? unit * message[chain.end] : 0;
    if (size == 0 || size > message.size() - chain.end) {
      return {.end = message.size(), .malformed = true};
    }
    chain.unknown_required |= (code(type) & required_by_every_node) == required_by_every_node &&
                              std::ranges::count(known_extensions, type) == 0;
    chain.end += size;
  }
  return chain;
}

}  // namespace flexgsn::wire::gtp
