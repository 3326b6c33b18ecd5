#include "wire/gtp/message_v1.hpp"

#include "wire/base/reader.hpp"
#include "wire/gtp/ie.hpp"

namespace flexgsn::wire::gtp::v1 {

std::optional<Received> Received::parse(Bytes message) {
  const auto header = parse_header(message);
  if (!header || header->version != Version::v1 || message.size() > UINT16_MAX) return std::nullopt;
  Received received;
  received.header_ = *header;
  received.octets_.assign(message.begin(), message.end());
  const ExtensionChain chain = skip_extensions(message, *header);
  size_t at = chain.end;
  while (at < message.size()) {
    const auto element = element_at(message, at);
    if (!element) break;
    received.places_.push_back({element->type, offset_in(message, element->value),
                                static_cast<uint16_t>(element->value.size())});
    at = element->end;
  }
  received.whole_ = header->length_matches && !chain.malformed && at == message.size();
  return received;
}

std::optional<Bytes> Received::find(Ie type, size_t index) const noexcept {
  for (const Place& place : places_) {
    if (place.type == type && index-- == 0) return Bytes(octets_).subspan(place.at, place.size);
  }
  return std::nullopt;
}

std::optional<uint32_t> Received::number(Ie type) const noexcept {
  const auto value = find(type);
  return value ? std::optional(static_cast<uint32_t>(Reader(*value).number(value->size())))
               : std::nullopt;
}

std::optional<IpAddress> Received::address(size_t index) const noexcept {
  const auto address = IpAddress::read(find(Ie::gsn_address, index).value_or(Bytes()));
  return address && address->is_unicast() ? address : std::nullopt;
}

Imsi Received::imsi(size_t index) const noexcept {
  const Imsi imsi = Imsi::read(find(Ie::imsi, index).value_or(Bytes())).value_or(Imsi());
  return is_imsi_size(imsi.size()) ? imsi : Imsi();
}

Cause Received::cause() const noexcept {
  const auto value = number(Ie::cause);
  return whole_ && value ? static_cast<Cause>(*value) : Cause::invalid_message_format;
}

Draft& Draft::add(Ie type, Bytes value) {
  const auto after = std::ranges::upper_bound(ies_, type, {}, &std::pair<Ie, Octets>::first);
  ies_.emplace(after, type, Octets(value.begin(), value.end()));
  return *this;
}

Draft& Draft::number(Ie type, uint64_t value) {
  return add(
      type,
      Builder().number(value, code(type) < first_tlv_type ? tv_value_sizes[code(type)] : 1).take());
}

Octets Draft::encode(uint32_t sequence) const {
  constexpr uint8_t extension_flag = 0x04;
  constexpr uint32_t empty_last_extension = 0x01FF'FF00;
  std::array<uint8_t, 12> header{};
  Writer writer(header);
  write_header(writer, Version::v1, code(type_), teid_, sequence);
  header.back() = code(extension_);
  if (extension_ != Extension::none) header.front() |= extension_flag;
  Builder out;
  out.bytes(header);
  if (extension_ != Extension::none) out.u32(empty_last_extension);
  for (const auto& [type, value] : ies_) {
    out.u8(code(type));
    if (code(type) >= first_tlv_type) out.u16(value.size());
    out.bytes(value);
  }
  Octets message = out.take();
  set_length(message, Version::v1);
  return message;
}

}  // namespace flexgsn::wire::gtp::v1
