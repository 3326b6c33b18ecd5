#include <algorithm>

#include <fmt/core.h>

#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

/// Without a port it has 0.
std::optional<wire::Endpoint> parse_sctp_end(std::string_view text) {
  const auto host = parse_host(text);
  const auto end = host ? wire::Endpoint{*host, 0} : wire::Endpoint::parse(text);
  return end && end->address.is_unicast() && !end->address.is_ipv6_link_local() ? end
                                                                                : std::nullopt;
}

constexpr Format<wire::Endpoint> sctp_end_format{
    parse_sctp_end, "a host's address, not link-local, with or without a port",
    R"("192.0.2.1", "192.0.2.1:2905" or "[2001:db8::1]:2905")"};
constexpr Format<PointCode> point_code_format{parse_point_code, "a point code of 14 bits",
                                              R"("0.23.4", up to "7.255.7", or a number)"};

void read_link_ends(Table& table, SigtranLink& link) {
  const auto local = table.required("local", "\"192.0.2.1\"").as(sctp_end_format);
  const Field remote_field = table.required("remote", "\"192.0.2.9\"");
  const auto remote = remote_field.as(sctp_end_format);
  if (!local || !remote) return;
  link.local = local->value;
  link.remote = remote->value;
  uint16_t& listening = link.listens() ? link.local.port : link.remote.port;
  if (listening == 0) listening = SigtranLink::usual_port;
  if (link.local.address.family() != link.remote.address.family()) {
    remote_field.error(R"("local" and "remote" are of different families)",
                       "make both IPv4, or both IPv6");
  } else if (link.local == link.remote) {
    remote_field.error("the link leads back to its own end", "write the peer's address and port");
  }
}

SigtranLink read_sigtran_link(Table& table, Names& names, PointCode own) {
  constexpr size_t most_point_codes = 4096;
  constexpr std::array<std::string_view, 2> traffic_modes{"override", "loadshare"};
  SigtranLink link{.name = names.define(table), .origin = {table.origin()}};
  link.mode =
      static_cast<SigtranLink::Mode>(table["mode"].choice(SigtranLink::mode_names).value_or(0));
  read_link_ends(table, link);
  const Field point_codes = table["point_codes"];
  const std::vector<Field> items = point_codes.items(most_point_codes);
  if (point_codes && items.empty())
    point_codes.error("the link leads nowhere", "list point codes, or leave the key out for any");
  for (const Field& item : items) {
    const auto point_code = read_point_code(item);
    if (point_code == own)
      item.error("that is this node's own point code", "list those of the peers behind the link");
    if (point_code) link.point_codes.push_back(*point_code);
  }
  link.routing_context = table["routing_context"].integer<uint32_t>();
  if (const auto mode = table["traffic_mode"].choice(traffic_modes))
    link.traffic = static_cast<SigtranLink::Traffic>(*mode + 1);
  const Field registers = table["register"];
  link.registers =
      registers.boolean().value_or(link.mode == SigtranLink::Mode::stp && !link.routing_context);
  if (link.registers && link.listens())
    registers.error("only the end that connects can register", "remove this key");
  return link;
}

