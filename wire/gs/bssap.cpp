#include "wire/gs/bssap.hpp"

#include <bitset>

#include "wire/base/reader.hpp"

namespace flexgsn::wire::bssap {
namespace {

/// 18.3.
enum class Iei : uint8_t {
  none = 0x00,
  imsi = 0x01,
  vlr_number = 0x02,
  tmsi = 0x03,
  location_area = 0x04,
  channel_needed = 0x05,
  emlpp_priority = 0x06,
  tmsi_status = 0x07,
  cause = 0x08,
  sgsn_number = 0x09,
  update_type = 0x0A,
  cn_id = 0x0B,
  classmark = 0x0D,
  identity = 0x0E,
  reject_cause = 0x0F,
  gprs_detach = 0x10,
  imsi_detach = 0x11,
  requested = 0x12,
  ptmsi = 0x13,
  imei = 0x14,
  imeisv = 0x15,
  cell = 0x18,
  age = 0x19,
  state = 0x1A,
  erroneous = 0x1B,
  service_area = 0x1E,
};

/// A message's IEs in their order (17.1). Those from `first_mandatory` up to `end_mandatory` must
/// be there.
struct Layout {
  Type type;
  uint8_t end_mandatory;
  std::array<Iei, 9> ies;
  uint8_t first_mandatory = 0;
};

const Layout* layout_of(Type type) noexcept {
  using enum Iei;
  static constexpr auto layouts = std::to_array<Layout>({
      {Type::paging_request,
       2,
       {imsi, vlr_number, tmsi, location_area, channel_needed, emlpp_priority, cn_id}},
      {Type::paging_reject, 2, {imsi, cause}},
      {Type::location_update_request,
       5,
       {imsi, sgsn_number, update_type, cell, classmark, location_area, tmsi_status, service_area,
        imeisv}},
      {Type::location_update_accept, 2, {imsi, location_area, identity}},
      {Type::location_update_reject, 2, {imsi, reject_cause}},
      {Type::tmsi_reallocation_complete, 1, {imsi, cell, service_area}},
      {Type::alert_request, 1, {imsi}},
      {Type::alert_ack, 1, {imsi}},
      {Type::alert_reject, 2, {imsi, cause}},
      {Type::ms_activity_indication, 1, {imsi, cell, service_area}},
      {Type::gprs_detach_indication, 3, {imsi, sgsn_number, gprs_detach, cell, service_area}},
      {Type::gprs_detach_ack, 1, {imsi}},
      {Type::imsi_detach_indication, 3, {imsi, sgsn_number, imsi_detach, cell, age, service_area}},
      {Type::imsi_detach_ack, 1, {imsi}},
      {Type::reset_indication, 0, {sgsn_number, vlr_number}},
      {Type::reset_ack, 0, {sgsn_number, vlr_number}},
      {Type::ms_information_request, 2, {imsi, requested}},
      {Type::ms_information_response,
       1,
       {imsi, tmsi, ptmsi, imei, imeisv, cell, age, state, service_area}},
      {Type::mobile_status, 3, {imsi, cause, erroneous}, 1},
      {Type::ms_unreachable, 2, {imsi, cause}},
  });
  const auto* found = std::ranges::find(layouts, type, &Layout::type);
  return found != layouts.end() ? found : nullptr;
}

/// No extension, an international number, the plan of E.164 (TS 29.002 AddressString).
constexpr uint8_t international_e164 = 0x91;
constexpr size_t lai_size = 5;
constexpr size_t equipment_size = 8;

// Each coding has a `read`, which gives none for a faulty value, and a `write`. Octets after those
// that are defined are no fault (16.1).

template <typename Value, size_t size = sizeof(Value)>
struct AsNumber {
  static std::optional<Value> read(Bytes value) {
    if (value.size() < size) return std::nullopt;
    return static_cast<Value>(Reader(value).number(size));
  }
  static void write(Builder& out, Value value) { out.number(static_cast<uint64_t>(value), size); }
};

struct AsFlag : AsNumber<bool> {
  static std::optional<bool> read(Bytes value) {
    return value.empty() ? std::nullopt : std::optional((value[0] & 1U) != 0);
  }
};

struct AsIdentity {
  static std::optional<MobileIdentity> read(Bytes value) {
    const MobileIdentity identity = MobileIdentity::read(value);
    const bool fits =
        identity.type == MobileIdentity::Type::tmsi ||
        (identity.type == MobileIdentity::Type::imsi && is_imsi_size(identity.digits.size()));
    return fits ? std::optional(identity) : std::nullopt;
  }
  static void write(Builder& out, const MobileIdentity& value) { out.bytes(value.encode()); }
};

struct AsImsi {
  static std::optional<Imsi> read(Bytes value) {
    const auto identity = AsIdentity::read(value);
    if (!identity || identity->type != MobileIdentity::Type::imsi) return std::nullopt;
    return identity->digits;
  }
  static void write(Builder& out, Imsi value) {
    AsIdentity::write(out, {MobileIdentity::Type::imsi, value});
  }
};

struct AsE164 {
  static std::optional<Digits> read(Bytes value) {
    const auto digits = value.empty() ? std::nullopt : Digits::read(value.subspan(1));
    return digits && !digits->empty() && digits->size() <= most_number_digits ? digits
                                                                              : std::nullopt;
  }
  static void write(Builder& out, Digits value) { out.u8(international_e164).bytes(value.tbcd()); }
};

struct AsEquipment {
  static std::optional<Digits> read(Bytes value) {
    return value.size() < equipment_size ? std::nullopt : Digits::read(value.first(equipment_size));
  }
  static void write(Builder& out, Digits value) { out.bytes(value.tbcd(equipment_size)); }
};

struct AsLai {
  static std::optional<Rai> read(Bytes value) {
    if (value.size() < lai_size) return std::nullopt;
    return Rai({load24(value)}, load16(value, 3), 0);
  }
  static void write(Builder& out, Rai value) { out.number(value.number() >> 8U, lai_size); }
};

struct AsCell {
  static std::optional<CellId> read(Bytes value) {
    return value.size() < CellId::size ? std::nullopt : std::optional(CellId::read(value));
  }
  static void write(Builder& out, CellId value) { out.number(value.number(), CellId::size); }
};

struct AsSai {
  static std::optional<CellId> read(Bytes value) {
    if (value.size() < lai_size + 2) return std::nullopt;
    return CellId{*AsLai::read(value), load16(value, lai_size)};
  }
  static void write(Builder& out, CellId value) {
    AsLai::write(out, value.rai);
    out.u16(value.identity);
  }
};

struct AsCnId {
  static std::optional<GlobalCnId> read(Bytes value) {
    if (value.size() < GlobalCnId::size || load16(value, 3) > GlobalCnId::largest)
      return std::nullopt;
    return GlobalCnId{{load24(value)}, load16(value, 3)};
  }
  static void write(Builder& out, GlobalCnId value) {
    out.number(value.plmn.octets, 3).u16(value.id);
  }
};

struct AsOctets {
  static std::optional<Octets> read(Bytes value) {
    return value.empty() ? std::nullopt : std::optional(Octets(value.begin(), value.end()));
  }
  static void write(Builder& out, const Octets& value) { out.bytes(value); }
};

/// Gives `visit` the IE's field and its coding.
template <typename AnyMessage, typename Visit>
bool with_field(AnyMessage& message, Iei iei, const Visit& visit) {
  // clang-format off
  switch (iei) {
    case Iei::imsi: return visit(message.imsi, AsImsi());
    case Iei::vlr_number: return visit(message.vlr_number, AsE164());
    case Iei::tmsi: return visit(message.tmsi, AsNumber<uint32_t>());
    case Iei::location_area: return visit(message.location_area, AsLai());
    case Iei::channel_needed: return visit(message.channel_needed, AsNumber<uint8_t>());
    case Iei::emlpp_priority: return visit(message.emlpp_priority, AsNumber<uint8_t>());
    case Iei::tmsi_status: return visit(message.has_valid_tmsi, AsFlag());
    case Iei::cause: return visit(message.cause, AsNumber<Cause>());
    case Iei::sgsn_number: return visit(message.sgsn_number, AsE164());
    case Iei::update_type: return visit(message.update_type, AsNumber<UpdateType>());
    case Iei::cn_id: return visit(message.cn_id, AsCnId());
    case Iei::classmark: return visit(message.classmark, AsNumber<uint8_t>());
    case Iei::identity: return visit(message.identity, AsIdentity());
    case Iei::reject_cause: return visit(message.reject_cause, AsNumber<uint8_t>());
    case Iei::gprs_detach: return visit(message.gprs_detach, AsNumber<GprsDetach>());
    case Iei::imsi_detach: return visit(message.imsi_detach, AsNumber<ImsiDetach>());
    case Iei::requested: return visit(message.requested, AsNumber<Information>());
    case Iei::ptmsi: return visit(message.ptmsi, AsNumber<uint32_t>());
    case Iei::imei: return visit(message.imei, AsEquipment());
    case Iei::imeisv: return visit(message.imeisv, AsEquipment());
    case Iei::cell: return visit(message.cell, AsCell());
    case Iei::age: return visit(message.minutes_since_contact, AsNumber<uint16_t>());
    case Iei::state: return visit(message.state, AsNumber<MobileState>());
    case Iei::erroneous: return visit(message.erroneous, AsOctets());
    case Iei::service_area: return visit(message.service_area, AsSai());
    case Iei::none: break;
  }
  // clang-format on
  return false;
}

}  // namespace

tl::expected<Message, Fault> parse(Bytes bytes) {
  Reader reader(bytes);
  Message message{.type = Type{reader.u8()}};
  const Layout* layout = layout_of(message.type);
  if (layout == nullptr) return refuse(Fault{Cause::message_unknown});

  std::bitset<UINT8_MAX + 1> seen;
  std::bitset<UINT8_MAX + 1> good;
  while (!reader.rest().empty()) {
    const uint8_t iei = reader.u8();
    const Bytes value = reader.lv();
    if (seen[iei] || std::ranges::count(layout->ies, Iei{iei}) == 0) continue;
    seen[iei] = true;
    good[iei] = with_field(message, Iei{iei}, [&](auto& field, auto coding) {
      field = coding.read(value);
      return field.has_value();
    });
  }
  for (size_t at = layout->first_mandatory; at < layout->end_mandatory; ++at) {
    const uint8_t iei = code(layout->ies[at]);
    if (good[iei]) continue;
    return refuse(
        Fault{seen[iei] ? Cause::invalid_mandatory_information : Cause::missing_mandatory_ie,
              message.imsi});
  }
  const bool is_reset = message.type == Type::reset_indication || message.type == Type::reset_ack;
  if (is_reset && message.sgsn_number.has_value() == message.vlr_number.has_value())
    return refuse(Fault{Cause::conditional_ie_error});
  return message;
}

Octets encode(const Message& message) {
  Builder out;
  out.u8(code(message.type));
  for (const Iei iei : layout_of(message.type)->ies) {
    with_field(message, iei, [&](const auto& field, auto coding) {
      if (!field) return false;
      Builder value;
      coding.write(value, *field);
      out.u8(code(iei)).lv(value.take());
      return true;
    });
  }
  return out.take();
}

Message status_for(const Fault& fault, Bytes erroneous) {
  // So that the answer fits into one unitdata message.
  constexpr size_t most_quoted = 200;
  const Bytes quoted = erroneous.first(std::min(erroneous.size(), most_quoted));
  return {.type = Type::mobile_status,
          .imsi = fault.imsi,
          .cause = fault.cause,
          .erroneous = Octets(quoted.begin(), quoted.end())};
}

std::string_view to_string(Type type) noexcept {
#define FLEXGSN_BSSAP_NAME(name, number) \
  case Type::name: return #name;
  switch (type) { FLEXGSN_BSSAP_TYPES(FLEXGSN_BSSAP_NAME) }
#undef FLEXGSN_BSSAP_NAME
  return "unknown";
}

}  // namespace flexgsn::wire::bssap
