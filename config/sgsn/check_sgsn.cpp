// An SGSN must have the addresses that the pool gives its member, and a way to each peer.
#include <set>

#include <fmt/core.h>

#include "config/parse/unique.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

void check_own_ends(const Config& config, Diagnostics& diagnostics) {
  const Member& self = config.self();
  if ((!self.gb && config.sgsn->rncs.empty()) || self.gtp.front().empty()) {
    diagnostics.error(
        self.origin,
        fmt::format("this node is member {}, which lacks \"gb\" or \"gn\"", wire::quote(self.name)),
        "give it both; one with an [[sgsn.rnc]] needs no \"gb\"");
  }
  for (const auto& [address, origin] : self.gtp.front())
    check_own_address(config, address, origin, diagnostics);
  Unique<wire::Endpoint> endpoints(diagnostics, "this Gb endpoint",
                                   "give each its own address or port");
  for (const auto& [element, origin] : config.sgsn->bss_side) {
    const uint16_t port = element.endpoint.port;
    endpoints.add(element.endpoint, origin);
    check_own_address(config, element.endpoint.address, origin, diagnostics);
    if (port != wire::gtp::control_port && port != wire::gtp::user_port) continue;
    diagnostics.error(origin, fmt::format("port {} is one of GTP's", port),
                      "choose another, such as 23000");
  }
  Unique<wire::Nsei> nseis(diagnostics, "a BSS with this NSEI", "list its endpoints in one table");
  for (const ListedBss& bss : config.sgsn->listed) {
    nseis.add(bss.nsei, bss.origin);
    for (const auto& [element, origin] : bss.endpoints) endpoints.add(element.endpoint, origin);
  }
}

void check_gtp_peers(const Config& config, const Addresses& addresses,
                     wire::gtp::Interface interface, Diagnostics& diagnostics) {
  for (const auto& [address, origin] : addresses) {
    const bool has_own = config.self().address(interface, address.family()).has_value();
    if (has_own && has_route(config, address)) continue;
    diagnostics.warning(
        origin, fmt::format("this member cannot reach {}", to_string(address)),
        has_own ? std::string("give it a gateway or route")
                : fmt::format("add an address of that family to its \"{}\"", to_string(interface)));
  }
}

/// Of a location area it is enough that a part is served, since its RACs are not known.
void check_areas_have_sgws(const Config& config, Diagnostics& diagnostics) {
  std::set<uint64_t> served;
  std::set<uint64_t> partly_served;
  for (const ListedSgw& sgw : config.sgsn->sgws) {
    if (sgw.areas.empty()) return;
    for (const wire::RaiPattern area : sgw.areas) {
      served.insert(area.key());
      partly_served.insert(wire::RaiPattern::location_area_of(area.rai()).key());
    }
  }
  auto areas = config.self().routing_areas;
  for (const Membership& membership : config.self().pools) {
    const auto& more = config.pools[membership.pool].routing_areas;
    areas.insert(areas.end(), more.begin(), more.end());
  }
  for (const auto& [area, origin] : areas) {
    const uint64_t whole = wire::RaiPattern::location_area_of(area.rai()).key();
    if (area.any_rac() ? partly_served.contains(whole)
                       : served.contains(whole) || served.contains(area.key()))
      continue;
    diagnostics.warning(
        origin,
        fmt::format("no [[sgsn.sgw]] serves {}, and there is no [dns] to ask", to_string(area)),
        "add it to the routing_areas of one");
  }
}

void check_apn_names(const Sgsn& sgsn, Diagnostics& diagnostics) {
  bool is_hidden = false;
  for (const Apn& apn : sgsn.apns) {
    if (is_hidden)
      diagnostics.warning(
          apn.origin,
          fmt::format("APN {} comes after \"*\", so it never matches", wire::quote(apn.name)),
          "move it above that");
    if (apn.name.ends_with(".gprs"))
      diagnostics.warning(apn.origin, "APNs are matched without their operator identifier",
                          "leave out .mncYYY.mccZZZ.gprs");
    is_hidden = is_hidden || apn.name == "*";
  }
}

