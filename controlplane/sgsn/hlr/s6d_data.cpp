#include "controlplane/sgsn/hlr/s6d_data.hpp"

namespace flexgsn::controlplane {

using wire::diameter::Avp;
using wire::diameter::Avps;

namespace {

template <size_t size>
bool read_exactly(wire::Bytes value, std::array<uint8_t, size>& field) {
  if (value.size() == size) std::ranges::copy(value, field.begin());
  return value.size() == size;
}

/// From bit/s, rounded up (TS 29.274 8.7).
wire::Rates rates_in(const Avps& ambr) {
  const auto rate = [&](Avp code) {
    return static_cast<uint32_t>((uint64_t{ambr.number(code).value_or(0)} + 999) / 1000);
  };
  return {rate(Avp::max_bandwidth_up), rate(Avp::max_bandwidth_down)};
}

/// None for one that is faulty, or not for IP.
std::optional<config::Profile::Entry> read_apn_configuration(const Avps& avps) {
  constexpr uint32_t enabled = 0;
  const auto apn = wire::parse_apn(avps.text(Avp::service_selection));
  const uint32_t type = avps.number(Avp::pdn_type).value_or(wire::code(config::PdnType::both));
  if (!apn || type > wire::code(config::PdnType::either)) return std::nullopt;
  const Avps qos = avps.group(Avp::subscribed_qos);
  const Avps arp = qos.group(Avp::arp);
  config::Profile::Entry entry{.apn = *apn,
                               .ambr = rates_in(avps.group(Avp::ambr)),
                               .pdn_type = static_cast<config::PdnType>(type),
                               .identifier = avps.number(Avp::context_identifier).value_or(0)};
  if (const uint32_t qci = qos.number(Avp::qci).value_or(0); qci < UINT8_MAX)
    entry.qci = static_cast<uint8_t>(qci);
  if (wire::has_guaranteed_rate(entry.qci)) entry.qci = 0;
  if (const uint32_t level = arp.number(Avp::priority_level).value_or(0);
      level >= 1 && level <= wire::Arp::lowest) {
    entry.arp =
        wire::Arp::of(level, arp.number(Avp::preemption_capability) == enabled,
                      arp.number(Avp::preemption_vulnerability).value_or(enabled) == enabled);
  }
  return entry;
}

void insert_apns(const Avps& apns, std::vector<config::Profile::Entry>& entries) {
  using Entry = config::Profile::Entry;
  constexpr uint32_t all_included = 0;
  if (apns.number(Avp::all_apns_included) == all_included) entries.clear();
  for (const wire::Bytes each : apns.all(Avp::apn_configuration)) {
    const auto entry = read_apn_configuration(Avps(each));
    if (!entry) continue;
    const auto known = std::ranges::find(entries, entry->identifier, &Entry::identifier);
    (known != entries.end() ? *known : entries.emplace_back()) = *entry;
  }
  const auto first = std::ranges::find(entries, apns.number(Avp::context_identifier).value_or(0),
                                       &Entry::identifier);
  if (first != entries.end()) std::rotate(entries.begin(), first, first + 1);
}

}  // namespace

std::optional<wire::security::Vector> read_vector(const Avps& info) {
  constexpr size_t shortest_xres = 4, longest_xres = 16;
  for (const wire::Bytes each : info.all(Avp::utran_vector)) {
    const Avps avps(each);
    wire::security::Vector vector;
    const wire::Bytes xres = avps.value(Avp::xres);
    if (!read_exactly(avps.value(Avp::rand), vector.rand) ||
        !read_exactly(avps.value(Avp::autn), vector.autn.emplace()) ||
        !read_exactly(avps.value(Avp::confidentiality_key), vector.ck) ||
        !read_exactly(avps.value(Avp::integrity_key), vector.ik) || xres.size() < shortest_xres ||
        xres.size() > longest_xres)
      continue;
    vector.xres.assign(xres.begin(), xres.end());
    vector.derive_triplet();
    return vector;
  }
  for (const wire::Bytes each : info.all(Avp::geran_vector)) {
    const Avps avps(each);
    wire::security::Vector vector;
    if (read_exactly(avps.value(Avp::rand), vector.rand) &&
        read_exactly(avps.value(Avp::sres), vector.sres) &&
        read_exactly(avps.value(Avp::kc), vector.kc))
      return vector;
  }
  return std::nullopt;
}

void insert_subscription(const Avps& data, wire::Digits& msisdn, config::Profile& profile) {
  constexpr uint32_t service_granted = 0, all_packet_services = 0x01;
  profile.closed = true;
  if (const auto digits = data.find(Avp::msisdn))
    msisdn = wire::Digits::read(*digits).value_or(msisdn);
  if (const auto ambr = data.find(Avp::ambr)) profile.ue_ambr = rates_in(Avps(*ambr));
  if (const auto barring = data.number(Avp::operator_determined_barring))
    profile.barred = (*barring & all_packet_services) != 0;
  if (data.number(Avp::subscriber_status) == service_granted) profile.barred = false;
  insert_apns(data.group(Avp::apn_profile), profile.entries);
}

bool delete_subscription(const Avps& request, config::Profile& profile) {
  constexpr uint32_t whole_profile = 0x02, listed_contexts = 0x08;
  const uint32_t flags = request.number(Avp::dsr_flags).value_or(0);
  if ((flags & whole_profile) != 0) profile.entries.clear();
  if ((flags & listed_contexts) == 0 || profile.entries.empty()) return true;
  const std::vector<wire::Bytes> identifiers = request.all(Avp::context_identifier);
  const auto is_listed = [&](const config::Profile::Entry& entry) {
    return std::ranges::any_of(identifiers, [&](wire::Bytes each) {
      return wire::Reader(each).u32() == entry.identifier;
    });
  };
  if (is_listed(profile.entries.front())) return false;
  std::erase_if(profile.entries, is_listed);
  return true;
}

std::optional<uint32_t> result_in(const Avps& answer) {
  const auto result = answer.number(Avp::result_code);
  return result ? result
                : answer.group(Avp::experimental_result).number(Avp::experimental_result_code);
}

std::optional<Hlr::Refusal> refusal_in(const Avps& answer) {
  using wire::diameter::Result;
  using wire::gmm::Cause;
  if (const auto result = answer.number(Avp::result_code)) {
    if (Result{*result} == Result::success) return std::nullopt;
    return Hlr::Refusal{Result{*result} == Result::authorization_rejected ? Cause::no_suitable_cells
                                                                          : Cause::network_failure};
  }
  switch (Result{result_in(answer).value_or(0)}) {
    case Result::user_unknown: return Hlr::Refusal{Cause::no_service_allowed};
    case Result::unknown_eps_subscription: return Hlr::Refusal{Cause::gprs_not_allowed};
    case Result::rat_not_allowed: return Hlr::Refusal{Cause::no_suitable_cells};
    case Result::roaming_not_allowed: return Hlr::Refusal{Cause::plmn_not_allowed};
    default: return Hlr::Refusal{Cause::network_failure};
  }
}

}  // namespace flexgsn::controlplane
