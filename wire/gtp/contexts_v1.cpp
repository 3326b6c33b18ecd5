#include "wire/gtp/contexts_v1.hpp"

#include "wire/gtp/ie.hpp"

namespace flexgsn::wire::gtp::v1 {
namespace {

constexpr uint8_t spare_half = 0xF0;
constexpr uint8_t context_half = 0x0F;
constexpr uint8_t second_address_bit = 0x80;

}  // namespace

std::optional<MmContext> MmContext::read(Bytes value) noexcept {
  constexpr size_t triplet_size = 28;
  constexpr uint8_t field_bits = 0x07;
  Reader in(value);
  MmContext context{.key_sequence = static_cast<uint8_t>(in.u8() & field_bits)};
  const uint8_t second = in.u8();
  const auto mode = static_cast<SecurityMode>(second >> 6);
  context.umts = has_umts_keys(mode);
  if (mode != SecurityMode::umts_keys)
    context.cipher = static_cast<security::Gea>(second & field_bits);
  if (context.umts) {
    in.into(context.ck);
    in.into(context.ik);
  } else {
    in.into(context.kc);
  }
  in.take(mode == SecurityMode::gsm_key_and_triplets ? triplet_size * (second >> 3 & field_bits)
                                                     : in.u16());
  context.drx = in.u16();
  context.network_capability = ShortOctets<8>(in.lv());
  if (!in.ok()) return std::nullopt;
  context.imeisv = MobileIdentity::read(
                       nas::find_optional(in.take(in.u16()), gmm::Iei::imeisv).value_or(Bytes()))
                       .digits;
  return context;
}

Octets MmContext::encode() const {
  constexpr unsigned no_integrity_protection = 0xF8;
  const SecurityMode mode =
      umts ? SecurityMode::used_cipher_and_umts_keys : SecurityMode::gsm_key_and_triplets;
  Builder out;
  out.u8(no_integrity_protection | key_sequence).u8(unsigned{code(mode)} << 6 | code(cipher));
  if (umts) {
    out.bytes(ck).bytes(ik).u16(0);
  } else {
    out.bytes(kc);
  }
  Builder container;
  if (imeisv.size() == Digits::most)
    container.u8(code(gmm::Iei::imeisv))
        .lv(MobileIdentity{MobileIdentity::Type::imeisv, imeisv}.encode());
  out.u16(drx).lv(network_capability.bytes()).u16(container.size());
  return out.bytes(container.take()).take();
}

std::optional<PdpContext> PdpContext::read(Bytes value) {
  constexpr size_t sequence_numbers_size = 6;
  constexpr uint8_t short_value_bits = 0x07, long_value_bits = 0x7F, flag_bit = 0x08;
  Reader in(value);
  const uint8_t first = in.u8();
  PdpContext context{static_cast<uint8_t>(first & context_half),
                     static_cast<uint8_t>(in.u8() & context_half)};
  for (sm::Qos* qos : {&context.subscribed_qos, &context.requested_qos, &context.qos}) {
    const Bytes profile = in.lv();
    *qos = read_qos(profile);
    context.retention = read_retention(profile);
  }
  in.take(sequence_numbers_size);
  context.gateway.control_teid = in.u32();
  context.gateway.user_teid = in.u32();
  in.u8();  // The subscription's identifier.
  const uint8_t organisation = in.u8();
  uint8_t type = in.u8();
  const Bytes address = in.lv();
  const auto control = IpAddress::read(in.lv());
  const auto user = IpAddress::read(in.lv());
  context.apn = read_apn(in.lv()).value_or("");
  const uint8_t half = in.u8();
  const uint8_t extension = in.rest().empty() ? 0 : in.u8();
  const bool extended = (half & short_value_bits) == short_value_bits;
  context.transaction = static_cast<sm::Transaction>(
      (half & flag_bit) << 4 | (extended ? extension & long_value_bits : half & short_value_bits));
  Bytes second_address;
  if ((first & second_address_bit) != 0) {
    in.u8();
    second_address = in.lv();
    type = code(sm::PdpType::ipv4v6);
  }
  if (!in.ok() || !control || !user || context.nsapi < sm::first_nsapi || context.qos.empty())
    return std::nullopt;
  context.address = sm::read_address(
      Builder().u8(organisation).u8(type).bytes(address).bytes(second_address).take());
  context.gateway.control = *control;
  context.gateway.user = *user;
  return context;
}

Octets PdpContext::encode() const {
  constexpr uint16_t unacknowledged_llc = 0xFFFF;
  const std::vector<IpAddress> addresses = sm::addresses_in(address);
  const bool dual = addresses.size() == 2;
  Builder out;
  out.u8((dual ? second_address_bit : 0U) | nsapi).u8(sapi);
  for (const sm::Qos* each : {&subscribed_qos, &requested_qos, &qos})
    out.lv(qos_profile(each->empty() ? qos : *each, retention));
  out.u32(0).u16(unacknowledged_llc).u32(gateway.control_teid).u32(gateway.user_teid).u8(1);
  out.u8(spare_half | address[0]).u8(dual ? code(sm::PdpType::ipv4) : address[1]);
  Reader given(address.bytes());
  given.take(2);
  out.lv(dual ? given.take(IpAddress::ipv4_size) : given.rest());
  for (const IpAddress each : {gateway.control, gateway.user}) out.u8(each.size()).address(each);
  const Octets identifier = sm::encode_transaction(transaction);
  out.lv(apn.empty() ? Octets() : encode_apn(apn))
      .u8(identifier[0] >> 4U)
      .u8(identifier.size() > 1 ? identifier[1] : 0U);
  if (dual) out.u8(code(sm::PdpType::ipv6)).lv(given.rest());
  return out.take();
}

sm::Qos read_qos(Bytes profile) noexcept {
  return profile.size() > sm::shortest_qos ? sm::Qos(profile.subspan(1)) : sm::Qos();
}

uint8_t read_retention(Bytes profile) noexcept {
  const uint8_t given = Reader(profile).u8();
  return given >= 1 && given <= 3 ? given : normal_retention;
}

Octets qos_profile(const sm::Qos& qos, uint8_t retention) {
  return Builder().u8(retention).bytes(qos.bytes()).take();
}

Octets end_user_address(const sm::PdpAddress& address) {
  Octets value(address.bytes().begin(), address.bytes().end());
  if (!value.empty()) value[0] |= spare_half;
  return value;
}

}  // namespace flexgsn::wire::gtp::v1
