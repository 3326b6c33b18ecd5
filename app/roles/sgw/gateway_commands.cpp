#include "app/roles/sgw/gateway_commands.hpp"

#include "app/command/option_reader.hpp"
#include "app/roles/sgw/gateway_host.hpp"
#include "controlplane/sgw/control/gateway.hpp"
#include "controlplane/sgw/user/user_plane.hpp"

namespace flexgsn::app {
namespace {

namespace sgw = controlplane::sgw;

Json end_of(const sgw::TunnelEnd& end) {
  return end ? Json(fmt::format("{} {:#010x}", to_string(end.address()), end.teid)) : Json();
}

Json end_of(const sgw::Remote& remote) {
  return remote.peer != nullptr ? end_of(sgw::TunnelEnd::at(remote.peer->address, remote.teid))
                                : Json();
}

std::string_view downlink_state(const sgw::Leg& leg) {
  namespace flags = wire::pfcp::flags;
  if ((leg.installed & flags::forward) != 0) return "forward";
  return (leg.installed & flags::buffer) != 0 ? "buffer" : "drop";
}

std::string_view kind_of(const sgw::Pdn& pdn) { return pdn.is_forwarding() ? "forwarding" : "pdn"; }

Json session_fields(const sgw::Pdn& pdn) {
  Json bearers = Json::array();
  for (const sgw::Bearer& bearer : pdn.bearers) {
    bearers.push_back({{"ebi", bearer.ebi},
                       {"downlink", downlink_state(bearer.downlink)},
                       {"marked_for_removal", bearer.marked_for_removal},
                       {"access_peer", end_of(bearer.downlink.peer)},
                       {"own_access", end_of(bearer.uplink.own)},
                       {"own_core", end_of(bearer.downlink.own)},
                       {"core_peer", end_of(bearer.uplink.peer)}});
  }
  return {{"kind", kind_of(pdn)},
          {"apn", pdn.apn},
          {"linked_ebi", pdn.lbi},
          {"teid", fmt::format("{:#010x}", pdn.teid)},
          {"pgw", end_of(pdn.pgw)},
          {"user_plane", pdn.upf != nullptr ? Json(to_string(pdn.upf->address)) : Json()},
          {"rat_type", pdn.rat_type},
          {"relocation", sgw::relocation_names[wire::code(pdn.relocation)]},
          {"epco", pdn.epco},
          {"suspended", pdn.suspended},
          {"bearers", bearers}};
}

Json ue_fields(const sgw::Ue& ue) {
  Json sessions = Json::array();
  for (const sgw::Pdn& pdn : ue.pdns) sessions.push_back(session_fields(pdn));
  return {{"imsi", to_string(ue.identity)},
          {"interface", ue.on_s4 ? "s4" : "s11"},
          {"teid", fmt::format("{:#010x}", ue.teid)},
          {"mme", end_of(ue.mme)},
          {"sessions", sessions}};
}

Json first_sessions(const sgw::Gateway& gateway) {
  constexpr size_t most_rows = 1000;
  Json all = Json::array();
  for (size_t place = 0; place < gateway.ues().places() && all.size() < most_rows; ++place) {
    const sgw::Ue* ue = gateway.ues().at(place);
    if (ue == nullptr) continue;
    for (const sgw::Pdn& pdn : ue->pdns) {
      all.push_back({{"imsi", to_string(ue->identity)},
                     {"kind", kind_of(pdn)},
                     {"apn", pdn.apn},
                     {"bearers", pdn.bearers.size()},
                     {"relocation", sgw::relocation_names[wire::code(pdn.relocation)]},
                     {"mme", end_of(ue->mme)},
                     {"pgw", end_of(pdn.pgw)}});
    }
  }
  return all;
}

Json gateway_summary(const NodeView& node, sgw::Gateway& gateway) {
  const std::string& failure = node.gateway_host->failure();
  return {{"ues", gateway.ues().size()},
          {"sessions", gateway.ues().pdns()},
          {"procedures", gateway.ues().jobs()},
          {"store",
           {{"kind", node.setup.config->sgw->redis ? "redis" : "embedded"},
            {"state", gateway.ledger().works() ? "up" : "down"},
            {"failure", failure.empty() ? Json() : Json(failure)},
            {"batches", gateway.ledger().batches()},
            {"unwritten", gateway.ledger().unwritten() + node.gateway_host->backlog()}}}};
}

Json relocation_fields(const sgw::Gateway& gateway) {
  Json incoming = Json::array();
  for (size_t type = 1; type < sgw::relocation_names.size(); ++type) {
    const auto& tally = gateway.relocations()[type];
    incoming.push_back({{"type", sgw::relocation_names[type]},
                        {"attempted", tally.attempted},
                        {"succeeded", tally.succeeded},
                        {"failed", tally.failed}});
  }
  return {{"incoming", incoming}, {"outgoing", gateway.relocated_away()}};
}

Json gateway_peers(const NodeView& node, sgw::Gateway& gateway) {
  std::map<wire::IpAddress, Json> rows;
  for (const auto& [address, peer] : gateway.peers().all()) {
    const auto* path = node.control.paths().status(address, wire::gtp::Version::v2);
    rows[address] = {
        {"address", to_string(address)},
        {"kind", peer.side == sgw::Side::core ? "pgw" : "mme"},
        {"state", to_string(path != nullptr ? path->state : controlplane::PathState{})},
        {"sessions", peer.users},
        {"restart_counter", or_null(peer.recovery.counter())},
        {"restarts", peer.restarts}};
  }
  Json all = Json::array();
  for (auto& [address, row] : rows) all.push_back(std::move(row));
  return all;
}

Json user_plane_rows(sgw::Gateway& gateway) {
  Json all = Json::array();
  for (const auto& [address, upf] : gateway.user_planes().all()) {
    all.push_back({{"address", to_string(address)},
                   {"embedded", gateway.user_planes().pfcp().is_other_half(address)},
                   {"state", sgw::Upf::state_names[wire::code(upf.state)]},
                   {"weight", upf.listed ? upf.weight : 0},
                   {"apns", upf.apns},
                   {"sessions", upf.placed},
                   {"to_restore", upf.placed - upf.current}});
  }
  return all;
}

Json user_plane_summary(const controlplane::sgwu::UserPlane& plane) {
  Json associations = Json::array();
  for (const auto& [node_id, each] : plane.associations())
    associations.push_back({{"address", to_string(each->address)}, {"sessions", each->sessions}});
  return {
      {"sessions", plane.sessions()}, {"tunnels", plane.tunnels()}, {"associations", associations}};
}

}  // namespace

void add_gateway_commands(CommandTable& table, const NodeView& node) {
  using Action = std::function<Outcome(sgw::Gateway&, const Words&)>;
  const auto add = [&](std::string_view syntax, std::string help, Action action) {
    table.add(syntax, std::move(help),
              [gateway = node.control.roles().gateway(), act = std::move(action)](
                  const Words& arguments, const Respond& respond) {
                respond(gateway != nullptr ? act(*gateway, arguments)
                                           : refusal("this node has no [sgw]"));
              });
  };
  const auto add_for_ue = [&](std::string_view syntax, std::string help,
                              Json (*action)(sgw::Gateway&, sgw::Ue&)) {
    add(syntax, std::move(help),
        [action](sgw::Gateway& gateway, const Words& arguments) -> Outcome {
          const auto imsi = imsi_in(arguments[0]);
          if (!imsi) return refusal(imsi.error());
          sgw::Ue* ue = gateway.ues().with_identity(*imsi);
          return ue != nullptr ? action(gateway, *ue)
                               : refusal(arguments[0] + " has no session here");
        });
  };
  add("show sgw summary", "The gateway's UEs, sessions and store",
      [node](sgw::Gateway& gateway, const Words&) { return gateway_summary(node, gateway); });
  add("show sgw relocations", "PDN connections that have come, by type, and those that have left",
      [](sgw::Gateway& gateway, const Words&) { return relocation_fields(gateway); });
  add("show sgw peers", "The MMEs, SGSNs and PGWs that have sessions here",
      [node](sgw::Gateway& gateway, const Words&) { return gateway_peers(node, gateway); });
  add("show sgw user-planes", "Each user plane's association, weight and sessions",
      [](sgw::Gateway& gateway, const Words&) { return user_plane_rows(gateway); });
  add("show sgw sessions", "The first 1,000 sessions",
      [](sgw::Gateway& gateway, const Words&) { return first_sessions(gateway); });
  add_for_ue("show sgw sessions imsi IMSI", "One UE, with its bearers and their tunnels",
             [](sgw::Gateway&, sgw::Ue& ue) { return ue_fields(ue); });
  add_for_ue("clear sgw sessions imsi IMSI", "Remove a UE's sessions, and tell its MME and PGWs",
             [](sgw::Gateway& gateway, sgw::Ue& ue) {
               const Json cleared{{"sessions", ue.pdns.size()}};
               gateway.clear(ue);
               return Json(cleared);
             });
  table.add("show sgw-user-plane", "This node's user plane: its associations, sessions and TEIDs",
            [plane = node.control.roles().user_plane()](const Words&, const Respond& respond) {
              respond(plane != nullptr ? user_plane_summary(*plane)
                                       : refusal("this node has no [sgw_user_plane]"));
            });
}

}  // namespace flexgsn::app
