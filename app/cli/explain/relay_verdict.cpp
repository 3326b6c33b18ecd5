#include "app/cli/explain/relay_verdict.hpp"

#include <fmt/format.h>

namespace flexgsn::app {
namespace {

namespace gtp = wire::gtp;
using dataplane::Area;
using dataplane::Drop;
using dataplane::Reject;
using dataplane::RelayDecision;

Rule rule_of(Reject refusal) {
  switch (refusal) {
    case Reject::none: return Rule::relay;
    case Reject::malformed: return Rule::malformed;
    case Reject::hop_counter_zero:
    case Reject::member_without_address: return Rule::cannot_relay;
    default: return Rule::no_owner;
  }
}

}  // namespace

std::optional<Rule> rule_of(Drop drop) {
  switch (drop) {
    case Drop::source_not_allowed:
    case Drop::answer_address_not_allowed: return Rule::not_allowed;
    case Drop::ip_checksum:
    case Drop::udp_checksum:
    case Drop::udp_checksum_unfinished:
    case Drop::gtp_too_short:
    case Drop::gtp_malformed: return Rule::malformed;
    default: return std::nullopt;
  }
}

Json RelayNarrator::verdict(const gtp::Request& request, const RelayDecision& decision) const {
  const dataplane::Member* holder = decision.owner.member;
  if (config_.sgsn && (holder == nullptr || holder->index == config_.sgsn->member)) {
    return {{"action", "serve"},
            {"rule", Rule::serve},
            {"interface", to_string(request.interface)},
            {"member", config_.self().name},
            {"explanation", "no other member has this subscriber, so this one answers"}};
  }
  const bool relayed = decision.refusal == Reject::none;
  const dataplane::Member* owner = decision.owner.member;
  const Area* area = decision.owner.area;
  const bool by_nri = area != nullptr && area->kind == Area::Kind::pooled && request.ptmsi;
  return {{"action", relayed ? "relay" : "reject"},
          {"rule", rule_of(decision.refusal)},
          {"message", gtp::message_name(request.traits().version, request.traits().type)},
          {"interface", to_string(request.interface)},
          {"rai", request.old_rai ? Json(to_string(*request.old_rai)) : Json()},
          {"ptmsi", request.ptmsi ? Json(to_string(*request.ptmsi)) : Json()},
          {"nri", by_nri ? Json(request.ptmsi->nri(area->nri_length)) : Json()},
          {"member", owner != nullptr ? Json(config_.members[owner->index].name) : Json()},
          {"destination", relayed ? Json(to_string(decision.member_address)) : Json()},
          {"cause", relayed ? Json() : Json(decision.rejection.cause)},
          {"reason",
           relayed ? Json() : Json(dataplane::reject_names[wire::code(decision.refusal)].name)},
          {"explanation", explanation(request, decision)}};
}

std::string RelayNarrator::explanation(const gtp::Request& request,
                                       const RelayDecision& decision) const {
  std::vector<std::string> parts;
  if (const Area* area = decision.owner.area) parts.push_back(how_found(request, decision, *area));
  if (decision.refusal == Reject::unknown_area && request.old_rai) {
    parts.push_back(to_string(*request.old_rai) + " is in no pool, and is no member's area");
  } else if (decision.refusal != Reject::none && decision.refusal != Reject::unowned_nri) {
    parts.emplace_back(dataplane::reject_names[wire::code(decision.refusal)].meaning);
  }
  if (const auto& offending = decision.rejection.offending_ie) {
    parts.back() += fmt::format(" (IE {})", wire::code(offending->type));
  }
  return fmt::format("{}", fmt::join(parts, ", but "));
}

std::string RelayNarrator::how_found(const gtp::Request& request, const RelayDecision& decision,
                                     const Area& area) const {
  const std::string rai = to_string(*request.old_rai);
  const dataplane::Member* member = decision.owner.member;
  const std::string owner = member != nullptr ? config_.members[member->index].name : "no member";
  if (area.kind != Area::Kind::pooled) {
    return fmt::format("{} is {} of {}, so the NRI does not matter", rai,
                       area.kind == Area::Kind::own ? "an own area" : "the non-broadcast RAI",
                       owner);
  }
  std::vector<std::string_view> pools;
  for (const size_t pool : areas_.find(wire::RaiPattern::exactly(*request.old_rai))->pools) {
    pools.emplace_back(config_.pools[pool].name);
  }
  std::string where = fmt::format("{} is in pool {}", rai, fmt::join(pools, " and pool "));
  if (!request.ptmsi) return where;
  return fmt::format("{}, where {} has NRI {}", where, owner, request.ptmsi->nri(area.nri_length));
}

}  // namespace flexgsn::app
