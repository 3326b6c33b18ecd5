#include "controlplane/sgsn/sm/choices.hpp"

#include "wire/base/text.hpp"

namespace flexgsn::controlplane {
namespace {

/// Interactive best effort, for packets of 1,500 octets, at up to 8,640 kbit/s
/// (TS 24.008 10.5.6.5).
constexpr std::array<uint8_t, 11> default_qos{0x23, 0x92, 0x1F, 0x73, 0x96, 0xFE,
                                              0xFE, 0x74, 0x4B, 0xFF, 0xFF};

/// How a subscribed value bounds the one that is asked for.
enum class Bound : uint8_t { none, highest, best_class, guaranteed_rate };
struct QosField {
  size_t octet;
  uint8_t bits;
  Bound bound = Bound::none;
};
constexpr QosField traffic_class{3, 0xE0, Bound::best_class};
constexpr std::array<QosField, 17> qos_fields{{{0, 0x38, Bound::best_class},
                                               {0, 0x07},
                                               {1, 0xF0, Bound::highest},
                                               {1, 0x07, Bound::best_class},
                                               {2, 0x1F},
                                               traffic_class,
                                               {3, 0x18},
                                               {3, 0x07},
                                               {4, 0xFF},
                                               {5, 0xFF, Bound::highest},
                                               {6, 0xFF, Bound::highest},
                                               {7, 0xF0},
                                               {7, 0x0F},
                                               {8, 0xFC},
                                               {8, 0x03, Bound::best_class},
                                               {9, 0xFF, Bound::guaranteed_rate},
                                               {10, 0xFF, Bound::guaranteed_rate}}};

/// With the defaults for what it leaves open.
wire::sm::Qos completed(const wire::sm::Qos& given) {
  std::array<uint8_t, default_qos.size()> qos{};
  for (const auto& [octet, bits, bound] : qos_fields)
    qos[octet] |= static_cast<uint8_t>(
        ((given[octet] & bits) != 0 ? given[octet] : default_qos[octet]) & bits);
  return wire::sm::Qos(qos);
}

bool exceeds(uint8_t wanted, uint8_t allowed, Bound bound, bool is_guaranteed) {
  constexpr uint8_t no_rate = 0xFF;
  const auto rate = [](uint8_t code) { return code == no_rate ? 0 : code; };
  switch (bound) {
    case Bound::best_class: return wanted < allowed;
    case Bound::highest: return rate(wanted) > rate(allowed);
    case Bound::guaranteed_rate: return is_guaranteed && rate(wanted) > rate(allowed);
    default: return false;
  }
}

}  // namespace

std::string network_identifier(std::string apn) {
  constexpr std::string_view pattern = ".mnc000.mcc000.gprs";
  if (apn.size() > pattern.size() && apn.ends_with(".gprs") &&
      apn.compare(apn.size() - pattern.size(), 4, ".mnc") == 0)
    apn.resize(apn.size() - pattern.size());
  return apn;
}

tl::expected<ApnChoice, wire::sm::Cause> choose_apn(wire::Bytes requested,
                                                    const config::Profile& profile,
                                                    const config::Sgsn& settings) {
  const std::vector<config::Apn>& configured = settings.apns;
  using Entry = config::Profile::Entry;
  const auto is_name = [](const std::string& apn) { return apn.find('*') == std::string::npos; };
  std::string apn;
  if (requested.size() > 1) {
    apn = network_identifier(wire::read_apn(requested).value_or(""));
  } else if (const auto own = std::ranges::find_if(profile.entries, is_name, &Entry::apn);
             own != profile.entries.end()) {
    apn = own->apn;
  } else if (const auto first = std::ranges::find_if(configured, is_name, &config::Apn::name);
             first != configured.end()) {
    apn = first->name;
  }
  if (apn.empty() || !is_name(apn)) return tl::unexpected(wire::sm::Cause::unknown_apn);
  return subscription_to(apn, profile, settings.arp_bands);
}

/// What the subscription has in EPS terms takes the place of what follows from the rest.
tl::expected<ApnChoice, wire::sm::Cause> subscription_to(const std::string& apn,
                                                         const config::Profile& profile,
                                                         wire::ArpBands bands) {
  using Entry = config::Profile::Entry;
  if (profile.barred) return tl::unexpected(wire::sm::Cause::barred);
  auto found = std::ranges::find(profile.entries, apn, &Entry::apn);
  if (found == profile.entries.end()) found = std::ranges::find(profile.entries, "*", &Entry::apn);
  if (found == profile.entries.end() && (!profile.entries.empty() || profile.closed))
    return tl::unexpected(wire::sm::Cause::not_subscribed);
  const Entry anything;
  const Entry& entry = found != profile.entries.end() ? *found : anything;

  ApnChoice choice{apn, completed(entry.qos),
                   entry.retention != 0 ? entry.retention : wire::gtp::v1::normal_retention};
  // With the octets that `completed` lacks, for rates above 8,640 kbit/s.
  const wire::BearerQos given = to_eps(entry.qos);
  const wire::BearerQos whole = to_eps(choice.qos);
  const auto either = [](auto first, auto second) {
    return first != decltype(first)() ? first : second;
  };
  constexpr uint8_t background = 9;
  const uint8_t qci =
      entry.qos.bytes().size() > wire::sm::shortest_qos ? either(given.qci, whole.qci) : whole.qci;
  choice.eps = {either(entry.qci, wire::has_guaranteed_rate(qci) ? background : qci),
                either(entry.arp, bands.arp_of(choice.retention)),
                {either(entry.ambr.up, either(given.maximum.up, whole.maximum.up)),
                 either(entry.ambr.down, either(given.maximum.down, whole.maximum.down))}};
  choice.retention = bands.retention_of(choice.eps.arp);
  if (entry.qci != 0 || entry.ambr != wire::Rates())
    choice.qos = completed(to_release_99({choice.eps.arp, choice.eps.qci}, choice.eps.ambr, bands));
  choice.pdn_type = entry.pdn_type;
  return choice;
}

uint8_t selection_mode(const Subscriber& subscriber, const std::string& apn) {
  constexpr uint8_t verified = 0, not_verified = 1;
  const auto& profile = subscriber.subscription.profile;
  return profile && std::ranges::count(profile->entries, apn, &config::Profile::Entry::apn) != 0
             ? verified
             : not_verified;
}

tl::expected<wire::sm::PdpAddress, wire::sm::Cause> allowed_address(
    const wire::sm::PdpAddress& requested, std::optional<config::PdnType> subscribed) {
  using wire::sm::PdpType;
  const PdpType asked{requested[1]};
  const PdpType single = subscribed == config::PdnType::ipv6 ? PdpType::ipv6 : PdpType::ipv4;
  if (subscribed.value_or(config::PdnType::both) == config::PdnType::both || asked == single ||
      (subscribed == config::PdnType::either && asked != PdpType::ipv4v6))
    return requested;
  if (asked != PdpType::ipv4v6)
    return tl::unexpected(single == PdpType::ipv4 ? wire::sm::Cause::ipv4_only
                                                  : wire::sm::Cause::ipv6_only);
  return wire::sm::PdpAddress(std::array{wire::sm::ietf, wire::code(single)});
}

std::optional<wire::sm::Cause> narrowing(const wire::sm::PdpAddress& requested,
                                         const wire::sm::PdpAddress& given,
                                         std::optional<config::PdnType> subscribed) {
  using wire::sm::PdpType;
  if (PdpType{requested[1]} != PdpType::ipv4v6 || given[1] == requested[1]) return std::nullopt;
  if (subscribed == config::PdnType::either) return wire::sm::Cause::single_address_only;
  return PdpType{given[1]} == PdpType::ipv6 ? wire::sm::Cause::ipv6_only
                                            : wire::sm::Cause::ipv4_only;
}

uint8_t usable_sapi(uint8_t wanted) {
  return wire::llc::user_sapi_index(wanted) ? wanted : wire::llc::user_sapis.front();
}

/// A mobile of release 98 or before knows only the first octets.
wire::sm::Grant grant_of(const Context& context, const wire::sm::Qos& qos) {
  using wire::sm::shortest_qos;
  const bool is_old = context.requested_qos.bytes().size() == shortest_qos;
  return {context.sapi, is_old ? wire::sm::Qos(qos.bytes().first(shortest_qos)) : qos};
}

wire::sm::Qos negotiate(const wire::sm::Qos& requested, const wire::sm::Qos& subscribed) {
  constexpr uint8_t reliability_bits = 0x07, unacknowledged_llc = 3;
  constexpr uint8_t streaming = 0x40;
  const wire::sm::Qos limits = completed(subscribed);
  std::array<uint8_t, default_qos.size()> qos{};
  for (const auto& [octet, bits, bound] : qos_fields) {
    const auto wanted = static_cast<uint8_t>(requested[octet] & bits);
    const auto allowed = static_cast<uint8_t>(limits[octet] & bits);
    const bool is_guaranteed = (qos[traffic_class.octet] & traffic_class.bits) <= streaming;
    qos[octet] |= wanted == 0 || exceeds(wanted, allowed, bound, is_guaranteed) ? allowed : wanted;
  }
  if ((qos[0] & reliability_bits) < unacknowledged_llc) qos[0] |= unacknowledged_llc;
  return wire::sm::Qos(qos);
}

}  // namespace flexgsn::controlplane
