#include "controlplane/sgw/user/rules.hpp"

#include <fmt/core.h>

namespace flexgsn::controlplane::sgwu {

namespace pfcp = wire::pfcp;
using pfcp::Cause;
using pfcp::Ie;

namespace {

/// Null if there is none.
auto* rule_in(auto& rules, uint32_t id) {
  const auto found = std::ranges::find_if(rules, [id](const auto& rule) { return rule.id == id; });
  return found != rules.end() ? &*found : nullptr;
}

/// Creating a rule again replaces it, and removing one that is gone is no fault. So a control plane
/// may repeat what it did just before a crash.
template <typename Rule>
Rule* rule_to_set(std::vector<Rule>& rules, decltype(Rule::id) id, bool is_new) {
  Rule* rule = rule_in(rules, id);
  if (!is_new) return rule;
  if (rule != nullptr) return &(*rule = {id});
  return rules.size() < Rules::most ? &rules.emplace_back(Rule{id}) : nullptr;
}

void remove_rule(auto& rules, uint32_t id) {
  std::erase_if(rules, [id](const auto& rule) { return rule.id == id; });
}

Side side_of(uint8_t interface) {
  return pfcp::Interface{static_cast<uint8_t>(interface & 0x0F)} == pfcp::Interface::core
             ? Side::core
             : Side::access;
}

PassageOrder::Action action_of(const Far& far) {
  using Action = PassageOrder::Action;
  if ((far.action & pfcp::flags::forward) != 0)
    return far.peer.is_unspecified() ? Action::buffer : Action::forward;
  if ((far.action & pfcp::flags::buffer) == 0) return Action::drop;
  return (far.action & pfcp::flags::notify) != 0 ? Action::buffer_and_notify : Action::buffer;
}

}  // namespace

std::vector<uint32_t> Rules::teids() const {
  std::vector<uint32_t> all;
  all.reserve(pdrs.size() + endpoints.size());
  for (const Pdr& pdr : pdrs) all.push_back(pdr.teid);
  for (const TrafficEndpoint& endpoint : endpoints) all.push_back(endpoint.teid);
  std::erase(all, 0);
  std::ranges::sort(all);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

const Pdr* Rules::pdr_for(uint32_t teid) const noexcept {
  const Pdr* best = nullptr;
  for (const Pdr& pdr : pdrs) {
    if (pdr.teid == teid && (best == nullptr || pdr.precedence < best->precedence)) best = &pdr;
  }
  return best;
}

PassageOrder Rules::order_for(uint32_t teid) const noexcept {
  const Pdr* pdr = pdr_for(teid);
  const Far* far = pdr != nullptr ? rule_in(fars, pdr->far) : nullptr;
  if (far == nullptr) return {.teid = teid, .action = PassageOrder::Action::drop};
  return {teid, far->peer_teid, far->peer, action_of(*far), far->destination};
}

void Edit::Fault::explain(pfcp::Draft& response) const {
  if (!rule) {
    response.number<uint16_t>(Ie::offending_ie, wire::code(ie));
    return;
  }
  const bool is_far = ie == Ie::far_id;
  wire::Builder value;
  value.u8(wire::code(is_far ? pfcp::RuleType::far : pfcp::RuleType::pdr));
  response.add(Ie::failed_rule_id,
               value.number(*rule, is_far ? sizeof(Far::id) : sizeof(Pdr::id)).take());
}

template <typename Number>
Number Edit::required(const Ies& group, Ie type) {
  const auto number = group.number<Number>(type);
  if (!number)
    fail({group.has(type) ? Cause::mandatory_ie_incorrect : Cause::mandatory_ie_missing, type});
  return number.value_or(0);
}

std::optional<Edit::Fault> Edit::apply(const Ies& request) {
  restores_ = request.flag(Ie::establishment_flags, pfcp::flags::restoration);
  const auto is_removal = [](Ie type) {
    return type == Ie::remove_pdr || type == Ie::remove_far || type == Ie::remove_traffic_endpoint;
  };
  for (const bool removing : {true, false}) {
    for (const auto item : request) {
      if (!fault_ && is_removal(item.tag) == removing) apply(item.tag, Ies(item.value));
    }
  }
  if (!fault_) check();
  return fault_;
}

void Edit::apply(Ie type, const Ies& group) {
  switch (type) {
    case Ie::create_pdr:
    case Ie::update_pdr: return set_pdr(group, type == Ie::create_pdr);
    case Ie::create_far:
    case Ie::update_far: return set_far(group, type == Ie::create_far);
    case Ie::create_traffic_endpoint:
    case Ie::update_traffic_endpoint:
      return set_endpoint(group, type == Ie::create_traffic_endpoint);
    case Ie::remove_pdr: return remove_rule(rules.pdrs, required<uint16_t>(group, Ie::pdr_id));
    case Ie::remove_far: return remove_rule(rules.fars, required<uint32_t>(group, Ie::far_id));
    case Ie::remove_traffic_endpoint:
      return remove_endpoint(required<uint8_t>(group, Ie::traffic_endpoint_id));
    case Ie::create_urr:
    case Ie::create_qer: ++ignored; return;
    default: return;
  }
}

/// Outer Header Removal is not read: a gateway has a GTP-U header on both sides, whatever it says.
void Edit::set_pdr(const Ies& group, bool is_new) {
  const auto id = required<uint16_t>(group, Ie::pdr_id);
  Pdr* pdr = rule_to_set(rules.pdrs, id, is_new);
  if (pdr == nullptr) return fail({Cause::rule_failure, Ie::pdr_id, id});
  pdr->precedence = group.number<uint32_t>(Ie::precedence).value_or(pdr->precedence);
  if (is_new && !group.has(Ie::far_id)) return fail({Cause::conditional_ie_missing, Ie::far_id});
  pdr->far = group.number<uint32_t>(Ie::far_id).value_or(pdr->far);
  if (!group.has(Ie::pdi)) return is_new ? fail({Cause::mandatory_ie_missing, Ie::pdi}) : void();
  const Ies pdi = group.group(Ie::pdi);
  pdr->source = side_of(required<uint8_t>(pdi, Ie::source_interface));
  const auto f_teid = pdi.find(Ie::f_teid);
  pdr->endpoint = f_teid ? std::nullopt : pdi.number(Ie::traffic_endpoint_id);
  pdr->teid = f_teid ? take_teid(*f_teid, Ie::created_pdr, id) : 0;
}

void Edit::set_far(const Ies& group, bool is_new) {
  const auto id = required<uint32_t>(group, Ie::far_id);
  Far* far = rule_to_set(rules.fars, id, is_new);
  if (far == nullptr) return fail({Cause::rule_failure, Ie::far_id, id});
  if (is_new || group.has(Ie::apply_action))
    far->action = required<uint8_t>(group, Ie::apply_action);
  const Ies parameters =
      group.group(is_new ? Ie::forwarding_parameters : Ie::update_forwarding_parameters);
  if (const auto interface = parameters.number(Ie::destination_interface))
    far->destination = side_of(*interface);
  if (const auto header = parameters.find(Ie::outer_header_creation)) set_peer(*far, *header);
  if (parameters.flag(Ie::modification_flags, pfcp::flags::send_end_marker))
    end_markers.push_back(id);
}

void Edit::set_peer(Far& far, wire::Bytes outer_header) {
  const pfcp::TunnelEnd end = pfcp::read_outer_header(outer_header);
  for (const wire::Family family : wire::families) {
    const wire::IpAddress peer = end.address(family);
    if (!peer.is_unicast() || !tables_.gateway.user_peers.find(peer) ||
        tables_.gateway.own_user[wire::code(far.destination)][family].is_unspecified())
      continue;
    far.peer = peer;
    far.peer_teid = end.teid;
    return;
  }
  fail({Cause::rule_failure, Ie::far_id, far.id,
        fmt::format("{} is outside sgw_user_plane.allow, or that side has no address of its family",
                    to_string(end.address()))});
}

void Edit::set_endpoint(const Ies& group, bool is_new) {
  const auto id = required<uint8_t>(group, Ie::traffic_endpoint_id);
  TrafficEndpoint* endpoint = rule_to_set(rules.endpoints, id, is_new);
  if (endpoint == nullptr) return fail({Cause::mandatory_ie_incorrect, Ie::traffic_endpoint_id});
  if (const auto f_teid = group.find(Ie::f_teid))
    endpoint->teid = take_teid(*f_teid, Ie::created_traffic_endpoint, id);
}

/// Its PDRs go with it (7.5.4.14).
void Edit::remove_endpoint(uint8_t id) {
  remove_rule(rules.endpoints, id);
  std::erase_if(rules.pdrs, [id](const Pdr& pdr) { return pdr.endpoint == id; });
}

uint32_t Edit::take_teid(wire::Bytes f_teid, Ie reported_in, uint16_t id) {
  const auto asked = pfcp::FTeid::read(f_teid);
  uint32_t teid = asked.end.teid;
  if (asked.choose) {
    const auto same = std::ranges::find_if(choices_, [&](const Choice& earlier) {
      return asked.choose_id && earlier.asked.choose_id == asked.choose_id;
    });
    teid = same != choices_.end() ? same->teid : held_.emplace_back(teids_.choose(holder_));
    if (teid == 0)
      fail({Cause::no_resources, Ie::f_teid, std::nullopt, "capacity.sgw_tunnels is reached"});
    choices_.push_back({reported_in, id, teid, asked});
    return teid;
  }
  const dataplane::LocalAddress* local = tables_.network.local(asked.end.address());
  if (local == nullptr || !local->gateway_user || teid == 0) {
    fail({Cause::mandatory_ie_incorrect, Ie::f_teid});
  } else if (std::ranges::count(held_, teid) == 0) {
    teids_.claim(teid, holder_)
        ? held_.push_back(teid)
        : fail({restores_ ? Cause::restoration_failure : Cause::invalid_f_teid_allocation,
                Ie::f_teid, std::nullopt,
                fmt::format("another TEID has the low bits of {:#010x}, or none is free", teid)});
  }
  return teid;
}

void Edit::check() {
  for (Pdr& pdr : rules.pdrs) {
    if (pdr.endpoint) {
      const TrafficEndpoint* endpoint = rule_in(rules.endpoints, *pdr.endpoint);
      pdr.teid = endpoint != nullptr ? endpoint->teid : 0;
    }
    if (pdr.teid == 0 || rule_in(rules.fars, pdr.far) == nullptr)
      fail({Cause::rule_failure, Ie::pdr_id, pdr.id});
  }
  for (const Choice& choice : choices_) {
    if (!end_of(choice)) fail({Cause::mandatory_ie_incorrect, Ie::f_teid});
  }
}

pfcp::TunnelEnd Edit::end_of(const Choice& choice) const {
  const Pdr* pdr = rules.pdr_for(choice.teid);
  auto own = tables_.gateway.own_user[wire::code(pdr != nullptr ? pdr->source : Side::access)];
  for (const wire::Family family : wire::families) {
    if (!choice.asked.families[family] && choice.asked.families[other(family)]) own[family] = {};
  }
  return pfcp::TunnelEnd::at(own, choice.teid);
}

void Edit::report(pfcp::Draft& response) const {
  for (const Choice& choice : choices_) {
    response.group(choice.reported_in, [&] {
      choice.reported_in == Ie::created_pdr
          ? response.number<uint16_t>(Ie::pdr_id, choice.id)
          : response.number(Ie::traffic_endpoint_id, static_cast<uint8_t>(choice.id));
      response.f_teid(end_of(choice));
    });
  }
}

void Edit::release_all_but(const Rules& kept) {
  const std::vector<uint32_t> needed = kept.teids();
  for (const uint32_t teid : held_) {
    if (teid != 0 && !std::ranges::binary_search(needed, teid)) teids_.release(teid);
  }
}

}  // namespace flexgsn::controlplane::sgwu
