#include "app/roles/sgsn/sgsn_commands.hpp"

#include <fmt/core.h>

#include "app/command/option_reader.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Context;
using controlplane::Sgsn;
using controlplane::Subscriber;
using SubscriberState = Subscriber::State;

Json digits_or_null(wire::Digits digits) {
  return digits.empty() ? Json() : Json(to_string(digits));
}

Json rates_or_null(wire::Rates rates) {
  return rates == wire::Rates() ? Json() : Json{{"up_kbps", rates.up}, {"down_kbps", rates.down}};
}

/// `linked` is 0 for a default bearer.
Json bearer_fields(const controlplane::EpsBearer& bearer, uint8_t linked, wire::IpAddress sgw) {
  Json fields{{"sgw", sgw.is_unspecified() ? Json() : Json(to_string(sgw))},
              {"qci", bearer.qos.qci},
              {"arp", bearer.qos.arp.level()},
              {"maximum", rates_or_null(bearer.qos.maximum)},
              {"guaranteed", rates_or_null(bearer.qos.guaranteed)},
              {"packet_filters", bearer.tft.size()}};
  if (linked != 0) {
    fields["linked_nsapi"] = linked;
    return fields;
  }
  fields["pgw"] = to_string(bearer.pgw.address());
  fields["apn_ambr"] = rates_or_null(bearer.ambr);
  const auto& mode = bearer.network_controls_bearers;
  fields["bearer_control"] = mode ? Json(*mode ? "ms/nw" : "ms") : Json();
  return fields;
}

/// A copy of what is shown of a subscriber, which has no key.
struct SubscriberRow {
  struct Pdp {
    wire::gtp::v1::PdpContext context;
    Context::State state;
    uint32_t teid;
    uint8_t linked;
    std::optional<controlplane::EpsBearer> eps;
    std::optional<dataplane::RadioEnd> rab;
  };

  SubscriberRow(Sgsn& sgsn, const Subscriber& of)
      : imsi(of.imsi),
        msisdn(of.subscription.msisdn),
        imeisv(of.mm.imeisv),
        state(state_of(sgsn, of)),
        rai(of.rai),
        cell(sgsn.core().access->cell_of(of)),
        ptmsi(of.ptmsi.ptmsi),
        new_ptmsi(of.new_ptmsi.ptmsi),
        tlli(of.gb.tlli),
        cipher(of.mm.cipher),
        authentication(of.mm.key_sequence == wire::gmm::no_key ? "none"
                       : of.mm.umts                            ? "umts"
                                                               : "gsm"),
        ue_ambr(of.ue_ambr()),
        idle(sgsn.core().now() - sgsn.core().access->last_heard(of)),
        on_iu(of.on_iu) {
    if (const config::Rnc* serving = sgsn.iu().rnc_of(of)) rnc = serving->id;
    if (const std::string* name = sgsn.gs() != nullptr ? sgsn.gs()->msc_of(of) : nullptr)
      msc = *name;
    for (const Context* each : of.contexts())
      contexts.push_back({static_cast<const wire::gtp::v1::PdpContext&>(*each), each->state,
                          each->teid, each->linked,
                          each->eps ? std::optional(*each->eps) : std::nullopt,
                          sgsn.iu().rab_of(of, each->nsapi)});
  }

  static std::string_view state_of(Sgsn& sgsn, const Subscriber& of) {
    if (of.state != SubscriberState::attached)
      return of.state == SubscriberState::moved ? "moved" : "detaching";
    if (of.on_iu) return sgsn.iu().is_ready(of) ? "pmm-connected" : "pmm-idle";
    return of.gb.suspended ? "suspended" : sgsn.core().access->is_ready(of) ? "ready" : "standby";
  }

