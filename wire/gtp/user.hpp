// GTP-U (TS 29.281). Nothing here allocates.
#pragma once

#include "wire/base/address.hpp"
#include "wire/gtp/header.hpp"
#include "wire/gtp/tunnel_end.hpp"

namespace flexgsn::wire::gtp {

struct UserMessage {
  static constexpr size_t short_header_size = 8;
  static constexpr size_t teid_at = 4;
  static constexpr uint8_t plain_flags = 0x30;

  uint8_t type = 0;
  uint32_t teid = 0;
  uint16_t sequence = 0;
  Bytes payload;  ///< After any extension headers.

  /// None also if it has an extension header that an endpoint must understand, and this one does
  /// not.
  static std::optional<UserMessage> parse(Bytes datagram) noexcept;

  /// 0 unless it is a G-PDU with no optional field that fills the datagram.
  static uint32_t teid_of_plain_g_pdu(Bytes datagram) noexcept {
    constexpr size_t start = size_t{plain_flags} << 24 | size_t{code(v1::Message::g_pdu)} << 16;
    return datagram.size() >= short_header_size &&
                   load32(datagram) == start + datagram.size() - short_header_size
               ? load32(datagram, teid_at)
               : 0;
  }
};

enum class PassError : uint8_t { malformed, unknown_extension };

/// Makes a message what an intermediate node may pass on, and returns the part that is left. It
/// loses the extension headers that are for one hop, and any octets after its end
/// (TS 29.281 5.2.1).
tl::expected<Bytes, PassError> prepare_to_pass(MutableBytes datagram) noexcept;

/// In the first octets of `message`, before its payload.
void write_g_pdu_header(MutableBytes message, uint32_t teid) noexcept;
/// Returns its size.
size_t write_error_indication(MutableBytes room, uint32_t teid, IpAddress own) noexcept;
/// The tunnel that its sender does not have. Without an address if it is faulty.
TunnelEnd read_error_indication(Bytes datagram) noexcept;
/// With TEID 0.
size_t write_end_marker(MutableBytes room) noexcept;
size_t write_supported_user_extensions(MutableBytes room) noexcept;

}  // namespace flexgsn::wire::gtp
