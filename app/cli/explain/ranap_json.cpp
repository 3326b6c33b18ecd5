#include "app/cli/explain/ranap_json.hpp"

#include <charconv>

#include <fmt/format.h>

#include "wire/iu/ranap.hpp"

namespace flexgsn::app {
namespace {

namespace ranap = wire::ranap;

/// One object. What a message lacks is left out.
class RanapFields {
 public:
  template <typename Value>
  RanapFields& add(const char* key, const Value& value) {
    return put(key, of(value));
  }
  Json take() { return std::move(json_); }

  static Json of(const ranap::Diagnostics& value) {
    return RanapFields()
        .add("procedure_code", value.procedure)
        .add("triggering_message", value.trigger)
        .add("criticality", value.criticality)
        .add("ies", value.ies)
        .take();
  }

 private:
  RanapFields& put(const char* key, Json value) {
    if (!value.is_null()) json_[key] = std::move(value);
    return *this;
  }

  template <typename Enum>
  static Json named(Enum value, std::initializer_list<const char*> names) {
    return std::data(names)[wire::code(value)];
  }

  template <typename Value>
  static Json of(const std::optional<Value>& value) {
    return value ? of(*value) : Json();
  }
  template <typename Item>
  static Json of(const std::vector<Item>& items) {
    Json list;
    for (const Item& item : items) list.push_back(of(item));
    return list;
  }
  /// Causes and algorithms stay numbers.
  template <typename Number>
  static Json of(Number value) requires std::is_scalar_v<Number> {
    return value;
  }
  static Json hex(wire::Bytes value) { return fmt::format("{:02x}", fmt::join(value, "")); }
  static Json of(const wire::Octets& value) { return hex(value); }
  static Json of(const ranap::Key& value) { return hex(value); }
  static Json of(const Json& value) { return value; }
  static Json of(wire::Digits value) { return to_string(value); }
  static Json of(wire::Ptmsi value) { return to_string(value); }
  static Json of(ranap::Lai value) {
    return fmt::format("{}-{}", to_string(value.plmn), value.lac);
  }
  static Json of(ranap::Sai value) {
    return fmt::format("{}-{}-{}", to_string(value.lai.plmn), value.lai.lac, value.sac);
  }
  static Json of(ranap::GlobalRncId value) { return of(ranap::Lai{value.plmn, value.id}); }
  static Json of(wire::GlobalCnId value) { return of(ranap::Lai{value.plmn, value.id}); }
  static Json of(ranap::Ratio value) {
    return fmt::format("{}e-{}", value.mantissa, value.exponent);
  }
  static Json of(ranap::BitRates value) { return {{"down", value.down}, {"up", value.up}}; }
  static Json of(ranap::GroupIdentity value) {
    const bool is_nri = value.kind == ranap::GroupIdentity::Kind::null_nri;
    return {{is_nri ? "null_nri" : "sgsn_group_id", value.value}};
  }

  static Json of(ranap::Domain value) { return named(value, {"cs", "ps"}); }
  static Json of(ranap::Sapi value) { return value == ranap::Sapi::sapi_0 ? 0 : 3; }
  static Json of(ranap::KeyStatus value) { return named(value, {"old", "new"}); }
  static Json of(ranap::Source value) { return named(value, {"speech", "unknown"}); }
  static Json of(ranap::UserPlane::Mode value) { return named(value, {"transparent", "support"}); }
  static Json of(ranap::Criticality value) { return named(value, {"reject", "ignore", "notify"}); }
  static Json of(ranap::Kind value) {
    return named(value, {"initiating", "successful", "unsuccessful", "outcome"});
  }
  static Json of(ranap::Diagnostics::Ie::Error value) {
    return named(value, {"not_understood", "missing"});
  }
  static Json of(ranap::TrafficClass value) {
    return named(value, {"conversational", "streaming", "interactive", "background"});
  }
  static Json of(ranap::Asymmetry value) {
    return named(value, {"symmetric", "downlink_only", "uplink_only", "asymmetric"});
  }
  static Json of(ranap::ErroneousSdus value) {
    return named(value, {"delivered", "discarded", "not_detected"});
  }
  static Json of(ranap::PdpType value) {
    return named(value, {"empty", "ppp", "osp_ihoss", "ipv4", "ipv6", "ipv4v6"});
  }

  static Json of(const ranap::Diagnostics::Ie& value) {
    return RanapFields()
        .add("id", value.id)
        .add("criticality", value.criticality)
        .add("repetition", value.repetition)
        .add("error", value.error)
        .add("within", value.within)
        .take();
  }
  static Json of(const ranap::SduParameters& value) {
    return RanapFields()
        .add("error_ratio", value.error_ratio)
        .add("residual_bit_errors", value.residual_bit_errors)
        .add("erroneous", value.erroneous)
        .take();
  }
  static Json of(const ranap::Priority& value) {
    return {{"level", value.level},
            {"may_preempt", value.may_preempt},
            {"preemptible", value.preemptible},
            {"may_queue", value.may_queue}};
  }
  static Json of(const ranap::RabParameters& value) {
    return RanapFields()
        .add("traffic_class", value.traffic_class)
        .add("asymmetry", value.asymmetry)
        .add("maximum_bit_rate", value.maximum)
        .add("guaranteed_bit_rate", value.guaranteed)
        .add("in_order", value.in_order)
        .add("max_sdu_bits", value.max_sdu_bits)
        .add("subflows", value.subflows)
        .add("transfer_delay_ms", value.transfer_delay_ms)
        .add("handling_priority", value.handling_priority)
        .add("priority", value.priority)
        .add("source", value.source)
        .add("signalling", value.signalling)
        .take();
  }
  static Json of(const ranap::UserPlane& value) {
    return RanapFields().add("mode", value.mode).add("versions", value.versions).take();
  }
  static Json of(const ranap::Tunnel& value) {
    return {{"address", to_string(value.address)}, {"teid", value.teid}, {"nsap", value.as_nsap}};
  }
  static Json of(const ranap::RabToSetUp& value) {
    return RanapFields()
        .add("id", value.id)
        .add("parameters", value.parameters)
        .add("user_plane", value.user_plane)
        .add("tunnel", value.tunnel)
        .add("pdp_type", value.pdp_type)
        .add("reports_volume", value.reports_volume)
        .add("gtp_sequence_down", value.sequence_numbers[0])
        .add("gtp_sequence_up", value.sequence_numbers[1])
        .add("npdu_sequence_down", value.sequence_numbers[2])
        .add("npdu_sequence_up", value.sequence_numbers[3])
        .take();
  }
  static Json of(const ranap::RabSetUp& value) {
    return RanapFields().add("id", value.id).add("tunnel", value.tunnel).take();
  }
  static Json of(const ranap::RabCause& value) {
    return RanapFields().add("id", value.id).add("cause", value.cause).take();
  }

