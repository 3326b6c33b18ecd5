#include "wire/gtp/message_v2.hpp"

namespace flexgsn::wire::gtp::v2 {
namespace {

constexpr TunnelEnd::Flags f_teid_families{0x80, 0x40};

}  // namespace

FTeid FTeid::read(Bytes value) noexcept {
  constexpr uint8_t type_bits = 0x3F;
  Reader in(value);
  const uint8_t flags = in.u8();
  const uint32_t teid = in.u32();
  return {InterfaceType{static_cast<uint8_t>(flags & type_bits)},
          TunnelEnd::read_addresses(in, flags, f_teid_families, teid)};
}

uint8_t read_ebi(Bytes value) noexcept { return Reader(value).u8() & 0x0F; }

uint8_t ebi_in(const Ies& ies, uint8_t instance) noexcept {
  return read_ebi(ies.value({Ie::ebi, instance}));
}

Cause cause_in(const Ies& ies) noexcept { return Cause{ies.number(Ie::cause).value_or(0)}; }

Draft& Draft::cause(Cause value, std::optional<Tag> offender) {
  group(Ie::cause, [&] {
    copy(std::array<uint8_t, 2>{code(value)});
    if (offender) add(*offender, {});
  });
  return *this;
}

Draft& Draft::f_teid(uint8_t instance, InterfaceType type, const TunnelEnd& end) {
  Builder value;
  end.write_addresses(value.u8(end.flags(f_teid_families) | code(type)).u32(end.teid));
  add({Ie::f_teid, instance}, value.take());
  return *this;
}

Draft& Draft::ebi(uint8_t value, uint8_t instance) {
  number({Ie::ebi, instance}, value);
  return *this;
}

Octets Draft::encode(uint32_t sequence) const {
  Octets message(long_header_size + bytes().size());
  Writer out(message);
  write_header(out, Version::v2, code(type_), teid_, sequence);
  std::ranges::copy(bytes(), message.data() + out.size());
  set_length(message, Version::v2);
  return message;
}

Octets piggyback(Octets response, Bytes request) {
  response[0] |= v2_piggyback_flag;
  return Builder().bytes(response).bytes(request).take();
}

std::optional<Received> Received::parse(Bytes datagram) {
  const auto header = parse_header(datagram);
  if (!header || header->version != Version::v2 || !header->has_teid) return std::nullopt;
  Received message;
  message.octets_.assign(datagram.begin(), datagram.end());
  message.header_ = *header;
  const size_t size = size_t{load16(datagram, length_at)} + 4;
  const bool fits = header->length_matches ||
                    (header->piggybacked && header->size <= size && size < datagram.size());
  message.size_ = fits ? size : datagram.size();
  message.sound_ = fits && message.ies().is_whole(1);
  return message;
}

}  // namespace flexgsn::wire::gtp::v2
