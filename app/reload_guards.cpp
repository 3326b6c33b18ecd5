#include "app/reload_guards.hpp"

#include <fmt/format.h>

#include "app/remote.hpp"
#include "wire/text.hpp"

namespace flexgsn::app {
namespace {

constexpr std::string_view use_force = "use `flexgsn reload --force` or the command `reload force`";

std::vector<wire::Imsi> imsis_left_out(const config::Config& before, const config::Config& after) {
  std::vector<wire::Imsi> gone;
  if (!before.sgsn || !before.sgsn->subscribers) return gone;
  for (const config::SubscriberFile::Row& row : before.sgsn->subscribers->rows) {
    if (after.sgsn->subscribers->find(row.imsi) == nullptr) gone.push_back(row.imsi);
  }
  return gone;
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
  Removals removals{imsis_left_out(before, after)};
  if (!before.gb_proxy && !before.relay) return removals;
  std::map<std::string_view, const config::Member*> by_name;
  for (const config::Member& member : after.members) by_name[member.name] = &member;
  Remote remote(before.node.credentials);
  for (size_t index = 0; index < before.members.size(); ++index) {
    const config::Member& was = before.members[index];
    const config::Member* is = by_name[was.name];
    if ((before.gb_proxy && !before.relay && !was.gb) ||
        (is != nullptr && keeps_nris(before, was, after, *is) &&
         (is->gb || !was.gb || !before.gb_proxy)))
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
  constexpr size_t most = 10, attached_for_each = 10;
  const size_t attached = subscribers.count(controlplane::Subscriber::State::attached);
  const auto count = static_cast<size_t>(std::ranges::count_if(barred, [&](wire::Imsi imsi) {
    const controlplane::Subscriber* found = subscribers.find(imsi);
    return found != nullptr && found->state == controlplane::Subscriber::State::attached;
  }));
  if (count <= std::clamp<size_t>(attached / attached_for_each, 1, most)) return std::nullopt;
  return fmt::format(
      "{} of the {} attached subscribers are no longer in the subscribers' file, and would be "
      "detached; if the file is complete, {}",
      count, attached, use_force);
}

std::optional<std::string> objection_to_leaving_out(const config::Config& running,
                                                    std::span<const Removals::Member> members,
                                                    const std::function<bool(size_t)>& is_in_use) {
  for (const auto& [index, attached] : members) {
    if (attached ? *attached == 0 : !is_in_use(index)) continue;
    return fmt::format(
        "member {} {}, who would be cut off if it lost its place or an NRI; drain it first, or {}",
        wire::quote(running.members[index].name),
        attached ? fmt::format("has {} subscribers", *attached) : "may have subscribers",
        use_force);
  }
  return std::nullopt;
}

}  // namespace flexgsn::app