  [[nodiscard]] Json fields() const {
    constexpr std::array<std::string_view, 3> states{"activating", "active", "deactivating"};
    const auto identity = [](wire::Ptmsi value) {
      return value.value != 0 ? Json(to_string(value)) : Json();
    };
    Json list = Json::array();
    for (const Pdp& pdp : contexts) {
      Json addresses = Json::array();
      for (const wire::IpAddress address : wire::sm::addresses_in(pdp.context.address))
        addresses.push_back(to_string(address));
      const wire::IpAddress ggsn = pdp.eps ? wire::IpAddress() : pdp.context.gateway.control;
      list.push_back({{"nsapi", pdp.context.nsapi},
                      {"state", states[wire::code(pdp.state)]},
                      {"apn", pdp.context.apn},
                      {"addresses", addresses},
                      {"sapi", pdp.context.sapi},
                      {"ggsn", ggsn.is_unspecified() ? Json() : Json(to_string(ggsn))},
                      {"teid", pdp.teid},
                      {"ggsn_teid", pdp.context.gateway.user_teid},
                      {"interface", pdp.eps ? "s4" : "gn"}});
      if (pdp.rab)
        list.back()["rab"] = {{"address", to_string(pdp.rab->address)}, {"teid", pdp.rab->teid}};
      if (pdp.eps)
        list.back()["bearer"] = bearer_fields(*pdp.eps, pdp.linked, pdp.context.gateway.control);
    }
    return {{"imsi", to_string(imsi)},
            {"msisdn", digits_or_null(msisdn)},
            {"imeisv", digits_or_null(imeisv)},
            {"state", state},
            {"access", on_iu ? "iu" : "gb"},
            {"rnc", or_null(rnc)},
            {"msc", or_null(msc)},
            {"rai", to_string(rai)},
            {"cell", cell ? Json(to_string(*cell)) : Json()},
            {"ptmsi", identity(ptmsi)},
            {"new_ptmsi", identity(new_ptmsi)},
            {"tlli", on_iu ? Json() : Json(to_string(tlli))},
            {"authentication", authentication},
            {"cipher", on_iu ? Json() : Json(name_of(cipher))},
            {"ue_ambr", rates_or_null(ue_ambr)},
            {"idle_seconds", idle / std::chrono::seconds(1)},
            {"pdp_contexts", list}};
  }

  wire::Imsi imsi;
  wire::Digits msisdn;
  wire::Digits imeisv;
  std::string_view state;
  wire::Rai rai;
  std::optional<wire::CellId> cell;
  wire::Ptmsi ptmsi;
  wire::Ptmsi new_ptmsi;
  wire::Tlli tlli;
  wire::security::Gea cipher;
  std::string_view authentication;
  wire::Rates ue_ambr;
  dataplane::Duration idle;
  bool on_iu;
  std::optional<uint16_t> rnc;
  std::optional<std::string> msc;
  std::vector<Pdp> contexts;
};

Json summary(Sgsn& sgsn) {
  const controlplane::Core& core = sgsn.core();
  Json fields{{"attached", core.subscribers.count(SubscriberState::attached)},
              {"pdp_contexts", core.sessions->active()},
              {"arriving", core.subscribers.count(SubscriberState::arriving)},
              {"detaching", core.subscribers.count(SubscriberState::detaching)},
              {"moved", core.subscribers.count(SubscriberState::moved)},
              {"sessions", core.tunnels->sessions()},
              {"iu_attached", core.subscribers.attached_on_iu()},
              {"iu_connections", sgsn.iu().connections()},
              {"rabs", sgsn.iu().rabs()},
              {"source", core.settings().hss         ? "hss"
                         : core.settings().hlr       ? "hlr"
                         : core.hlr->authenticates() ? "file"
                                                     : "accept_all"}};
  if (const controlplane::RemoteHlr* hlr = sgsn.remote_hlr())
    fields["hlr"] = {{"state", hlr->is_up() ? "up" : "down"},
                     {"open", hlr->open()},
                     {"waiting", hlr->waiting()}};
  return fields;
}

Prepared all_subscribers(Sgsn& sgsn, const controlplane::Audience& audience) {
  constexpr size_t most = 20'000;
  const controlplane::Subscribers& subscribers = sgsn.core().subscribers;
  if (subscribers.size() > most)
    return tl::unexpected(
        fmt::format("there are more than {} subscribers; ask for one IMSI", most));
  std::vector<SubscriberRow> rows;
  size_t left = subscribers.size() - subscribers.count(SubscriberState::arriving);
  for (size_t index = 0; index < subscribers.records() && left > 0; ++index) {
    const Subscriber& each = subscribers.record(index);
    if (each.state <= SubscriberState::arriving) continue;
    --left;
    if (audience.has_access(each.on_iu)) rows.emplace_back(sgsn, each);
  }
  return [copy = std::move(rows)]() mutable {
    std::ranges::sort(copy, {}, &SubscriberRow::imsi);
    Json all = Json::array();
    for (const SubscriberRow& row : copy) all.push_back(row.fields());
    return all;
  };
}

