#include "wire/sigtran/m3ua.hpp"

#include "wire/base/reader.hpp"

namespace flexgsn::wire::m3ua {
namespace {

constexpr uint8_t release_1 = 1;
constexpr size_t word = 4;
constexpr size_t parameter_head = 4;
constexpr size_t label_size = 12;

/// The last parameter may lack its padding (RFC 4666 3.1.4).
Bytes after_parameter(Bytes rest, size_t length) noexcept {
  return rest.subspan(std::min(rest.size(), (length + word - 1) / word * word));
}

Error check_kind(Kind kind) noexcept {
  const auto class_of = [](Kind each) { return code(each) >> 8; };
  constexpr std::array<std::pair<Kind, Kind>, 6> classes{{
      {Kind::error, Kind::notify},
      {Kind::data, Kind::data},
      {Kind::duna, Kind::drst},
      {Kind::asp_up, Kind::beat_ack},
      {Kind::asp_active, Kind::asp_inactive_ack},
      {Kind::registration_request, Kind::registration_response},
  }};
  for (const auto& [first, last] : classes) {
    if (class_of(first) == class_of(kind))
      return first <= kind && kind <= last ? Error::none : Error::unsupported_type;
  }
  return Error::unsupported_class;
}

std::optional<Tag> mandatory_in(Kind kind) noexcept {
  if (Kind::duna <= kind && kind <= Kind::drst) return Tag::affected_point_codes;
  switch (kind) {
    case Kind::error: return Tag::error_code;
    case Kind::notify: return Tag::status;
    case Kind::data: return Tag::protocol_data;
    case Kind::registration_request: return Tag::routing_key;
    case Kind::registration_response: return Tag::registration_result;
    default: return std::nullopt;
  }
}

}  // namespace

std::optional<Parameters> Parameters::parse(Bytes bytes) noexcept {
  for (Bytes rest = bytes; !rest.empty();) {
    const size_t length = rest.size() < parameter_head ? 0 : load16(rest, 2);
    if (length < parameter_head || length > rest.size()) return std::nullopt;
    rest = after_parameter(rest, length);
  }
  return Parameters(bytes);
}

std::optional<Bytes> Parameters::find(Tag tag) const noexcept {
  for (Bytes rest = bytes_; !rest.empty();) {
    const size_t length = load16(rest, 2);
    if (load16(rest) == code(tag)) return rest.first(length).subspan(parameter_head);
    rest = after_parameter(rest, length);
  }
  return std::nullopt;
}

std::optional<uint32_t> Parameters::number(Tag tag) const noexcept {
  const auto value = find(tag);
  return value && value->size() >= word ? std::optional(load32(*value)) : std::nullopt;
}

std::optional<Parameters> Parameters::nested(Tag tag) const noexcept {
  const auto value = find(tag);
  return value ? parse(*value) : std::nullopt;
}

tl::expected<Message, Error> parse(Bytes bytes) noexcept {
  if (bytes.size() < header_size) return refuse(Error::protocol_error);
  if (bytes[0] != release_1) return refuse(Error::invalid_version);
  const size_t length = load32(bytes, 4);
  if (length < header_size || length > bytes.size() || bytes.size() - length >= word)
    return refuse(Error::protocol_error);
  const Kind kind{load16(bytes, 2)};
  if (const Error error = check_kind(kind); error != Error::none) return refuse(error);
  const auto parameters = Parameters::parse(bytes.first(length).subspan(header_size));
  if (!parameters) return refuse(Error::parameter_field_error);
  if (const auto tag = mandatory_in(kind)) {
    const auto value = parameters->find(*tag);
    if (!value) return refuse(Error::missing_parameter);
    const bool is_sound = kind == Kind::data ? value->size() >= label_size
                                             : !value->empty() && value->size() % word == 0;
    if (!is_sound) return refuse(Error::parameter_field_error);
  }
  return Message{kind, *parameters};
}

bool is_error(Bytes bytes) noexcept {
  return bytes.size() >= word && Kind{load16(bytes, 2)} == Kind::error;
}

Transfer transfer_in(const Message& data) noexcept {
  Reader in(data.parameters.find(Tag::protocol_data).value_or(Bytes()));
  Transfer transfer{in.u32(), in.u32(), in.u8(), in.u8()};
  in.u8();  // The priority is a national option.
  transfer.link_selection = in.u8();
  transfer.payload = in.rest();
  return transfer;
}

Draft& Draft::add(Tag tag, Bytes value) {
  body_.u16(code(tag)).u16(parameter_head + value.size()).bytes(value);
  pad();
  return *this;
}

Draft& Draft::number(Tag tag, std::optional<uint32_t> value) {
  if (value) body_.u16(code(tag)).u16(parameter_head + word).u32(*value);
  return *this;
}

Draft& Draft::transfer(const Transfer& transfer) {
  body_.u16(code(Tag::protocol_data)).u16(parameter_head + label_size + transfer.payload.size());
  body_.u32(transfer.source).u32(transfer.destination).u8(transfer.service).u8(transfer.network);
  body_.u8(0).u8(transfer.link_selection).bytes(transfer.payload);
  pad();
  return *this;
}

Octets Draft::encode(Kind kind) {
  const Octets body = take();
  return Builder()
      .u8(release_1)
      .u8(0)
      .u16(code(kind))
      .u32(header_size + body.size())
      .bytes(body)
      .take();
}

void Draft::pad() {
  while (body_.size() % word != 0) body_.u8(0);
}

}  // namespace flexgsn::wire::m3ua
