#include "sim/mobile/nas.hpp"

#include <fmt/core.h>

#include "wire/base/builder.hpp"
#include "wire/nas/ies.hpp"

namespace flexgsn::sim::nas {
namespace {

using wire::Builder;
using wire::code;
using wire::gmm::Iei;
using IdentityType = wire::MobileIdentity::Type;

constexpr uint8_t three_bits = 0x07;
constexpr unsigned follow_on_bit = 0x08;
constexpr std::array<uint8_t, 2> ietf_ipv4{wire::sm::ietf, code(wire::sm::PdpType::ipv4)};
/// A GSM 900 mobile of multislot class 10.
constexpr std::array<uint8_t, 6> radio_capability{0x14, 0x53, 0x43, 0x2A, 0x80, 0x40};
/// Of release 99, with GEA1 to GEA4.
constexpr std::array<uint8_t, 2> network_capability{0xE5, 0xF0};

Builder gmm(Type type) {
  Builder out;
  out.bytes(encode(type));
  return out;
}

/// The IMEI is made from the IMSI.
Octets identity(IdentityType type, uint64_t imsi) {
  std::string digits = fmt::format("{:015}", imsi);
  if (type != IdentityType::imsi)
    digits = digits.substr(1) + (type == IdentityType::imeisv ? "00" : "0");
  return wire::MobileIdentity{type, *wire::Digits::parse(digits)}.encode();
}

void add_registration(Builder& out, const Registration& old) {
  out.number(old.area.number(), wire::Rai::size).lv(radio_capability);
  if (old.signature)
    out.u8(code(Iei::ptmsi_signature)).number(*old.signature, wire::gmm::signature_size);
}

Octets temporary_identity(wire::Ptmsi ptmsi) {
  return wire::MobileIdentity{IdentityType::tmsi, {}, ptmsi}.encode();
}

/// With the value 0, for no valid TMSI.
void add_tmsi_status(Builder& out, const Registration& old, const Manner& manner) {
  if (manner.combined && !old.tmsi) out.u8(code(Iei::tmsi_status));
}

Builder& add_contexts(Builder& out, uint8_t contexts) {
  return out.u8(code(Iei::pdp_context_status)).u8(2).u8(contexts).u8(0);
}

Octets finish_request(Builder& out, const Registration& old, const Manner& manner) {
  // The container holds bits 23 to 14 of the TMSI (TS 24.008 10.5.5.31).
  constexpr uint32_t nri_bits = 0xFFC0;
  if (old.low_priority) out.u8(code(Iei::device_properties) | wire::gmm::low_priority_bit);
  if (manner.combined && old.tmsi) out.u8(code(Iei::tmsi_nri)).u8(2).u16(*old.tmsi >> 8 & nri_bits);
  return out.take();
}

unsigned kind_and_key(unsigned kind, const Registration& old, const Manner& manner) {
  return unsigned{old.key_sequence} << 4 | (manner.follow_on ? follow_on_bit : 0) | kind;
}

}  // namespace

Octets attach_request(uint64_t imsi, std::optional<wire::Ptmsi> ptmsi, const Registration& old,
                      const Manner& manner) {
  constexpr unsigned gprs_attach = 1, combined_attach = 3;
  constexpr uint16_t no_drx = 0;
  Builder out = gmm(Type::attach_request);
  out.lv(network_capability);
  out.u8(kind_and_key(manner.combined ? combined_attach : gprs_attach, old, manner)).u16(no_drx);
  out.lv(ptmsi ? temporary_identity(*ptmsi) : identity(IdentityType::imsi, imsi));
  add_registration(out, old);
  add_tmsi_status(out, old, manner);
  return finish_request(out, old, manner);
}

Octets rau_request(const Registration& old, const Manner& manner, uint8_t contexts) {
  constexpr unsigned ra_updating = 0, combined = 1, with_imsi_attach = 2, periodic_updating = 3;
  unsigned kind = manner.periodic ? periodic_updating : ra_updating;
  if (manner.combined) kind = old.imsi_attached ? combined : with_imsi_attach;
  Builder out = gmm(Type::rau_request);
  add_registration(out.u8(kind_and_key(kind, old, manner)), old);
  add_tmsi_status(out, old, manner);
  if (manner.ptmsi) out.u8(code(Iei::ptmsi)).lv(temporary_identity(*manner.ptmsi));
  out.u8(code(Iei::network_capability)).lv(network_capability);
  return finish_request(add_contexts(out, contexts), old, manner);
}

Octets service_request(Service service, wire::Ptmsi ptmsi, const Registration& old,
                       uint8_t contexts) {
  Builder out = gmm(Type::service_request);
  out.u8(unsigned{code(service)} << 4 | old.key_sequence).lv(temporary_identity(ptmsi));
  return finish_request(add_contexts(out, contexts), old, {});
}

Octets identity_response(Bytes request, uint64_t imsi) {
  const auto type =
      request.size() > 2 ? static_cast<IdentityType>(request[2] & three_bits) : IdentityType::imsi;
  return gmm(Type::identity_response).lv(identity(type, imsi)).take();
}

Octets authentication_response(const wire::gmm::Challenge& challenge, Bytes result, uint64_t imsi) {
  const size_t first = std::min(result.size(), fixed_size(Iei::response));
  Builder out = gmm(Type::authentication_response);
  out.u8(challenge.reference);
  if (first != 0) out.u8(code(Iei::response)).bytes(result.first(first));
  out.u8(code(Iei::imeisv)).lv(identity(IdentityType::imeisv, imsi));
  if (result.size() > first) out.u8(code(Iei::response_extension)).lv(result.subspan(first));
  return out.take();
}

Octets authentication_failure(Bytes auts) {
  constexpr uint8_t mac_failure = 20;
  Builder out = gmm(Type::authentication_failure);
  if (auts.empty()) return out.u8(mac_failure).take();
  return out.u8(code(wire::gmm::Cause::synch_failure)).u8(code(Iei::auts)).lv(auts).take();
}

Octets detach_request(Detach kind, const Registration& old, std::optional<wire::Ptmsi> ptmsi) {
  using wire::gmm::signature_size;
  Builder out = gmm(Type::detach_request);
  out.u8(code(kind));
  if (ptmsi) out.u8(code(Iei::ptmsi)).lv(temporary_identity(*ptmsi));
  if (ptmsi && old.signature)
    out.u8(code(Iei::ptmsi_signature)).u8(signature_size).number(*old.signature, signature_size);
  return out.take();
}

constexpr std::array<uint8_t, 11> subscribed_qos{};

Octets activate_request(std::string_view apn) {
  Builder out;
  out.bytes(encode(transaction, wire::sm::Type::activate_request)).u8(nsapi).u8(user_sapi);
  out.lv(subscribed_qos).lv(ietf_ipv4);
  return out.u8(code(wire::sm::Iei::apn)).lv(wire::encode_apn(apn)).take();
}

Octets modify_request() {
  constexpr std::array<uint8_t, 11> first_priority{0, 0, 0, 0x60, 0, 0, 0, 0, 1, 0, 0};
  Builder out;
  out.bytes(encode(transaction, wire::sm::Type::modify_request));
  return out.u8(code(wire::sm::Iei::qos)).lv(first_priority).take();
}

Octets secondary_request(wire::sm::Transaction offered) {
  Builder out;
  out.bytes(encode(offered, wire::sm::Type::secondary_request)).u8(secondary_nsapi).u8(user_sapi);
  return out.lv(subscribed_qos).lv(wire::sm::linked_transaction(transaction)).take();
}

wire::gmm::Accept read_accept(Bytes message) {
  wire::Reader in(message);
  in.u8();
  wire::gmm::Accept accept{Type{in.u8()}};
  const bool reallocates = accept.type == Type::reallocation_command;
  Bytes allocated = reallocates ? in.lv() : Bytes();
  const bool attaches = accept.type == Type::attach_accept;
  if (!reallocates) {
    accept.force_to_standby = (in.u8() >> (attaches ? 4 : 0) & three_bits) == 1;
    accept.periodic_timer = in.u8();
  }
  if (attaches) in.u8();
  accept.rai = wire::Rai::from_number(in.number(wire::Rai::size));
  if (reallocates) accept.force_to_standby = (in.u8() & three_bits) == 1;
  accept.cause = wire::nas::optional_number<wire::gmm::Cause>(in.rest(), Iei::cause);
  accept.ready_timer = wire::nas::optional_number<uint8_t>(in.rest(), Iei::ready_timer);
  allocated = wire::nas::find_optional(in.rest(), Iei::ptmsi).value_or(allocated);
  if (const auto given = wire::MobileIdentity::read(allocated); given.type == IdentityType::tmsi)
    accept.ptmsi = given.tmsi;
  accept.signature = wire::nas::optional_number<uint32_t>(in.rest(), Iei::ptmsi_signature,
                                                          wire::gmm::signature_size);
  if (const auto status = wire::nas::optional_number<uint16_t>(in.rest(), Iei::pdp_context_status))
    accept.pdp_contexts = __builtin_bswap16(*status);
  return accept;
}

Result read_result(Bytes accept) {
  constexpr unsigned combined_attach = 3, combined_update = 1;
  wire::Reader in(accept);
  in.u8();
  const bool attaches = Type{in.u8()} == Type::attach_accept;
  const unsigned result = unsigned{in.u8()} >> (attaches ? 0 : 4);
  in.take((attaches ? 2 : 1) + wire::Rai::size);
  return {(result & three_bits) == (attaches ? combined_attach : combined_update),
          (result & follow_on_bit) == 0,
          wire::MobileIdentity::read(
              wire::nas::find_optional(in.rest(), Iei::ms_identity).value_or(Bytes()))};
}

wire::gmm::Challenge read_challenge(Bytes message) {
  wire::Reader in(message);
  in.take(2);
  wire::gmm::Challenge challenge{static_cast<uint8_t>(in.u8() & three_bits),
                                 static_cast<uint8_t>(in.u8() >> 4U)};
  challenge.key_sequence = wire::nas::optional_number<uint8_t>(in.rest(), Iei::key_sequence)
                               .value_or(wire::gmm::no_key) &
                           three_bits;
  challenge.rand = wire::nas::find_optional(in.rest(), Iei::rand).value_or(Bytes());
  challenge.autn = wire::nas::find_optional(in.rest(), Iei::autn).value_or(Bytes());
  return challenge;
}

std::optional<wire::IpAddress> address_in(Bytes activate_accept) {
  wire::Reader in(activate_accept);
  in.take(3);
  in.lv();
  in.u8();
  const auto given = wire::sm::addresses_in(wire::sm::read_address(
      wire::nas::find_optional(in.rest(), wire::sm::Iei::address).value_or(Bytes())));
  return !given.empty() && given.front().is_ipv4() ? std::optional(given.front()) : std::nullopt;
}

}  // namespace flexgsn::sim::nas
