// The GTP-C header in both versions (TS 29.060 6, TS 29.274 5).
#pragma once

#include <array>
#include <string>

#include <tl/expected.hpp>

#include "wire/base/bytes.hpp"
#include "wire/gtp/codes.hpp"

namespace flexgsn::wire::gtp {

inline constexpr size_t length_at = 2;
/// With both a TEID and a sequence number.
inline constexpr size_t long_header_size = 12;
inline constexpr uint8_t v2_piggyback_flag = 0x10;

struct Header {
  Version version = Version::v1;
  uint8_t type = 0;
  uint8_t size = 0;  ///< Without GTPv1's extension headers.
  bool has_teid = false;
  bool piggybacked = false;
  bool length_matches = false;  ///< Whether the length field agrees with the datagram.
  v1::Extension first_extension = v1::Extension::none;
  uint32_t teid = 0;
  uint32_t sequence = 0;
};

enum class HeaderError : uint8_t {
  too_short,
  malformed,  ///< GTP', or GTPv1 with no sequence number.
  version_0,
  version_above_2,
};

[[nodiscard]] tl::expected<Header, HeaderError> parse_header(Bytes message) noexcept;

/// Starts a message. Call set_length when it is complete.
void write_header(Writer& out, Version version, uint8_t type, uint32_t teid,
                  uint32_t sequence) noexcept;

/// Sets the length field from the size of `message`.
inline void set_length(MutableBytes message, Version version) noexcept {
  store16(message, length_at, message.size() - (version == Version::v1 ? 8 : 4));
}

[[nodiscard]] bool has_name(Version version, uint8_t type) noexcept;
/// Such as "v1_sgsn_context_request", or "v2_type_40" for a type that has no name here.
std::string message_name(Version version, uint8_t type);

namespace v1 {

inline constexpr std::array known_extensions{
    Extension::mbms_support, Extension::ms_info_change_reporting, Extension::pdcp_pdu_number,
    Extension::suspend_request, Extension::suspend_response};

struct ExtensionChain {
  size_t end = 0;  ///< Where the IEs start.
  bool malformed = false;
  bool unknown_required = false;  ///< Has an unknown type that even a relay must understand.
};

[[nodiscard]] ExtensionChain skip_extensions(Bytes message, const Header& header) noexcept;

}  // namespace v1

}  // namespace flexgsn::wire::gtp
