#include "controlplane/sgsn/selection/naptr.hpp"

#include <cmath>

#include "wire/base/text.hpp"

namespace flexgsn::controlplane {
namespace {

namespace dns = wire::dns;

constexpr size_t most_look_ups = 64, most_candidates = 16;

struct Lead {
  dns::Question question;
  /// A bit for each service that all records on the way here have offered.
  uint32_t services;

  bool operator==(const Lead&) const = default;
};

/// What follows a + in a protocol narrows it to some mobiles (TS 29.303 B.3), and is passed over.
uint32_t services_in(std::string_view field, std::span<const Service> services) {
  if (field.empty()) return UINT32_MAX;
  const auto parts = wire::split(field, ':');
  uint32_t offered = 0;
  for (size_t each = 0; each < services.size(); ++each) {
    const auto is_its = [&](std::string_view part) {
      return part.substr(0, part.find('+')) == services[each].protocol;
    };
    if (parts.front() == services[each].application && std::ranges::any_of(parts, is_its))
      offered |= 1U << each;
  }
  return offered;
}

/// By rank, and within one by lot, so that each is first in proportion to its weight.
std::vector<const dns::Pointer*> in_order(const std::vector<dns::Pointer>& pointers,
                                          Random& random) {
  std::multimap<std::pair<uint16_t, double>, const dns::Pointer*> drawn;
  for (const dns::Pointer& each : pointers) {
    const double lot = -std::log((random.u32() + 1.0) / (UINT32_MAX + 2.0));
    drawn.emplace(std::pair(each.rank, lot / (each.weight + 0.001)), &each);
  }
  std::vector<const dns::Pointer*> ordered;
  ordered.reserve(drawn.size());
  for (const auto& [key, pointer] : drawn) ordered.push_back(pointer);
  return ordered;
}

std::optional<Lead> lead_from(const dns::Pointer& pointer, const Lead& before,
                              std::span<const Service> services) {
  const bool is_srv = before.question.type == dns::Type::srv;
  const uint32_t offered = before.services & services_in(pointer.services, services);
  if (offered == 0 || pointer.target.empty()) return std::nullopt;
  if (is_srv || pointer.flags == "a") return Lead{{pointer.target, dns::Type::address}, offered};
  if (pointer.flags == "s") return Lead{{pointer.target, dns::Type::srv}, offered};
  if (pointer.flags.empty()) return Lead{{pointer.target, dns::Type::naptr}, offered};
  return std::nullopt;
}

void add_hosts(Candidates& found, const Names::Addresses& hosts, uint32_t offered,
               std::span<const Service> services) {
  for (size_t each = 0; each < services.size(); ++each) {
    if ((offered >> each & 1) == 0) continue;
    Names::Addresses& list = found.lists[services[each].list];
    for (const wire::IpAddress host : hosts) {
      if (list.size() < most_candidates && std::ranges::count(list, host) == 0)
        list.push_back(host);
    }
  }
}

}  // namespace

/// Depth first. A name that has been met is not followed again, which ends a circle. An SRV's port
/// is not used, since GTP has its own.
Task<Candidates> find_candidates(Core& core, Names& names, std::string name,
                                 std::span<const Service> services) {
  Candidates found;
  std::vector<Lead> ahead;
  std::vector<Lead> met;
  ahead.push_back({{std::move(name), dns::Type::naptr}, UINT32_MAX});
  // Each silence costs the mobile seconds, so only the first is passed over, and only in need.
  for (size_t silences = 0;
       !ahead.empty() && met.size() < most_look_ups && silences < (found.empty() ? 2U : 1U);) {
    const Lead lead = std::move(ahead.back());
    ahead.pop_back();
    if (std::ranges::count(met, lead) != 0) continue;
    met.push_back(lead);
    const Names::Answer answer = co_await names.ask(lead.question);
    found.failure = std::max(found.failure, answer->failure);
    if (answer->failure == dns::Failure::silence) ++silences;
    Names::Addresses hosts = answer->addresses;
    take_in_turn(hosts, core.random.u32());
    add_hosts(found, hosts, lead.services, services);
    auto ordered = in_order(answer->pointers, core.random);
    std::ranges::reverse(ordered);
    for (const dns::Pointer* each : ordered) {
      if (auto next = lead_from(*each, lead, services)) ahead.push_back(std::move(*next));
    }
  }
  co_return found;
}

}  // namespace flexgsn::controlplane
