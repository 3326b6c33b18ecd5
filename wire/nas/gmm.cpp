#include "wire/nas/gmm.hpp"

namespace flexgsn::wire::gmm {
namespace {

constexpr uint8_t three_bits = 0x07;
constexpr uint8_t not_forced_to_standby = 0;
/// Of a GPRS Timer, in seconds.
constexpr std::array<int64_t, 3> timer_units{2, 60, 360};
constexpr int64_t most_timer_units = 31;

Builder start(Type type) {
  Builder out;
  out.u8(protocol_discriminator).u8(code(type));
  return out;
}

Reader after_type(Bytes message) noexcept {
  Reader in(message);
  in.take(2);
  return in;
}

size_t key_sequence_at(Bytes request) noexcept {
  return type_of(request) == Type::attach_request ? 3U + request[2] : 2U;
}

std::optional<uint16_t> pdp_contexts_in(Bytes ies) noexcept {
  const auto status = nas::optional_number<uint16_t>(ies, Iei::pdp_context_status);
  return status ? std::optional(__builtin_bswap16(*status)) : std::nullopt;
}

Builder& add_pdp_contexts(Builder& out, uint16_t status) {
  return out.u8(code(Iei::pdp_context_status)).u8(2).u16(__builtin_bswap16(status));
}

std::optional<Ptmsi> ptmsi_in(Bytes identity) noexcept {
  const MobileIdentity read = MobileIdentity::read(identity);
  return read.type == MobileIdentity::Type::tmsi ? std::optional(read.tmsi) : std::nullopt;
}

/// The attach or update result, with force to standby in the other half (TS 24.008 10.5.5.1,
/// 10.5.5.17).
unsigned result_octet(const Accept& accept) noexcept {
  constexpr unsigned gprs_only_attached = 1, combined_attached = 3, ra_updated = 0,
                     combined_updated = 1, no_follow_on_proceed = 0x08;
  const unsigned forced = accept.force_to_standby ? 1 : not_forced_to_standby;
  const unsigned follow_on = accept.no_follow_on ? no_follow_on_proceed : 0;
  if (accept.type == Type::attach_accept)
    return forced << 4 | follow_on | (accept.combined ? combined_attached : gprs_only_attached);
  return (follow_on | (accept.combined ? combined_updated : ra_updated)) << 4 | forced;
}

}  // namespace

size_t fixed_size(Iei iei) noexcept {
  switch (iei) {
    case Iei::ready_timer:
    case Iei::cause: return 1;
    case Iei::drx_parameter: return 2;
    case Iei::ptmsi_signature: return signature_size;
    case Iei::response: return 4;
    case Iei::rand: return 16;
    default: return 0;
  }
}

bool travels_clear(Bytes message) noexcept {
  using enum Type;
  constexpr std::array clear{attach_request,
                             attach_reject,
                             rau_request,
                             rau_reject,
                             authentication_request,
                             authentication_response,
                             authentication_reject,
                             authentication_failure,
                             Type::identity_request,
                             identity_response};
  return std::ranges::count(clear, type_of(message)) != 0;
}

std::optional<FirstMessage> parse_first_message(Bytes message) noexcept {
  constexpr uint8_t combined_attach = 3, with_imsi_attach = 2, periodic_updating = 3,
                    follow_on_bit = 0x08;
  constexpr uint16_t mme_group_bit = 0x8000;
  const auto type = type_of(message);
  const bool attaches = type == Type::attach_request;
  if (!attaches && type != Type::rau_request) return std::nullopt;
  FirstMessage first{*type};
  Reader in = after_type(message);
  if (attaches) first.network_capability = in.lv();
  const uint8_t kind_and_key = in.u8();
  const uint8_t kind = kind_and_key & three_bits;
  first.key_sequence = kind_and_key >> 4 & three_bits;
  first.periodic = !attaches && kind == periodic_updating;
  first.combined = attaches ? kind == combined_attach : kind != 0 && kind < periodic_updating;
  first.imsi_attach = first.combined && (attaches || kind == with_imsi_attach);
  first.follow_on = (kind_and_key & follow_on_bit) != 0;
  if (attaches) {
    first.drx = in.u16();
    first.identity = in.lv();
  }
  first.old_rai = Rai::from_number(in.number(Rai::size));
  first.radio_capability = in.lv();
  if (!in.ok()) return std::nullopt;

  const Bytes ies = in.rest();
  if (!attaches) {
    first.network_capability = nas::find_optional(ies, Iei::network_capability).value_or(Bytes());
    first.drx = nas::optional_number<uint16_t>(ies, Iei::drx_parameter);
    first.pdp_contexts = pdp_contexts_in(ies);
    first.identity = nas::find_optional(ies, Iei::ptmsi).value_or(Bytes());
  }
  if (first.combined) {
    first.lacks_tmsi = (nas::optional_number<uint8_t>(ies, Iei::tmsi_status).value_or(1) & 1) == 0;
    if (const auto container = nas::optional_number<uint16_t>(ies, Iei::tmsi_nri))
      first.tmsi_nri_bits = *container >> (16 - max_nri_length);
  }
  first.signature = nas::optional_number<uint32_t>(ies, Iei::ptmsi_signature, signature_size);
  first.low_priority = (nas::optional_number<uint8_t>(ies, Iei::device_properties).value_or(0) &
                        low_priority_bit) != 0;
  // A mobile that does not say leaves only the LAC to tell by (TS 23.003 2.8.2.2.2).
  const auto ptmsi_type = nas::optional_number<uint8_t>(ies, Iei::ptmsi_type);
  first.mapped = ptmsi_type ? (*ptmsi_type & 1) != 0 : (first.old_rai.lac() & mme_group_bit) != 0;
  return first;
}

bool is_same_request(Bytes one, Bytes other) noexcept {
  if (one.size() != other.size() || !parse_first_message(one)) return false;
  const size_t key_at = key_sequence_at(one);
  return std::ranges::equal(one.first(key_at), other.first(key_at)) &&
         ((one[key_at] ^ other[key_at]) & ~(three_bits << 4)) == 0 &&
         std::ranges::equal(one.subspan(key_at + 1), other.subspan(key_at + 1));
}

uint8_t key_sequence_in(Bytes request) noexcept {
  if (request.empty() || type_of(request) == Type::detach_request) return no_key;
  const uint8_t octet = request[key_sequence_at(request)];
  return (type_of(request) == Type::service_request ? octet : octet >> 4) & three_bits;
}

std::optional<ServiceRequest> ServiceRequest::read(Bytes message) noexcept {
  constexpr uint8_t data = 1;
  Reader in = after_type(message);
  const uint8_t type = in.u8() >> 4 & three_bits;
  const auto ptmsi = ptmsi_in(in.lv());
  if (!in.ok() || !ptmsi) return std::nullopt;
  return ServiceRequest{key_sequence_in(message), type == data, *ptmsi, pdp_contexts_in(in.rest())};
}

AuthenticationResponse AuthenticationResponse::read(Bytes message) {
  Reader in = after_type(message);
  const uint8_t reference = in.u8() & 0x0F;
  const auto value = [&](Iei iei) { return nas::find_optional(in.rest(), iei).value_or(Bytes()); };
  return {reference,
          Builder().bytes(value(Iei::response)).bytes(value(Iei::response_extension)).take(),
          MobileIdentity::read(value(Iei::imeisv)).digits};
}

Bytes auts_in(Bytes failure) noexcept {
  constexpr size_t auts_size = 14;
  Reader in = after_type(failure);
  const Cause cause{in.u8()};
  const Bytes auts = nas::find_optional(in.rest(), Iei::auts).value_or(Bytes());
  return cause == Cause::synch_failure && auts.size() == auts_size ? auts : Bytes();
}

MobileIdentity identity_in(Bytes identity_response) noexcept {
  return MobileIdentity::read(after_type(identity_response).lv());
}

DetachRequest DetachRequest::read(Bytes message) noexcept {
  constexpr uint8_t power_off_bit = 0x08, gprs_detach = 1, imsi_detach = 2;
  Reader in = after_type(message);
  const uint8_t type = in.u8();
  const uint8_t kind = type & three_bits;
  // All other values mean a combined detach (TS 24.008 10.5.5.5).
  DetachRequest request{(type & power_off_bit) != 0, kind == imsi_detach,
                        kind != gprs_detach && kind != imsi_detach};
  // Here alone the signature has a length octet.
  while (in.rest().size() >= 2) {
    const Iei iei{in.u8()};
    const Bytes value = in.lv();
    if (iei == Iei::ptmsi) request.ptmsi = ptmsi_in(value);
    if (iei == Iei::ptmsi_signature && value.size() == signature_size)
      request.signature = load24(value);
    if (!in.ok()) break;
  }
  return request;
}

std::optional<uint8_t> timer_octet(std::chrono::seconds duration) noexcept {
  for (size_t unit = 0; unit < timer_units.size(); ++unit) {
    const int64_t count = duration.count() / timer_units[unit];
    if (count <= most_timer_units && duration.count() % timer_units[unit] == 0)
      return static_cast<uint8_t>(unit << 5 | static_cast<size_t>(count));
  }
  return std::nullopt;
}

std::chrono::seconds timer_at_least(std::chrono::seconds duration) noexcept {
  for (const int64_t unit : timer_units) {
    const int64_t count = (duration.count() + unit - 1) / unit;
    if (count <= most_timer_units) return std::chrono::seconds(count * unit);
  }
  return std::chrono::seconds(most_timer_units * timer_units.back());
}

std::optional<std::chrono::seconds> timer_value(uint8_t octet) noexcept {
  const size_t unit = octet >> 5U;
  if (unit == three_bits) return std::nullopt;
  // The units that are not defined count as minutes.
  return std::chrono::seconds((octet & most_timer_units) *
                              timer_units[unit < timer_units.size() ? unit : 1]);
}

Octets encode(const Accept& accept) {
  constexpr uint8_t lowest_radio_priorities = 0x44;
  const auto identity = [&] {
    return MobileIdentity{MobileIdentity::Type::tmsi, {}, *accept.ptmsi}.encode();
  };
  Builder out = start(accept.type);
  const auto optional = [&](Iei iei, const auto& value) {
    if (value) out.u8(code(iei)).number(static_cast<uint64_t>(*value), fixed_size(iei));
  };
  if (accept.type == Type::reallocation_command) {
    out.lv(identity())
        .number(accept.rai.number(), Rai::size)
        .u8(accept.force_to_standby ? 1 : not_forced_to_standby);
    optional(Iei::ptmsi_signature, accept.signature);
    return out.take();
  }
  const bool attaches = accept.type == Type::attach_accept;
  out.u8(result_octet(accept)).u8(accept.periodic_timer);
  if (attaches) out.u8(lowest_radio_priorities);
  out.number(accept.rai.number(), Rai::size);
  optional(Iei::ptmsi_signature, accept.signature);
  if (attaches) optional(Iei::ready_timer, accept.ready_timer);
  if (accept.ptmsi) out.u8(code(Iei::ptmsi)).lv(identity());
  if (accept.ms_identity) out.u8(code(Iei::ms_identity)).lv(accept.ms_identity->encode());
  if (!attaches) optional(Iei::ready_timer, accept.ready_timer);
  optional(Iei::cause, accept.cause);
  if (accept.pdp_contexts) add_pdp_contexts(out, *accept.pdp_contexts);
  return out.take();
}

Octets encode(const Challenge& challenge) {
  constexpr unsigned imeisv_requested = 0x10;
  Builder out = start(Type::authentication_request);
  out.u8(imeisv_requested | challenge.algorithm)
      .u8(unsigned{challenge.reference} << 4 | not_forced_to_standby);
  out.u8(code(Iei::rand))
      .bytes(challenge.rand)
      .u8(unsigned{code(Iei::key_sequence)} | challenge.key_sequence);
  if (!challenge.autn.empty()) out.u8(code(Iei::autn)).lv(challenge.autn);
  return out.take();
}

Octets encode(Type type, Cause cause) {
  Builder out = start(type);
  out.u8(code(cause));
  if (type == Type::rau_reject) out.u8(not_forced_to_standby);
  return out.take();
}

Octets encode(Type type) { return start(type).take(); }

Octets identity_request(MobileIdentity::Type wanted) {
  return start(Type::identity_request).u8(code(wanted)).take();
}

Octets detach_request(bool reattach, std::optional<Cause> cause) {
  constexpr uint8_t reattach_required = 1, reattach_not_required = 2;
  Builder out = start(Type::detach_request);
  out.u8(reattach ? reattach_required : reattach_not_required);
  if (cause) out.u8(code(Iei::cause)).u8(code(*cause));
  return out.take();
}

Octets detach_accept() { return start(Type::detach_accept).u8(not_forced_to_standby).take(); }

Octets imsi_detach_request() {
  constexpr uint8_t imsi_detach = 3;
  return start(Type::detach_request).u8(imsi_detach).take();
}

Octets service_accept(uint16_t pdp_contexts) {
  Builder out = start(Type::service_accept);
  return add_pdp_contexts(out, pdp_contexts).take();
}

}  // namespace flexgsn::wire::gmm
