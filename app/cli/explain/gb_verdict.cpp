#include "app/cli/explain/gb_verdict.hpp"

#include <fmt/format.h>

namespace flexgsn::app {
namespace {

using dataplane::NriRule;
using dataplane::Selection;
using AreaKind = dataplane::Area::Kind;

std::string where_served(const config::Config& config, std::optional<wire::Rai> rai, AreaKind kind,
                         const dataplane::Scope& scope) {
  if (kind == AreaKind::own) return to_string(*rai) + " is a member's own area";
  std::vector<std::string> names;
  for (const uint16_t pool : scope.pools) names.push_back("pool " + config.pools[pool].name);
  const std::string pools =
      names.empty() ? "no pool" : fmt::format("{}", fmt::join(names, " and "));
  if (!rai) return "taking the cell to be in " + pools;
  return fmt::format("{} {} {}", to_string(*rai),
                     kind == AreaKind::pooled ? "is in" : "is not listed, and so counts as in",
                     pools);
}

constexpr std::array<std::string_view, 5> ways_to_choose{"nri", "hash", "low_priority", "hash",
                                                         "redirection"};

Json group_name(const config::Config& config, const Selection& selection) {
  const uint16_t group = selection.rule->group;
  return group != NriRule::no_group ? Json(config.groups[group].name) : Json();
}

/// `without_nri` is what to say if there is none.
std::string what_nri_says(const config::Config& config, std::optional<wire::Nri> nri,
                          const Selection& selection, std::string_view without_nri) {
  const NriRule& rule = *selection.rule;
  if (rule.owner != dataplane::PoolTable::unowned) {
    const std::string& owner = config.members[rule.owner].name;
    return fmt::format(
        "{} {}{}", owner, nri ? fmt::format("has NRI {}", *nri) : "serves it alone",
        selection.by == Selection::By::nri || selection.by == Selection::By::redirection ? ""
        : selection.scope->has(rule.owner) ? ", but is down"
                                           : ", but no \"gb\"");
  }
  if (!nri) return std::string(without_nri);
  const auto is_null = [&](const auto& holder) {
    return holder.null_nri && holder.null_nri->value == nri;
  };
  if (rule.group != NriRule::no_group) {
    const config::Group& group = config.groups[rule.group];
    return fmt::format("NRI {} {} group {}", *nri,
                       is_null(group) ? "is the null NRI of" : "selects", group.name);
  }
  const bool null = std::ranges::any_of(selection.scope->pools,
                                        [&](uint16_t pool) { return is_null(config.pools[pool]); });
  return null ? fmt::format("NRI {} is the null NRI", *nri)
              : fmt::format("no member has NRI {}", *nri);
}

std::string_view how_chosen(const Selection& selection) {
  if (selection.by == Selection::By::nri)
    return selection.member != nullptr ? "" : "; it has not answered since the restart";
  if (selection.by == Selection::By::redirection) return "; its request has just been redirected";
  if (selection.member == nullptr)
    return "; no member that could take the mobile is up and not draining";
  if (selection.by == Selection::By::low_priority)
    return "; the hash chooses among those that prefer low-access-priority devices";
  return selection.rule->group != NriRule::no_group ? "; the hash chooses inside the group"
                                                    : "; the hash chooses";
}

}  // namespace

Json gb_verdict(const config::Config& config, const dataplane::Tables& tables,
                std::optional<wire::Rai> rai, wire::Tlli tlli, const Selection& selection) {
  const AreaKind kind = rai ? tables.pool.area(*rai).kind : AreaKind::unknown;
  std::optional<wire::Nri> nri;
  if (tlli.ptmsi() && selection.scope->nri_length != 0)
    nri = tlli.ptmsi()->nri(selection.scope->nri_length);
  const config::Member* member =
      selection.member != nullptr ? &config.members[selection.member->index] : nullptr;
  return {
      {"action", member != nullptr ? "relay" : "drop"},
      {"interface", "gb"},
      {"rai", rai ? Json(to_string(*rai)) : Json()},
      {"tlli", to_string(tlli)},
      {"nri", or_null(nri)},
      {"group", group_name(config, selection)},
      {"by", ways_to_choose[wire::code(selection.by)]},
      {"member", member != nullptr ? Json(member->name) : Json()},
      {"destination",
       member != nullptr ? Json(to_string(member->gb->endpoints.front().value.endpoint)) : Json()},
      {"reason", member != nullptr
                     ? Json()
                     : Json(dataplane::drop_names[wire::code(selection.refusal())].name)},
      {"explanation", fmt::format("{}; {}{}", where_served(config, rai, kind, *selection.scope),
                                  what_nri_says(config, nri, selection, "the TLLI has no NRI"),
                                  how_chosen(selection))}};
}

Json gb_verdict(const config::Config& config, const dataplane::Tables& tables,
                dataplane::Selector& selector, std::optional<wire::Rai> rai, wire::Tlli tlli,
                dataplane::Priority priority, dataplane::Instant now) {
  const dataplane::Scope& scope = rai ? tables.scope_of(*rai) : tables.gb.scopes.front();
  return gb_verdict(config, tables, rai, tlli,
                    selector.select(
                        tables, scope, tlli, [=] { return priority; }, now));
}

Json iu_verdict(const config::Config& config, const dataplane::Tables& tables, wire::Rai rai,
                wire::Idnns idnns, const Selection& selection) {
  constexpr std::array<std::string_view, 3> bases{"ptmsi", "imsi", "imei"};
  const uint8_t nri_length = selection.scope->nri_length;
  const auto nri = nri_length != 0 ? idnns.nri(nri_length) : std::nullopt;
  const bool is_temporary = idnns.basis == wire::Idnns::Basis::ptmsi;
  const std::string without_nri =
      is_temporary ? "the pool has no NRIs"
                   : fmt::format("the IDNNS has no NRI, but V = {}", idnns.parameter);
  const bool is_chosen = selection.member != nullptr;
  const bool may_differ = is_chosen && is_temporary && selection.by != Selection::By::nri;
  return {{"action", is_chosen ? "connect" : "drop"},
          {"interface", "iu"},
          {"rai", to_string(rai)},
          {"routing_basis", bases[wire::code(idnns.basis)]},
          {"routing_parameter", idnns.parameter},
          {"nri", or_null(nri)},
          {"group", group_name(config, selection)},
          {"by", ways_to_choose[wire::code(selection.by)]},
          {"member", is_chosen ? Json(config.members[selection.member->index].name) : Json()},
          {"reason",
           is_chosen ? Json() : Json(dataplane::drop_names[wire::code(selection.refusal())].name)},
          {"explanation",
           fmt::format("{}; {}{}{}",
                       where_served(config, rai, tables.pool.area(rai).kind, *selection.scope),
                       what_nri_says(config, nri, selection, without_nri), how_chosen(selection),
                       may_differ ? ", anew for each connection" : "")}};
}

}  // namespace flexgsn::app