  Json json_ = Json::object();
};

/// Messages call the same IE by the same name, so one list serves them all.
#define FLEXGSN_RANAP_FIELD(member, key) \
  if constexpr (requires { message.member; }) fields.add(key, message.member);

template <typename Any>
void add_common_ies(RanapFields& fields, const Any& message) {
  FLEXGSN_RANAP_FIELD(cause, "cause")
  FLEXGSN_RANAP_FIELD(domain, "domain")
  FLEXGSN_RANAP_FIELD(imsi, "imsi")
  FLEXGSN_RANAP_FIELD(tmsi, "tmsi")
  FLEXGSN_RANAP_FIELD(ptmsi, "ptmsi")
  FLEXGSN_RANAP_FIELD(lai, "lai")
  FLEXGSN_RANAP_FIELD(rac, "rac")
  FLEXGSN_RANAP_FIELD(sai, "sai")
  FLEXGSN_RANAP_FIELD(nas, "nas")
  FLEXGSN_RANAP_FIELD(sapi, "sapi")
  FLEXGSN_RANAP_FIELD(connection, "connection")
  FLEXGSN_RANAP_FIELD(connections, "connections")
  FLEXGSN_RANAP_FIELD(rnc, "rnc")
  FLEXGSN_RANAP_FIELD(cn, "cn")
  FLEXGSN_RANAP_FIELD(diagnostics, "diagnostics")
}

template <typename Any>
Json ranap_ies(const Any& message) {
  RanapFields fields;
  add_common_ies(fields, message);
  FLEXGSN_RANAP_FIELD(integrity, "integrity")
  FLEXGSN_RANAP_FIELD(integrity_key, "integrity_key")
  FLEXGSN_RANAP_FIELD(encryption, "encryption")
  if constexpr (requires { message.encryption_key; }) {
    if (!message.encryption.empty()) fields.add("encryption_key", message.encryption_key);
  }
  FLEXGSN_RANAP_FIELD(status, "key_status")
  FLEXGSN_RANAP_FIELD(set_up, "set_up")
  FLEXGSN_RANAP_FIELD(release, "release")
  if constexpr (requires { message.released; }) {
    // Their type is that of an octet string.
    const auto ids = [](const wire::Octets& list) { return list.empty() ? Json() : Json(list); };
    fields.add("released", ids(message.released)).add("queued", ids(message.queued));
  }
  FLEXGSN_RANAP_FIELD(failed, "failed")
  FLEXGSN_RANAP_FIELD(release_failed, "release_failed")
  FLEXGSN_RANAP_FIELD(drx_coefficient, "drx_coefficient")
  FLEXGSN_RANAP_FIELD(initial_message, "initial_message")
  FLEXGSN_RANAP_FIELD(group, "group")
  FLEXGSN_RANAP_FIELD(usage_type, "usage_type")
  FLEXGSN_RANAP_FIELD(steps, "steps")
  return fields.take();
}

#undef FLEXGSN_RANAP_FIELD

}  // namespace

std::optional<wire::Octets> octets_in(std::string_view text) {
  wire::Octets octets;
  while (!text.empty()) {
    if (text.front() == ':' || text.front() == ' ') {
      text.remove_prefix(1);
      continue;
    }
    if (text.size() < 2) return std::nullopt;
    const char* end = text.data() + 2;
    if (std::from_chars(text.data(), end, octets.emplace_back(), 16).ptr != end)
      return std::nullopt;
    text.remove_prefix(2);
  }
  return octets;
}

Json ranap_json(wire::Bytes pdu) {
  constexpr std::array<std::string_view, 4> faults{"", "transfer_syntax", "unknown_procedure",
                                                   "abstract_syntax"};
  const ranap::Decoded decoded = ranap::decode(pdu);
  Json json{{"message", ranap::name_of_pdu(pdu)}, {"served", decoded.message.has_value()}};
  if (decoded.message) {
    json["ies"] = std::visit([](const auto& each) { return ranap_ies(each); }, *decoded.message);
  } else {
    json["fault"] = faults[wire::code(decoded.fault)];
  }
  if (decoded.report) json["error_indication"] = ranap_ies(*decoded.report);
  if (decoded.for_answer) json["diagnostics_in_answer"] = RanapFields::of(*decoded.for_answer);
  return json;
}

}  // namespace flexgsn::app
