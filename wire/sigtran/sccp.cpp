#include "wire/sigtran/sccp.hpp"

#include "wire/base/reader.hpp"

namespace flexgsn::wire::sccp {
namespace {

/// By their names (Q.713 3.1).
enum class Part : uint8_t {
  end = 0x00,
  destination = 0x01,
  source = 0x02,
  called = 0x03,
  calling = 0x04,
  protocol_class = 0x05,
  more = 0x06,
  sequencing = 0x08,
  credit = 0x09,
  cause = 0x0A,  ///< Stands for all kinds, which are never optional.
  data = 0x0F,
  segment = 0x10,
  hop_counter = 0x11,
};

/// Each list stops at Part::end.
struct Layout {
  Type type;
  std::array<Part, 5> fixed;
  std::array<Part, 3> variable{};
  bool is_extensible = false;
  std::array<Part, 2> optional{};
};

constexpr std::array unitdata_parts{Part::called, Part::calling, Part::data};

/// Q.713 4.
constexpr std::array<Layout, 12> layouts{{
    {Type::dt1, {Part::destination, Part::more}, {Part::data}},
    {Type::udt, {Part::protocol_class}, unitdata_parts},
    {Type::cr,
     {Part::source, Part::protocol_class},
     {Part::called},
     true,
     {Part::calling, Part::data}},
    {Type::cc, {Part::destination, Part::source, Part::protocol_class}, {}, true, {Part::data}},
    {Type::cref, {Part::destination, Part::cause}, {}, true, {Part::data}},
    {Type::rlsd, {Part::destination, Part::source, Part::cause}, {}, true, {Part::data}},
    {Type::rlc, {Part::destination, Part::source}},
    {Type::udts, {Part::cause}, unitdata_parts},
    {Type::err, {Part::destination, Part::cause}},
    {Type::it,
     {Part::destination, Part::source, Part::protocol_class, Part::sequencing, Part::credit}},
    {Type::xudt, {Part::protocol_class, Part::hop_counter}, unitdata_parts, true, {Part::segment}},
    {Type::xudts, {Part::cause, Part::hop_counter}, unitdata_parts, true, {Part::segment}},
}};

constexpr uint8_t has_point_code = 0x01;
constexpr uint8_t has_subsystem = 0x02;
constexpr uint8_t route_on_subsystem = 0x40;
constexpr uint16_t point_code_bits = 0x3FFF;
constexpr uint8_t return_option = 0x80;
constexpr uint8_t first_segment = 0x80;
constexpr uint8_t low_half = 0x0F;
constexpr uint8_t most_hops = 15;
constexpr size_t reference_size = 3;

const Layout* layout_of(Type type) noexcept {
  for (const Layout& layout : layouts) {
    if (layout.type == type) return &layout;
  }
  return nullptr;
}

std::span<const Part> listed(std::span<const Part> parts) noexcept {
  return {parts.begin(), std::ranges::find(parts, Part::end)};
}

uint16_t read_point_code(Reader& in) noexcept {
  return __builtin_bswap16(in.u16()) & point_code_bits;
}

Party read_party(Reader& in) noexcept {
  Party party;
  const uint8_t indicator = in.u8();
  if ((indicator & has_point_code) != 0) party.point_code = read_point_code(in);
  if ((indicator & has_subsystem) != 0) party.subsystem = in.u8();
  return party;
}

Reference read_reference(Reader& in) noexcept {
  return static_cast<Reference>(in.number(reference_size));
}

void read_part(Part part, Reader& in, Message& message) noexcept {
  switch (part) {
    case Part::destination: message.destination = read_reference(in); break;
    case Part::source: message.source = read_reference(in); break;
    case Part::called: message.called = read_party(in); break;
    case Part::calling: message.calling = read_party(in); break;
    case Part::protocol_class: {
      const uint8_t octet = in.u8();
      message.protocol_class = static_cast<Class>(octet & low_half);
      message.return_on_error = (octet & return_option) != 0;
      break;
    }
    case Part::more: message.more = (in.u8() & 1) != 0; break;
    case Part::cause: message.cause = in.u8(); break;
    case Part::data: message.data = in.rest(); break;
    case Part::segment: {
      const uint8_t octet = in.u8();
      message.segment = {(octet & first_segment) != 0, static_cast<uint8_t>(octet & low_half),
                         read_reference(in)};
      break;
    }
    case Part::sequencing: in.u16(); break;
    default: in.u8();
  }
}

/// Reads a length, and a part of that length.
bool read_sized(Part part, Reader& from, Message& message) noexcept {
  Reader in(from.lv());
  read_part(part, in, message);
  return from.ok() && in.ok();
}

/// Reads a pointer, which counts from itself.
Bytes follow_pointer(Reader& in) noexcept {
  const Bytes here = in.rest();
  const size_t pointer = in.u8();
  return pointer != 0 && pointer < here.size() ? here.subspan(pointer) : Bytes();
}

bool read_optional(const Layout& layout, Reader& pointers, Message& message) noexcept {
  if (!pointers.rest().empty() && pointers.rest()[0] == 0) return true;
  Reader in(follow_pointer(pointers));
  for (Part part{in.u8()}; part != Part::end; part = Part{in.u8()}) {
    if (std::ranges::find(layout.optional, part) == layout.optional.end()) {
      in.lv();
    } else if (!read_sized(part, in, message)) {
      return false;
    }
  }
  return in.ok();
}

bool has_fitting_class(const Message& message) noexcept {
  if (message.type == Type::udt || message.type == Type::xudt)
    return message.protocol_class <= Class::sequenced;
  return message.type != Type::cr || message.protocol_class == Class::connection ||
         message.protocol_class == Class::flow_controlled;
}

void write_party(const Party& party, Builder& out) {
  out.u8(route_on_subsystem | has_subsystem | (party.point_code ? has_point_code : 0));
  if (party.point_code) out.u16(__builtin_bswap16(*party.point_code));
  out.u8(party.subsystem);
}

/// Nothing, for a part that the message does not have.
void write_part(Part part, const Message& message, Builder& out) {
  switch (part) {
    case Part::destination: out.number(message.destination, reference_size); break;
    case Part::source: out.number(message.source, reference_size); break;
    case Part::called:
      if (message.called) write_party(*message.called, out);
      break;
    case Part::calling:
      if (message.calling) write_party(*message.calling, out);
      break;
    case Part::protocol_class:
      out.u8(code(message.protocol_class) | (message.return_on_error ? return_option : 0));
      break;
    case Part::more: out.u8(message.more ? 1 : 0); break;
    case Part::cause: out.u8(message.cause); break;
    case Part::data: out.bytes(message.data); break;
    case Part::segment:
      if (!message.segment) break;
      out.u8(message.segment->remaining | (message.segment->is_first ? first_segment : 0));
      out.number(message.segment->reference, reference_size);
      break;
    case Part::hop_counter: out.u8(most_hops); break;
    case Part::sequencing: out.u16(0); break;
    default: out.u8(0);
  }
}

Octets value_of(Part part, const Message& message) {
  Builder out;
  write_part(part, message, out);
  return out.take();
}

}  // namespace

std::optional<Message> parse(Bytes bytes) noexcept {
  Reader in(bytes);
  Message message{Type{in.u8()}};
  const Layout* layout = layout_of(message.type);
  if (layout == nullptr) return std::nullopt;
  for (const Part part : listed(layout->fixed)) read_part(part, in, message);
  for (const Part part : listed(layout->variable)) {
    Reader value(follow_pointer(in));
    if (!read_sized(part, value, message) || (part == Part::data && message.data.empty()))
      return std::nullopt;
  }
  if (layout->is_extensible && !read_optional(*layout, in, message)) return std::nullopt;
  return in.ok() && has_fitting_class(message) ? std::optional(message) : std::nullopt;
}

Octets encode(const Message& message) {
  const Layout& layout = *layout_of(message.type);
  Builder out;
  out.u8(code(message.type));
  for (const Part part : listed(layout.fixed)) write_part(part, message, out);

  Builder tail;
  size_t pointers_left = listed(layout.variable).size() + (layout.is_extensible ? 1 : 0);
  for (const Part part : listed(layout.variable)) {
    out.u8(pointers_left-- + tail.size());
    tail.lv(value_of(part, message));
  }
  const size_t mandatory_size = tail.size();
  for (const Part part : listed(layout.optional)) {
    if (const Octets value = value_of(part, message); !value.empty()) tail.u8(code(part)).lv(value);
  }
  const bool has_optional = tail.size() > mandatory_size;
  if (has_optional) tail.u8(code(Part::end));
  if (layout.is_extensible) out.u8(has_optional ? pointers_left + mandatory_size : 0);
  return out.bytes(tail.take()).take();
}

std::optional<Management> Management::parse(Bytes data) noexcept {
  Reader in(data);
  const Management management{Kind{in.u8()}, in.u8(), read_point_code(in)};
  in.u8();  // The multiplicity, which is for national use.
  return in.ok() ? std::optional(management) : std::nullopt;
}

Octets Management::encode() const {
  return Builder().u8(code(kind)).u8(subsystem).u16(__builtin_bswap16(point_code)).u8(0).take();
}

}  // namespace flexgsn::wire::sccp
