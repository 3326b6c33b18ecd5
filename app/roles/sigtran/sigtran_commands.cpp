#include "app/roles/sigtran/sigtran_commands.hpp"

#include "controlplane/sgsn/sgsn.hpp"

namespace flexgsn::app {
namespace {

using SigtranStatus = controlplane::sigtran::Status;

/// Port 0 stands for any.
std::string sctp_end_text(const wire::Endpoint& end) {
  return end.port == 0 ? to_string(end.address) : to_string(end);
}

Json sigtran_link_fields(const SigtranStatus::Link& link) {
  const config::SigtranLink& settings = *link.settings;
  return {{"name", settings.name},
          {"mode", config::SigtranLink::mode_names[wire::code(settings.mode)]},
          {"state", link.state},
          {"local", sctp_end_text(settings.local)},
          {"remote", sctp_end_text(settings.remote)},
          {"routing_context", or_null(link.routing_context)},
          {"received", link.received},
          {"sent", link.sent},
          {"losses", link.losses},
          {"reason", link.reason.empty() ? Json() : Json(link.reason)}};
}

Json sigtran_fields(const SigtranStatus& status) {
  Json links = Json::array();
  for (const SigtranStatus::Link& link : status.links) links.push_back(sigtran_link_fields(link));
  Json peers = Json::array();
  for (const SigtranStatus::Peer& peer : status.peers) {
    peers.push_back({{"point_code", config::point_code_text(peer.point_code)},
                     {"state", peer.reachable ? "up" : "down"},
                     {"connections", peer.connections}});
  }
  return {{"point_code", config::point_code_text(status.point_code)},
          {"sctp", status.sctp},
          {"connections", status.connections},
          {"links", std::move(links)},
          {"point_codes", std::move(peers)}};
}

}  // namespace

void add_sigtran_commands(CommandTable& table, const NodeView& node) {
  table.add_large("show sigtran", "M3UA links, the point codes behind them, and SCCP connections",
                  [node](const Words&) -> Prepared {
                    if (!node.setup.config->sigtran)
                      return tl::unexpected<std::string>("this node has no [sigtran]");
                    return [status = node.control.roles().sgsn()->sigtran()->status()] {
                      return sigtran_fields(status);
                    };
                  });
}

}  // namespace flexgsn::app