Json gateway_rows(const NodeView& node, const controlplane::GatewayPeers& gateways) {
  Json all = Json::array();
  for (const auto& [address, peer] : gateways.all()) {
    const controlplane::PathStatus* path = node.control.paths().status(address, gateways.version());
    all.push_back(
        {{"address", to_string(address)},
         {"pdp_contexts", peer.contexts.size()},
         {"state", to_string(path != nullptr ? path->state : controlplane::PathState::unknown)},
         {"probing", path != nullptr && path->is_probing},
         {"restart_counter", path != nullptr ? or_null(path->restart_counter) : Json()}});
  }
  return all;
}

Outcome probe_gateway(Sgsn& sgsn, wire::gtp::Version version, const std::string& word) {
  const auto gateway = wire::IpAddress::parse(word);
  if (!gateway) return refusal(wire::quote(word) + " is not an IP address");
  Words addresses;
  for (const wire::IpAddress each : sgsn.probe(*gateway, version))
    addresses.push_back(to_string(each));
  return Json{{"probing", addresses}};
}

Json rnc_rows(const controlplane::Rncs& rncs) {
  Json all = Json::array();
  for (const auto& [point_code, rnc] : rncs.all()) {
    Json areas = Json::array();
    for (const wire::RaiPattern area : rnc.settings.areas) areas.push_back(to_string(area));
    for (const wire::RaiPattern area : rnc.learnt_areas) {
      if (std::ranges::count(rnc.settings.areas, area) == 0) areas.push_back(to_string(area));
    }
    all.push_back({{"id", rnc.settings.id},
                   {"point_code", config::point_code_text(point_code)},
                   {"pooled", rnc.settings.pooled},
                   {"state", !rnc.reachable         ? "down"
                             : rnc.resets_sent != 0 ? "resetting"
                                                    : "up"},
                   {"connections", rnc.connections.size()},
                   {"overload_steps", rnc.overload},
                   {"routing_areas", areas}});
  }
  return all;
}

Json trace_of(const controlplane::Trace& trace) {
  Json events = Json::array();
  for (const auto& [at, text] : trace.entries)
    events.push_back(
        {{"ms", (at - trace.entries.front().at) / std::chrono::milliseconds(1)}, {"event", text}});
  return {{"imsi", digits_or_null(trace.imsi)}, {"events", events}};
}

class SgsnCommands {
 public:
  SgsnCommands(CommandTable& table, const NodeView& node)
      : table_(table), sgsn_(node.control.roles().sgsn()) {}

  void add(const std::string& syntax, std::string help,
           std::function<Outcome(Sgsn&, const Words&)> act) const {
    table_.add(
        syntax, std::move(help),
        [sgsn = sgsn_, action = std::move(act)](const Words& arguments, const Respond& respond) {
          respond(sgsn != nullptr ? action(*sgsn, arguments) : refusal(std::string(no_role)));
        });
  }

  /// For a command whose first parameter is the IMSI of a subscriber that must be attached.
  void add_order(
      const std::string& syntax, std::string help,
      std::function<std::optional<std::string>(controlplane::Core&, Subscriber&, const Words&)>
          order) const {
    add(syntax, std::move(help),
        [act = std::move(order)](Sgsn& sgsn, const Words& arguments) -> Outcome {
          const auto imsi = imsi_in(arguments[0]);
          if (!imsi) return refusal(imsi.error());
          Subscriber* subscriber = sgsn.core().subscribers.find(*imsi);
          if (subscriber == nullptr || subscriber->state != SubscriberState::attached)
            return refusal(arguments[0] + " is not attached here");
          if (const auto fault = act(sgsn.core(), *subscriber, arguments)) return refusal(*fault);
          return Json{{"imsi", arguments[0]}, {"started", true}};
        });
  }

  void add_lists(const std::string& access,
                 std::optional<controlplane::RadioService> service) const {
    const controlplane::Audience audience{.service = service};
    table_.add_large("show subscribers" + access + " full all",
                     "Every subscriber, with its PDP contexts",
                     [sgsn = sgsn_, audience](const Words&) -> Prepared {
                       if (sgsn == nullptr) return tl::unexpected(std::string(no_role));
                       return all_subscribers(*sgsn, audience);
                     });
    add("show subscribers" + access + " full imsi IMSI", "One subscriber",
        [audience](Sgsn& sgsn, const Words& arguments) -> Outcome {
          const auto imsi = imsi_in(arguments[0]);
          if (!imsi) return refusal(imsi.error());
          const Subscriber* subscriber = sgsn.core().subscribers.find(*imsi);
          if (subscriber == nullptr || !audience.has_access(subscriber->on_iu))
            return refusal(arguments[0] + " is not attached here");
          return SubscriberRow(sgsn, *subscriber).fields();
        });
  }

