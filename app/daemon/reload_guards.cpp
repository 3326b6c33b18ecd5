#include "app/daemon/reload_guards.hpp"

#include <fmt/format.h>

#include "app/command/remote.hpp"
#include "controlplane/sgsn/pool/fitness.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

constexpr std::string_view use_force = "use `flexgsn reload --force` or the command `reload force`";

Removals removals_at_member(const config::Config& before, const config::Config& after) {
  Removals removals;
  if (!before.sgsn) return removals;
  for (const auto& prefix : after.sgsn->gtp_allow) removals.allowed.push_back(prefix.value);
  if (!before.sgsn->subscribers) return removals;
  for (const config::SubscriberFile::Row& row : before.sgsn->subscribers->rows) {
    const auto* now = after.sgsn->subscribers->find(row.imsi);
    if (now == nullptr) {
      removals.imsis.push_back(row.imsi);
    } else if (const auto& profile = after.sgsn->subscribers->profiles[now->profile];
               *profile != *before.sgsn->subscribers->profiles[row.profile]) {
      removals.profiles.emplace_back(row.imsi, profile);
    }
  }
  return removals;
}

/// So many may go without force.
size_t few_of(size_t all) {
  constexpr size_t most = 10, all_for_each = 10;
  return std::clamp<size_t>(all / all_for_each, 1, most);
}

bool keeps_an_endpoint(const config::Member& was, const config::Member& is) {
  return !was.gb || (is.gb && std::ranges::any_of(was.gb->endpoints, [&](const auto& old) {
                       return std::ranges::any_of(is.gb->endpoints, [&](const auto& now) {
                         return now.value.endpoint == old.value.endpoint;
                       });
                     }));
}

/// Pools are told apart by their NRIs alone, so that one may be renamed.
bool keeps_nris(const config::Config& before, const config::Member& was,
                const config::Config& after, const config::Member& is) {
  return std::ranges::all_of(was.pools, [&](const config::Membership& old) {
    return std::ranges::any_of(is.pools, [&](const config::Membership& now) {
      const auto is_kept = [&](const auto& range) {
        wire::Nri nri = range.value.first;
        while (nri <= range.value.last && now.has(nri)) ++nri;
        return nri > range.value.last;
      };
      return before.pools[old.pool].nri_length == after.pools[now.pool].nri_length &&
             std::ranges::all_of(old.nris, is_kept);
    });
  });
}

}  // namespace

Removals Removals::between(const config::Config& before, const config::Config& after) {
  Removals removals = removals_at_member(before, after);
  if (!before.gb_proxy && !before.relay) return removals;
  std::map<std::string_view, const config::Member*> by_name;
  for (const config::Member& member : after.members) by_name[member.name] = &member;
  Remote remote(before.node.credentials);
  for (size_t index = 0; index < before.members.size(); ++index) {
    const config::Member& was = before.members[index];
    const config::Member* is = by_name[was.name];
    if ((before.gb_proxy && !before.relay && !was.gb) ||
        (is != nullptr && keeps_nris(before, was, after, *is) &&
         (!before.gb_proxy || keeps_an_endpoint(was, *is))))
      continue;
    Member& member = removals.members.emplace_back(Member{index});
    if (was.control.empty()) continue;
    const Outcome summary =
        remote.ask(was.control, {"show", "subscribers", "summary"}, std::chrono::seconds(2));
    if (summary) member.attached = summary->at("attached");
  }
  return removals;
}

std::optional<std::string> objection_to_barring(const controlplane::Subscribers& subscribers,
                                                std::span<const wire::Imsi> barred) {
  const size_t attached = subscribers.count(controlplane::Subscriber::State::attached);
  const auto count = static_cast<size_t>(std::ranges::count_if(barred, [&](wire::Imsi imsi) {
    const controlplane::Subscriber* found = subscribers.find(imsi);
    return found != nullptr && found->state == controlplane::Subscriber::State::attached;
  }));
  if (count <= few_of(attached)) return std::nullopt;
  return fmt::format(
      "{} of the {} attached subscribers are no longer in the subscribers' file, and would be "
      "detached; if the file is complete, {}",
      count, attached, use_force);
}

std::optional<std::string> objection_to_ending_contexts(const controlplane::Core& core,
                                                        const Removals& removals) {
  const size_t all = core.sessions->active();
  const size_t shut_out = core.fitness->contexts_outside(removals.allowed);
  if (shut_out > few_of(all))
    return fmt::format(
        "{} of the {} PDP contexts are at gateways outside the new allow; if they "
        "are to be lost, {}",
        shut_out, all, use_force);
  size_t withdrawn = 0;
  for (const auto& [imsi, profile] : removals.profiles) {
    const controlplane::Subscriber* subscriber = core.subscribers.find(imsi);
    if (subscriber == nullptr) continue;
    for (const controlplane::Context* context : subscriber->contexts()) {
      if (!controlplane::subscription_to(context->apn, *profile, core.settings().arp_bands))
        ++withdrawn;
    }
  }
  if (withdrawn <= few_of(all)) return std::nullopt;
  return fmt::format(
      "{} of the {} PDP contexts are on APNs that the subscribers' file no longer "
      "allows them, and would end; if the file is right, {}",
      withdrawn, all, use_force);
}

std::optional<std::string> objection_to_leaving_out(const config::Config& running,
                                                    std::span<const Removals::Member> members,
                                                    const std::function<bool(size_t)>& is_in_use) {
  for (const auto& [index, attached] : members) {
    if (attached ? *attached == 0 : !is_in_use(index)) continue;
    return fmt::format(
        "member {} {}, who would be cut off if it lost its place, its address or an NRI; drain it "
        "first, or {}",
        wire::quote(running.members[index].name),
        attached ? fmt::format("has {} subscribers", *attached) : "may have subscribers",
        use_force);
  }
  return std::nullopt;
}

}  // namespace flexgsn::app