void read_sigtran_timers(Table& table, SigtranTimers& timers) {
  const auto read = [&]<typename Unit>(std::string_view key, Unit& timer, int64_t minimum,
                                       int64_t maximum) {
    if (const auto count = table[key].integer<unsigned>(minimum, maximum)) timer = Unit(*count);
  };
  read("heartbeat_ms", timers.heartbeat, 50, 300'000);
  read("rto_max_ms", timers.rto_max, 100, 60'000);
  read("retransmissions", timers.retransmissions, 1, 20);
  read("reconnect_ms", timers.reconnect, 50, 300'000);
  read("t_ack", timers.t_ack, 1, 60);
  read("audit", timers.audit, 1, 1200);
  read("t_conn_est", timers.t_conn_est, 1, 120);
  read("t_rel", timers.t_rel, 1, 60);
  read("t_ias", timers.t_ias, 1, 3600);
  read("t_iar", timers.t_iar, 1, 7200);
  read("t_reassembly", timers.t_reassembly, 1, 60);
  if (timers.t_iar <= timers.t_ias)
    table.diagnostics().error(table.origin(), R"("t_iar" is not longer than "t_ias")",
                              R"(make it over twice the "t_ias" of this node and of its peers)");
}

void read_sigtran_table(Table& table, Sigtran& sigtran) {
  constexpr std::array<std::string_view, 4> networks{"international", "international-spare",
                                                     "national", "national-spare"};
  constexpr std::array<std::string_view, 3> sctps{"auto", "kernel", "user"};
  sigtran.origin = {table.origin()};
  const auto own = read_point_code(table.required("point_code", "\"0.23.4\""));
  sigtran.point_code = own.value_or(max_point_code + 1);
  const Field network = table["network_indicator"];
  const auto indicator = network.is(Value::Kind::string)
                             ? network.choice(networks)
                             : network.integer<size_t>(0, networks.size() - 1);
  sigtran.network_indicator = static_cast<uint8_t>(indicator.value_or(0));
  sigtran.sctp = static_cast<Sigtran::Sctp>(table["sctp"].choice(sctps).value_or(0));
  table["timers"].table([&](Table& timers) { read_sigtran_timers(timers, sigtran.timers); });
  Names names("link");
  table["link"].tables(Sigtran::max_links, [&](Table& link) {
    sigtran.links.push_back(read_sigtran_link(link, names, sigtran.point_code));
  });
}

/// Whether a packet could be meant for either.
void check_link_pair(const SigtranLink& first, const SigtranLink& second,
                     Diagnostics& diagnostics) {
  if (first.local != second.local || first.local.port == 0) return;
  const bool same_peer = first.remote.address == second.remote.address &&
                         (first.remote.port == second.remote.port || first.remote.port == 0 ||
                          second.remote.port == 0);
  if (first.listens() != second.listens()) {
    diagnostics.error(second.origin,
                      fmt::format("only one of this link and {} listens on {}",
                                  wire::quote(first.name), to_string(first.local)),
                      "give one of them another local port");
  } else if (same_peer) {
    diagnostics.error(second.origin,
                      fmt::format("this link has the same ends as {}", wire::quote(first.name)),
                      "give one of them another address or port");
  }
}

}  // namespace

std::string point_code_text(PointCode point_code) {
  return fmt::format("{}.{}.{}", point_code >> 11, point_code >> 3 & 0xFF, point_code & 7);
}

std::optional<PointCode> parse_point_code(std::string_view text) {
  const auto parts = wire::split(text, '.');
  if (parts.size() != 3) return wire::parse_number(text, max_point_code);
  const auto zone = wire::parse_number(parts[0], 7);
  const auto area = wire::parse_number(parts[1], 0xFF);
  const auto point = wire::parse_number(parts[2], 7);
  if (!zone || !area || !point) return std::nullopt;
  return *zone << 11 | *area << 3 | *point;
}

std::optional<PointCode> read_point_code(const Field& field) {
  if (field.is(Value::Kind::integer)) return field.integer<PointCode>(0, max_point_code);
  const auto written = field.as(point_code_format);
  return written ? std::optional(written->value) : std::nullopt;
}

void read_sigtran(Table& root, Config& config) {
  root["sigtran"].table([&](Table& table) { read_sigtran_table(table, config.sigtran.emplace()); });
}

void check_sigtran(const Config& config, Diagnostics& diagnostics) {
  if (!config.sigtran) return;
  const auto& links = config.sigtran->links;
  if (!config.sgsn)
    diagnostics.error(config.sigtran->origin, "[sigtran] is for a pool member's Iu and Gs",
                      "add an [sgsn] table, or remove this one");
  if (links.empty())
    diagnostics.error(config.sigtran->origin, "[sigtran] has no link", "add a [[sigtran.link]]");
  for (size_t index = 0; index < links.size(); ++index) {
    const SigtranLink& link = links[index];
    const auto owns_it = [&](const Interface& each) { return each.owns(link.local.address); };
    if (std::ranges::any_of(config.interfaces, owns_it))
      diagnostics.error(link.origin,
                        fmt::format("{} is the address of an [[interface]], which has no SCTP",
                                    to_string(link.local.address)),
                        "write an address of the host itself as \"local\"");
    for (size_t earlier = 0; earlier < index; ++earlier)
      check_link_pair(links[earlier], link, diagnostics);
  }
}

}  // namespace flexgsn::config