 private:
  static constexpr std::string_view no_role =
      "this node has no [sgsn]; give the command to a member";

  CommandTable& table_;
  Sgsn* sgsn_;
};

}  // namespace

void add_sgsn_commands(CommandTable& table, const NodeView& node) {
  using controlplane::Core;
  using Fault = std::optional<std::string>;
  for (const char* parameter : {"ADDRESS", "IMSI", "NSAPI"}) table.define_free(parameter);
  const SgsnCommands commands(table, node);
  commands.add("show subscribers summary", "How many are attached, and their PDP contexts",
               [](Sgsn& sgsn, const Words&) { return summary(sgsn); });
  commands.add_lists("", std::nullopt);
  commands.add_lists(" gprs-only", controlplane::RadioService::gprs);
  commands.add_lists(" sgsn-only", controlplane::RadioService::sgsn);
  commands.add("show rncs", "The RNCs, their states and their connections",
               [](Sgsn& sgsn, const Words&) { return rnc_rows(sgsn.iu().rncs()); });
  commands.add("show ggsns", "The GGSNs that have PDP contexts of this node",
               [node](Sgsn& sgsn, const Words&) { return gateway_rows(node, sgsn.ggsns()); });
  commands.add("show sgws", "The Serving Gateways that have bearers of this member",
               [node](Sgsn& sgsn, const Words&) { return gateway_rows(node, sgsn.sgws()); });
  for (const auto version : {wire::gtp::Version::v1, wire::gtp::Version::v2}) {
    commands.add(version == wire::gtp::Version::v1 ? "probe ggsn ADDRESS" : "probe sgw ADDRESS",
                 "Send Echo Requests there now; show ggsns or show sgws lists it until it answers",
                 [version](Sgsn& sgsn, const Words& arguments) {
                   return probe_gateway(sgsn, version, arguments[0]);
                 });
  }

  for (const bool reattach : {false, true}) {
    commands.add_order(reattach ? "subscriber IMSI reattach" : "subscriber IMSI detach",
                       reattach ? "Detach it, and have it attach again" : "Detach it",
                       [reattach](Core& core, Subscriber& subscriber, const Words&) {
                         core.mobility->detach(subscriber, reattach);
                         return Fault();
                       });
  }
  commands.add_order("subscriber IMSI reallocate", "Give it a new P-TMSI",
                     [](Core& core, Subscriber& subscriber, const Words&) {
                       return core.mobility->reallocate(subscriber)
                                  ? Fault()
                                  : "it is in another procedure, or no P-TMSI is free; try again";
                     });
  commands.add_order("subscriber IMSI deactivate NSAPI", "End one of its PDP contexts",
                     [](Core& core, Subscriber& subscriber, const Words& arguments) -> Fault {
                       Context* context = subscriber.context(static_cast<uint8_t>(
                           wire::parse_number(arguments[1], wire::sm::last_nsapi).value_or(0)));
                       if (context == nullptr)
                         return fmt::format("it has no PDP context with NSAPI {}",
                                            wire::quote(arguments[1]));
                       core.sessions->deactivate(subscriber, *context,
                                                 wire::sm::Cause::regular_deactivation, true);
                       return std::nullopt;
                     });

  commands.add("trace imsi IMSI",
               "Record and log the signalling of one IMSI, in place of any other",
               [](Sgsn& sgsn, const Words& arguments) -> Outcome {
                 const auto imsi = imsi_in(arguments[0]);
                 if (!imsi) return refusal(imsi.error());
                 return trace_of(sgsn.core().trace = {*imsi});
               });
  commands.add("trace stop", "End the trace, and show it", [](Sgsn& sgsn, const Words&) {
    return trace_of(std::exchange(sgsn.core().trace, {}));
  });
  commands.add("show trace", "The last events of the traced IMSI",
               [](Sgsn& sgsn, const Words&) { return trace_of(sgsn.core().trace); });
}

}  // namespace flexgsn::app
