#include "wire/gtp/user.hpp"

#include "wire/base/reader.hpp"
#include "wire/gtp/ie.hpp"

namespace flexgsn::wire::gtp {
namespace {

constexpr uint8_t version_and_protocol = 0xF0, optional_fields = 0x07, extension_flag = 0x04;
constexpr uint8_t endpoint_must_understand = 0x80, not_to_be_forwarded = 0x40;
constexpr size_t extension_unit = 4;

}  // namespace

std::optional<UserMessage> UserMessage::parse(Bytes datagram) noexcept {
  Reader head(datagram);
  const uint8_t flags = head.u8();
  UserMessage message{head.u8()};
  const size_t length = head.u16();
  message.teid = head.u32();
  Reader in(head.take(length));
  if (!head.ok() || (flags & version_and_protocol) != plain_flags) return std::nullopt;
  if ((flags & optional_fields) != 0) {
    message.sequence = in.u16();
    in.u8();
    uint8_t next = in.u8();
    for (; (flags & extension_flag) != 0 && next != 0; next = in.u8()) {
      const size_t size = extension_unit * in.u8();
      if (size == 0 || ((next & endpoint_must_understand) != 0 &&
                        v1::Extension{next} != v1::Extension::pdcp_pdu_number))
        return std::nullopt;
      in.take(size - 2);
    }
  }
  message.payload = in.rest();
  return in.ok() ? std::optional(message) : std::nullopt;
}

tl::expected<Bytes, PassError> prepare_to_pass(MutableBytes datagram) noexcept {
  if (datagram.size() < UserMessage::short_header_size) return refuse(PassError::malformed);
  const uint8_t flags = datagram[0];
  const size_t size = UserMessage::short_header_size + load16(datagram, length_at);
  if ((flags & version_and_protocol) != UserMessage::plain_flags || size > datagram.size() ||
      ((flags & optional_fields) != 0 && size < long_header_size))
    return refuse(PassError::malformed);
  MutableBytes message = datagram.first(size);
  // `at` is where an extension header starts. The octet before it has its type.
  for (size_t at = long_header_size; (flags & extension_flag) != 0 && message[at - 1] != 0;) {
    const uint8_t type = message[at - 1];
    const size_t length = at < message.size() ? extension_unit * message[at] : 0;
    if (length == 0 || length > message.size() - at) return refuse(PassError::malformed);
    if ((type & not_to_be_forwarded) == 0 ||
        v1::Extension{type} == v1::Extension::pdcp_pdu_number) {
      at += length;
    } else if ((type & endpoint_must_understand) != 0) {
      return refuse(PassError::unknown_extension);
    } else {
      std::memmove(message.data() + length, message.data(), at - 1);
      message = message.subspan(length);
    }
  }
  set_length(message, Version::v1);
  return message;
}

TunnelEnd read_error_indication(Bytes datagram) noexcept {
  const Bytes ies = UserMessage::parse(datagram).value_or(UserMessage()).payload;
  std::optional<uint32_t> teid;
  for (size_t at = 0; at < ies.size();) {
    const auto element = v1::element_at(ies, at);
    if (!element) break;
    if (element->type == v1::Ie::teid_data) teid = load32(element->value);
    const auto address = IpAddress::read(element->value);
    if (element->type == v1::Ie::gsn_address && teid && address)
      return TunnelEnd::at(*address, *teid);
    at = element->end;
  }
  return {};
}

size_t write_end_marker(MutableBytes room) noexcept {
  Writer out(room);
  return out.u8(UserMessage::plain_flags).u8(code(v1::Message::end_marker)).u16(0).u32(0).size();
}

size_t write_supported_user_extensions(MutableBytes room) noexcept {
  Writer out(room);
  write_header(out, Version::v1, code(v1::Message::supported_extension_headers), 0, 0);
  out.u8(code(v1::Ie::extension_header_type_list)).u8(1).u8(code(v1::Extension::pdcp_pdu_number));
  set_length(room.first(out.size()), Version::v1);
  return out.size();
}

void write_g_pdu_header(MutableBytes message, uint32_t teid) noexcept {
  Writer(message)
      .u8(UserMessage::plain_flags)
      .u8(code(v1::Message::g_pdu))
      .u16(message.size() - UserMessage::short_header_size)
      .u32(teid);
}

size_t write_error_indication(MutableBytes room, uint32_t teid, IpAddress own) noexcept {
  Writer out(room);
  write_header(out, Version::v1, code(v1::Message::error_indication), 0, 0);
  out.u8(code(v1::Ie::teid_data)).u32(teid);
  own.write(v1::start_tlv(out, v1::Ie::gsn_address, own.size()));
  set_length(room.first(out.size()), Version::v1);
  return out.size();
}

}  // namespace flexgsn::wire::gtp
