#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"
#include "wire/diameter/message.hpp"
#include "wire/nas/gmm.hpp"

namespace flexgsn::config {
namespace {

std::optional<wire::Endpoint> parse_server(std::string_view text, uint16_t usual_port) {
  const auto address = parse_host(text);
  return address ? wire::Endpoint{*address, usual_port} : wire::Endpoint::parse(text);
}

std::optional<wire::Endpoint> parse_hlr(std::string_view text) {
  constexpr std::string_view scheme = "gsup://";
  constexpr uint16_t gsup_port = 4222;
  return text.starts_with(scheme) ? parse_server(text.substr(scheme.size()), gsup_port)
                                  : std::nullopt;
}

std::optional<wire::Endpoint> parse_dns_server(std::string_view text) {
  constexpr uint16_t dns_port = 53;
  return parse_server(text, dns_port);
}

std::optional<wire::Endpoint> parse_diameter_peer(std::string_view text) {
  return parse_server(text, wire::diameter::port);
}

/// At least two labels of letters, digits and hyphens, and no IP address.
std::optional<std::string> parse_diameter_name(std::string_view text) {
  constexpr size_t longest = 253;
  const std::string name = wire::lower_case(text);
  const auto labels = wire::split(name, '.');
  if (name.size() > longest || labels.size() < 2 || wire::IpAddress::parse(name) ||
      std::ranges::any_of(labels, &std::string_view::empty) ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-") != std::string::npos)
    return std::nullopt;
  return name;
}

constexpr Format<std::string> diameter_name_format{parse_diameter_name, "a domain name",
                                                   R"("hss.epc.example.org")"};
constexpr Format<wire::Endpoint> diameter_peer_format{parse_diameter_peer, "a peer's IP address",
                                                      R"("192.0.2.9" or "127.0.0.1:3868")"};
constexpr Format<wire::Endpoint> hlr_format{parse_hlr, "an HLR's IP address",
                                            R"("gsup://127.0.0.1:4222")"};
constexpr Format<wire::Endpoint> dns_format{parse_dns_server, "a server's IP address",
                                            R"("192.0.2.53" or "127.0.0.1:5353")"};

void read_sgsn_timers(Table& table, SgsnTimers& timers) {
  const auto read = [&](std::string_view key, std::chrono::seconds& timer, int64_t minimum,
                        int64_t maximum) {
    const auto seconds = table[key].integer<unsigned>(minimum, maximum);
    if (seconds) timer = std::chrono::seconds(*seconds);
    return seconds.has_value();
  };
  const auto read_sent = [&](std::string_view key, std::chrono::seconds& timer) {
    if (!read(key, timer, 2, 11160) || wire::gmm::timer_octet(timer)) return;
    table[key].error(
        fmt::format("a mobile cannot be told {} seconds", timer.count()),
        "write an even number up to 62, whole minutes up to 31, or a multiple of 6 minutes");
  };
  read_sent("t3312", timers.t3312);
  read("t3313", timers.t3313, 1, 60);
  read_sent("t3314", timers.t3314);
  read("t3322", timers.t3322, 1, 60);
  read("t3350", timers.t3350, 1, 60);
  read("t3360", timers.t3360, 1, 60);
  read("t3370", timers.t3370, 1, 60);
  read("t3385", timers.t3385, 1, 60);
  read("t3386", timers.t3386, 1, 60);
  read("t3395", timers.t3395, 1, 60);
  read("t200", timers.t200, 1, 60);
  read("t3_tunnel", timers.t3_tunnel, 1, 600);
  read("hlr", timers.hlr, 1, 60);
  read("ptmsi_reuse", timers.ptmsi_reuse, 1, 604800);
  read("iu_idle", timers.iu_idle, 1, 3600);
  read("iu_release", timers.iu_release, 1, 60);
  read("rab_assignment", timers.rab_assignment, 1, 60);
  read("t_rafc", timers.t_rafc, 1, 600);
  read("tig_or", timers.tig_or, 1, 60);
  read("tin_tr", timers.tin_tr, 1, 600);
  timers.mobile_reachable = timers.t3312 + std::chrono::minutes(4);
  read("mobile_reachable", timers.mobile_reachable, timers.t3312.count() + 1, 604800);
}

void read_subscriber_file(const Field& field, const FileReader& reader, Diagnostics& diagnostics,
                          Sgsn& sgsn) {
  const auto path = field.path();
  if (!path) return;
  const Origin file{std::make_shared<const std::string>(path->string())};
  const auto text = read_text(*path, limits::subscriber_bytes, "use an HLR", reader);
  if (!text && text.error().line == 0)
    return field.error(fmt::format("{}: {}", wire::quote(path->string()), text.error().message),
                       text.error().remedy);
  if (!text)
    return diagnostics.error({file.file, text.error().line}, text.error().message,
                             text.error().remedy);
  sgsn.subscribers =
      std::make_shared<const SubscriberFile>(read_subscribers(*text, file, diagnostics));
  if (sgsn.subscribers->rows.empty() && diagnostics.error_count() == 0)
    diagnostics.warning(file, "it has no subscribers, so all are detached or refused",
                        "add their rows");
}

void read_hss(Table& table, Hss& hss) {
  constexpr std::array<std::string_view, 2> transports{"tcp", "sctp"};
  const auto name = [](const Field& field, const std::string& otherwise = {}) {
    const auto given = field.as(diameter_name_format);
    return given ? given->value : otherwise;
  };
  hss.identity = name(table.required("identity", "\"sgsn-1.epc.example.org\""));
  hss.realm = name(table["realm"], hss.identity.substr(hss.identity.find('.') + 1));
  const Field peer = table.required("peer", "\"hss.epc.example.org\"");
  hss.peer = name(peer);
  if (!hss.peer.empty() && hss.peer == hss.identity)
    peer.error("\"peer\" is this node's own identity",
               "write that of the HSS, or of the agent before it");
  if (const auto address = table.required("address", "\"192.0.2.9\"").as(diameter_peer_format))
    hss.address = address->value;
  hss.sctp = table["transport"].choice(transports) == 1;
  hss.destination_realm = name(table["destination_realm"], hss.realm);
  hss.destination_host = name(table["destination_host"]);
}

void read_source(Table& table, const FileReader& reader, Sgsn& sgsn) {
  const Field file = table["subscribers"];
  const Field hlr = table["hlr"];
  const bool accept_all = table["accept_all"].boolean().value_or(false);
  table["hss"].table([&](Table& hss) { read_hss(hss, sgsn.hss.emplace()); });
  if ((file ? 1 : 0) + (hlr ? 1 : 0) + (sgsn.hss ? 1 : 0) + (accept_all ? 1 : 0) != 1) {
    table.diagnostics().error(
        table.origin(), "an SGSN needs exactly one source of subscribers",
        R"(write subscribers = "FILE.csv", hlr = "gsup://IP:PORT", an [sgsn.hss], or for a lab accept_all = true)");
  }
  read_subscriber_file(file, reader, table.diagnostics(), sgsn);
  if (const auto address = hlr.as(hlr_format)) sgsn.hlr = address->value;
  sgsn.hlr_window = table["hlr_window"].integer<unsigned>(1, 4096).value_or(sgsn.hlr_window);
  const Field seed = table["seed"];
  sgsn.seed = seed.integer<uint32_t>(0, UINT32_MAX);
  if (seed && !accept_all)
    seed.error("with a seed, anyone can foresee the challenges and identities",
               "remove \"seed\", which is for benchmarks with accept_all = true");
  if (const Field ciphers = table["ciphers"]) {
    sgsn.ciphers.clear();
    for (const Field& item : ciphers.items(wire::security::geas.size())) {
      sgsn.ciphers.push_back(
          wire::security::geas[item.choice(wire::security::gea_names).value_or(0)]);
    }
    if (sgsn.ciphers.empty())
      ciphers.error("\"ciphers\" is empty", R"(write such as ["gea4", "gea3", "gea0"])");
    if (accept_all && sgsn.ciphers != std::vector{wire::security::Gea::gea0})
      ciphers.error("without authentication there is no key to cipher with",
                    "remove \"ciphers\" or \"accept_all\"");
  }
}

void read_peer(Table& table, Peer& peer) {
  constexpr std::array<std::string_view, 2> preferences{"local", "fallback-for-dns"};
  if (const auto area = table["rai"].as(peer_area_format)) peer.area = area->value;
  const Field length = table["nri"] ? table.required("nri_length", "6") : table["nri_length"];
  peer.nri_length = length.integer<unsigned>(1, wire::max_nri_length).value_or(0);
  peer.nri = table["nri"].integer<wire::Nri>(
      0, (1 << (peer.nri_length != 0 ? peer.nri_length : wire::max_nri_length)) - 1);
  peer.rnc_id = table["rnc_id"].integer<uint16_t>();
  peer.fallback_for_dns = table["prefer"].choice(preferences) == 1;
  for (const std::string_view key : {"s16", "s3"}) {
    const Addresses addresses = table[key].list(host_format, limits::addresses);
    peer.gtpv2.insert(peer.gtpv2.end(), addresses.begin(), addresses.end());
  }
  peer.gn = (table["s16"] || table["s3"] ? table["gn"] : table.required("gn", "\"192.0.2.7\""))
                .list(host_format, limits::addresses);
  if (table["rai"] || table["nri"] || table["rnc_id"]) return;
  table.diagnostics().error(table.origin(), "nothing says which mobiles this peer has",
                            "add \"rai\", \"nri\" or \"rnc_id\"");
}

void read_bss(Table& table, Sgsn& sgsn) {
  const wire::Nsei nsei = table.required("nsei", "1234").integer<wire::Nsei>().value_or(0);
  if (table["pooled"].boolean() == false)
    sgsn.non_pooled.insert(std::ranges::lower_bound(sgsn.non_pooled, nsei), nsei);
  if (const Field address = table["address"])
    sgsn.listed.push_back(
        {table.origin(), nsei, read_gb_endpoints(address, limits::peer_gb_endpoints)});
}

void read_s4(Table& table, Sgsn& sgsn) {
  sgsn.s4 = table["s4"].boolean().value_or(false);
  sgsn.release_idle_bearers = table["release_idle_bearers"].boolean().value_or(true);
  wire::ArpBands& bands = sgsn.arp_bands;
  bands.high = table["arp_high"].integer<uint8_t>(1, wire::Arp::lowest - 2).value_or(bands.high);
  bands.medium = table["arp_medium"]
                     .integer<uint8_t>(bands.high + 1, wire::Arp::lowest - 1)
                     .value_or(std::max<uint8_t>(bands.medium, bands.high + 1));
  table["sgw"].tables(limits::peers, [&](Table& sgw) {
    sgsn.sgws.push_back(
        {sgw.required("address", "\"192.0.2.30\"").list(host_format, limits::addresses),
         values_of(sgw["routing_areas"].list(peer_area_format, limits::routing_areas))});
  });
}

void read_sgsn_role(Table& table, const Names& members, const FileReader& reader, Config& config) {
  constexpr int64_t highest_rate = 10'000'000;
  Sgsn sgsn;
  sgsn.origin = table.origin();
  const Field name = table.required("member", "\"sgsn-1\"");
  std::optional<size_t> member;
  if (name) member = members.find(name);
  const auto allow = read_allow(table, {"gb", "gtp"});
  sgsn.allow = allow.front();
  sgsn.gtp_allow = allow.back();
  read_source(table, reader, sgsn);
  read_s4(table, sgsn);
  read_iu(table, sgsn);
  table["apn"].tables(limits::apns, [&](Table& apn) {
    const auto pattern = apn.required("name", "\"internet\"").as(apn_format);
    sgsn.apns.push_back({pattern ? pattern->value : "", pattern ? pattern->origin : sgsn.origin,
                         apn["ggsn"].list(host_format, limits::addresses),
                         apn["pgw"].list(host_format, limits::addresses)});
  });
  table["peer"].tables(limits::peers,
                       [&](Table& peer) { read_peer(peer, sgsn.peers.emplace_back()); });
  table["bss"].tables(limits::nses, [&](Table& bss) { read_bss(bss, sgsn); });
  sgsn.non_pooled_nri =
      table["non_pooled_nri"].integer<wire::Nri>(0, (1 << wire::max_nri_length) - 1).value_or(0);
  sgsn.authenticate_updates = table["authenticate_updates"].boolean().value_or(false);
  sgsn.attach_rate = table["attach_rate"].integer<uint32_t>(0, highest_rate).value_or(0);
  sgsn.inter_sgsn_rau_rate =
      table["inter_sgsn_rau_rate"].integer<uint32_t>(0, highest_rate).value_or(0);
  sgsn.buffer_packets =
      table["buffer_packets"].integer<unsigned>(1, 4096).value_or(sgsn.buffer_packets);
  sgsn.reject_rate = read_reject_rate(table, 1).value_or(sgsn.reject_rate);
  table["timers"].table([&](Table& timers) { read_sgsn_timers(timers, sgsn.timers); });
  table["bss_timers"].table([&](Table& timers) { read_gb_timers(timers, sgsn.bss_timers); });
  if (!member) return;
  sgsn.member = *member;
  if (const auto& gb = config.members[*member].gb) sgsn.bss_side = gb->endpoints;
  config.sgsn = std::move(sgsn);
}

}  // namespace

void read_sgsn(Table& root, const Names& members, const FileReader& reader, Config& config) {
  root["sgsn"].table([&](Table& table) { read_sgsn_role(table, members, reader, config); });
  root["dns"].table([&](Table& table) {
    config.dns_servers =
        values_of(table.required("servers", "\"192.0.2.53\"").list(dns_format, limits::addresses));
  });
}

}  // namespace flexgsn::config
