#include "controlplane/sgw/control/sx_rules.hpp"

namespace flexgsn::controlplane::sgw {

namespace pfcp = wire::pfcp;

namespace {

struct Rule {
  const Leg& leg;
  uint8_t id;
  uint8_t action;
  pfcp::Interface source;
  pfcp::Interface destination;
};

uint8_t rule_id(unsigned place, bool downlink) {
  return static_cast<uint8_t>(2 * place + (downlink ? 2 : 1));
}

uint8_t action_for(const Pdn& pdn, const Bearer& bearer, bool downlink) {
  namespace flags = pfcp::flags;
  if (bearer.marked_for_removal || (downlink && pdn.suspended)) return flags::drop;
  if ((downlink ? bearer.downlink : bearer.uplink).peer) return flags::forward;
  if (!downlink || pdn.is_forwarding()) return flags::drop;
  return pdn.awaits_access || bearer.ebi == 0 ? flags::buffer : flags::buffer | flags::notify;
}

std::array<Rule, 2> rules_of(const Pdn& pdn, const Bearer& bearer) {
  constexpr auto access = pfcp::Interface::access;
  const auto core = pdn.is_forwarding() ? access : pfcp::Interface::core;
  return {
      {{bearer.uplink, rule_id(bearer.place, false), action_for(pdn, bearer, false), access, core},
       {bearer.downlink, rule_id(bearer.place, true), action_for(pdn, bearer, true), core,
        access}}};
}

void add_far(const Rule& rule, bool is_new, bool end_marker, pfcp::Draft& out) {
  using pfcp::Ie;
  out.group(is_new ? Ie::create_far : Ie::update_far, [&] {
    out.number<uint32_t>(Ie::far_id, rule.id);
    out.add(Ie::apply_action, std::array<uint8_t, 2>{rule.action});
    if (rule.action != pfcp::flags::forward) return;
    out.group(is_new ? Ie::forwarding_parameters : Ie::update_forwarding_parameters, [&] {
      out.number(Ie::destination_interface, wire::code(rule.destination));
      out.outer_header(rule.leg.peer);
      if (end_marker) out.number(Ie::modification_flags, pfcp::flags::send_end_marker);
    });
  });
}

void create_rule(const Rule& rule, SxDialect dialect, pfcp::Draft& out) {
  using pfcp::Ie;
  if (dialect.traffic_endpoints) {
    out.group(Ie::create_traffic_endpoint, [&] {
      out.number(Ie::traffic_endpoint_id, rule.id);
      out.f_teid(rule.leg.own);
    });
  }
  out.group(Ie::create_pdr, [&] {
    out.number<uint16_t>(Ie::pdr_id, rule.id);
    out.group(Ie::pdi, [&] {
      out.number(Ie::source_interface, wire::code(rule.source));
      dialect.traffic_endpoints ? out.number(Ie::traffic_endpoint_id, rule.id)
                                : out.f_teid(rule.leg.own);
    });
    out.number(Ie::outer_header_removal, pfcp::remove_gtp_u_udp_ip);
    out.number<uint32_t>(Ie::far_id, rule.id);
  });
  add_far(rule, true, false, out);
}

void remove_rule(uint8_t id, SxDialect dialect, pfcp::Draft& out) {
  using pfcp::Ie;
  // A traffic endpoint takes its PDR with it (TS 29.244 5.2.1A.2).
  dialect.traffic_endpoints
      ? out.group(Ie::remove_traffic_endpoint, [&] { out.number(Ie::traffic_endpoint_id, id); })
      : out.group(Ie::remove_pdr, [&] { out.number<uint16_t>(Ie::pdr_id, id); });
  out.group(Ie::remove_far, [&] { out.number<uint32_t>(Ie::far_id, id); });
}

void take_f_teid(Pdn& pdn, std::optional<uint16_t> id, const pfcp::Ies& created) {
  for (Bearer& bearer : pdn.bearers) {
    for (Leg* leg : {&bearer.uplink, &bearer.downlink}) {
      if (!leg->own && id == rule_id(bearer.place, leg == &bearer.downlink))
        leg->own = pfcp::FTeid::read(created.value(pfcp::Ie::f_teid)).end;
    }
  }
}

}  // namespace

void add_all_rules(const Pdn& pdn, SxDialect dialect, pfcp::Draft& request) {
  for (const Bearer& bearer : pdn.bearers) {
    for (const Rule& rule : rules_of(pdn, bearer)) create_rule(rule, dialect, request);
  }
}

void add_changed_rules(const Pdn& pdn, SxDialect dialect, pfcp::Draft& request) {
  for (uint32_t places = pdn.retired; places != 0; places &= places - 1) {
    for (const bool downlink : {false, true})
      remove_rule(rule_id(static_cast<unsigned>(std::countr_zero(places)), downlink), dialect,
                  request);
  }
  for (const Bearer& bearer : pdn.bearers) {
    for (const Rule& rule : rules_of(pdn, bearer)) {
      const bool forwards = rule.action == pfcp::flags::forward;
      if (rule.leg.installed == 0) {
        create_rule(rule, dialect, request);
      } else if (rule.leg.installed != rule.action || (forwards && rule.leg.peer_changed)) {
        const bool switches_path =
            rule.leg.installed == rule.action && &rule.leg == &bearer.downlink;
        add_far(rule, false, switches_path && dialect.end_markers, request);
      }
    }
  }
}

bool take_sx_response(Pdn& pdn, const pfcp::Ies& response) {
  for (const auto item : response) {
    const pfcp::Ies created(item.value);
    if (item.tag == pfcp::Ie::created_pdr)
      take_f_teid(pdn, created.number<uint16_t>(pfcp::Ie::pdr_id), created);
    if (item.tag == pfcp::Ie::created_traffic_endpoint)
      take_f_teid(pdn, created.number(pfcp::Ie::traffic_endpoint_id), created);
  }
  note_as_installed(pdn);
  return !needs_f_teids(pdn);
}

void note_as_installed(Pdn& pdn) noexcept {
  pdn.retired = 0;
  for (Bearer& bearer : pdn.bearers) {
    for (Leg* leg : {&bearer.uplink, &bearer.downlink}) {
      leg->installed = action_for(pdn, bearer, leg == &bearer.downlink);
      leg->peer_changed = false;
    }
  }
}

bool needs_f_teids(const Pdn& pdn) noexcept {
  return std::ranges::any_of(
      pdn.bearers, [](const Bearer& bearer) { return !bearer.uplink.own || !bearer.downlink.own; });
}

Bearer* bearer_with_downlink_pdr(Pdn& pdn, uint16_t id) noexcept {
  const auto found = std::ranges::find_if(
      pdn.bearers, [id](const Bearer& bearer) { return rule_id(bearer.place, true) == id; });
  return found != pdn.bearers.end() ? &*found : nullptr;
}

}  // namespace flexgsn::controlplane::sgw