void check_s4(const Config& config, Diagnostics& diagnostics) {
  using wire::gtp::Interface;
  const Sgsn& sgsn = *config.sgsn;
  const Addresses& own = config.self().gtp[wire::code(Interface::s16)];
  if (own.empty())
    diagnostics.error(config.self().origin, "this member has s4 = true, but no \"s16\"",
                      "give it one, which may be its \"gn\"; S4 uses it too");
  for (const auto& [address, origin] : own) check_own_address(config, address, origin, diagnostics);
  if (sgsn.sgws.empty() && config.dns_servers.empty())
    diagnostics.error(sgsn.origin, "there is no [[sgsn.sgw]], and no [dns] to ask for one",
                      "add one of them");
  if (!sgsn.sgws.empty() && config.dns_servers.empty()) check_areas_have_sgws(config, diagnostics);
  for (const Peer& peer : sgsn.peers)
    check_gtp_peers(config, peer.gtpv2, Interface::s16, diagnostics);
  for (const ListedSgw& sgw : sgsn.sgws) {
    check_gtp_peers(config, sgw.addresses, Interface::s16, diagnostics);
    for (const auto& listed : sgw.addresses) {
      if (std::ranges::any_of(config.interfaces,
                              [&](const auto& each) { return each.owns(listed.value); }))
        diagnostics.error(listed.origin, "a member cannot use a Serving Gateway in its own node",
                          "run the gateway as a node of its own");
    }
  }
}

void check_no_s4(const Sgsn& sgsn, Diagnostics& diagnostics) {
  if (sgsn.sgws.empty() &&
      std::ranges::all_of(sgsn.apns, [](const Apn& apn) { return apn.pgws.empty(); }) &&
      std::ranges::all_of(sgsn.peers, [](const Peer& peer) { return peer.gtpv2.empty(); }))
    return;
  diagnostics.error(sgsn.origin,
                    R"([[sgsn.sgw]], "pgw", and a peer's "s16" or "s3" are for an S4-SGSN)",
                    "add s4 = true");
}

}  // namespace

void check_sgsn(const Config& config, Diagnostics& diagnostics) {
  const Sgsn& sgsn = *config.sgsn;
  if (config.gb_proxy)
    diagnostics.error(sgsn.origin, "a node cannot be both a member and a Gb proxy",
                      "run the proxy as a node of its own");
  check_own_ends(config, diagnostics);
  check_iu(config, diagnostics);
  check_allowed(config, sgsn.allow, diagnostics);
  check_allowed(config, sgsn.gtp_allow, diagnostics);
  sgsn.s4 ? check_s4(config, diagnostics) : check_no_s4(sgsn, diagnostics);
  for (const Peer& peer : sgsn.peers)
    check_gtp_peers(config, peer.gn, wire::gtp::Interface::gn, diagnostics);
  check_apn_names(sgsn, diagnostics);
  for (const Apn& apn : sgsn.apns) {
    check_gtp_peers(config, apn.ggsns, wire::gtp::Interface::gn, diagnostics);
    if (!apn.ggsns.empty() || !apn.pgws.empty() || !config.dns_servers.empty()) continue;
    diagnostics.error(sgsn.origin,
                      fmt::format("APN {} has no \"ggsn\"{}, and there is no [dns] to ask",
                                  wire::quote(apn.name), sgsn.s4 ? " or \"pgw\"" : ""),
                      "add one of them");
  }
  if (sgsn.apns.empty() && config.dns_servers.empty()) {
    diagnostics.warning(
        sgsn.origin,
        "there is neither an [[sgsn.apn]] nor [dns], so no PDP context can be activated",
        "add one of them");
  }
  for (const Membership& membership : config.self().pools) {
    const Pool& pool = config.pools[membership.pool];
    if (sgsn.non_pooled_nri >> pool.nri_length == 0) continue;
    diagnostics.error(sgsn.origin,
                      fmt::format("non_pooled_nri is too wide for the {} bits of pool {}",
                                  pool.nri_length, wire::quote(pool.name)),
                      "lower it");
  }
}

}  // namespace flexgsn::config
