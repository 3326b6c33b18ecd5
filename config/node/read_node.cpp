#include <algorithm>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/sections.hpp"

namespace flexgsn::config {
namespace {

constexpr int64_t max_core = 1023;

void read_workers(const Field& field, Node& node) {
  if (!field.is(Value::Kind::array)) {
    node.workers = field.integer<unsigned>(1, limits::workers);
    return;
  }
  const auto items = field.items(limits::workers);
  if (items.empty()) field.error("\"workers\" lists no core", "write a count, or cores as [2, 3]");
  for (const Field& item : items) {
    const auto core = item.integer<unsigned>(0, max_core);
    if (!core) continue;
    if (std::ranges::count(node.worker_cores, *core) != 0) {
      item.error(fmt::format("core {} is listed twice", *core), "give each worker its own core");
    }
    node.worker_cores.push_back(*core);
  }
  node.workers = static_cast<unsigned>(node.worker_cores.size());
}

std::optional<wire::Endpoint> parse_listener(std::string_view text) {
  if (text.starts_with(TlsAddress::scheme)) text.remove_prefix(TlsAddress::scheme.size());
  return wire::Endpoint::parse(text);
}

void read_control_channel(Table& table, Node& node) {
  constexpr Format<wire::Endpoint> format{parse_listener, "an IP address of the host, and a port",
                                          R"("192.0.2.11:7443" or "[::]:7443")"};
  const auto read = [&](const Field& field) { return field.path().value_or("").string(); };
  const Field listen = table["control_listen"];
  const Field key = table["control_key"];
  const Field authority = table["control_ca"];
  if (const auto endpoint = listen.as(format)) node.control_listen = endpoint->value;
  node.credentials = {read(listen || key || authority
                               ? table.required("control_certificate", "\"certificates/NAME.pem\"")
                               : table["control_certificate"]),
                      read(key), read(authority)};
}

std::optional<std::string> parse_file_prefix(std::string_view text) {
  const auto fits = [](unsigned char each) {
    return std::isalnum(each) != 0 || each == '-' || each == '_';
  };
  if (text.empty() || text.size() > 32 || !std::ranges::all_of(text, fits)) return std::nullopt;
  return std::string(text);
}

void read_logging(Table& table, Node& node) {
  if (const auto level = table["log_level"].choice(log_level_names))
    node.log_level = static_cast<LogLevel>(*level);
  if (const auto format = table["log_format"].choice(log_format_names))
    node.log_format = static_cast<LogFormat>(*format);
  node.log_rate = table["log_rate"].integer<uint32_t>(0, 1'000'000).value_or(node.log_rate);
}

void read_node_table(Table& table, Node& node) {
  constexpr Format<std::string> prefix_format{parse_file_prefix,
                                              "up to 32 letters, digits, - and _", R"("sgsn-1")"};
  if (const auto path = table["control_socket"].path()) node.control_socket = path->string();
  if (const auto path = table["state_dir"].path()) node.state_dir = path->string();
  read_workers(table["workers"], node);
  node.control_core = table["control_core"].integer<unsigned>(0, max_core);
  node.busy_poll = table["busy_poll"].boolean().value_or(node.busy_poll);
  node.hugepages = table["hugepages"].boolean();
  if (const auto level = table["simd"].choice(wire::simd::level_names))
    node.simd = static_cast<wire::simd::Level>(*level);
  node.udp_echo = table["udp_echo"].boolean().value_or(node.udp_echo);
  if (const auto prefix = table["file_prefix"].as(prefix_format)) node.file_prefix = prefix->value;
  read_logging(table, node);
  read_control_channel(table, node);
}

wire::Endpoint read_http(Table& table) {
  constexpr wire::Endpoint usual{wire::IpAddress::ipv4(0x7F00'0001), 9236};
  constexpr Format<wire::Endpoint> format{
      wire::Endpoint::parse, "an IP address of the host and a port, or a port on loopback",
      R"("192.0.2.11:9236", "[::]:9236" or 9237)"};
  const Field listen = table["listen"];
  if (listen.is(Value::Kind::integer))
    return {usual.address, listen.integer<uint16_t>(1).value_or(usual.port)};
  const auto endpoint = listen.as(format);
  return endpoint ? endpoint->value : usual;
}

void read_capacity(Table& table, Capacity& capacity) {
  const auto read = [&](std::string_view key, unsigned& value, int64_t minimum, int64_t maximum) {
    value = table[key].integer<unsigned>(minimum, maximum).value_or(value);
  };
  read("neighbours", capacity.neighbours, 8, 1 << 20);
  read("held_packets", capacity.held_packets, 1, 1 << 16);
  read("reassemblies", capacity.reassemblies, 1, 1 << 14);
  read("extra_buffers", capacity.extra_buffers, 0, 1 << 22);
  read("nses", capacity.nses, 1, limits::nses);
  read("ns_vcs", capacity.ns_vcs, 8, 1 << 18);
  read("cells", capacity.cells, 8, UINT16_MAX + 1 - wire::first_cell_bvci);
  read("low_priority_tllis", capacity.low_priority_tllis, 8, 1 << 24);
  read("subscribers", capacity.subscribers, 1, 1 << 27);
  read("arrivals", capacity.arrivals, 1, 1 << 22);
  capacity.pdp_contexts = std::min(2 * capacity.subscribers, 1U << 24);
  read("pdp_contexts", capacity.pdp_contexts, 1, 1 << 24);
  read("buffered_packets", capacity.buffered_packets, 16, 1 << 20);
  read("sgw_sessions", capacity.sgw_sessions, 1, 1 << 24);
  capacity.sgw_tunnels = 4 * capacity.sgw_sessions;
  read("sgw_tunnels", capacity.sgw_tunnels, 2, 1 << 26);
}

void read_gtp(Table& table, Gtp& gtp) {
  constexpr unsigned shortest_standard_interval = 60;
  const Field interval = table["echo_interval"];
  if (const auto seconds = interval.integer<unsigned>(0, 86400)) {
    gtp.echo_interval = std::chrono::seconds(*seconds);
    if (*seconds != 0 && *seconds < shortest_standard_interval) {
      table.diagnostics().warning(interval.origin(),
                                  "TS 29.060 7.2.1 allows one Echo Request a minute on a path",
                                  "outside a lab, write 60 or more");
    }
  }
  if (const auto seconds = table["t3_response"].integer<unsigned>(1, 60)) {
    gtp.t3_response = std::chrono::seconds(*seconds);
  }
  if (const auto seconds = table["max_path_failure"].integer<unsigned>(0, 604800))
    gtp.max_path_failure = std::chrono::seconds(*seconds);
  gtp.n3_requests = table["n3_requests"].integer<unsigned>(1, 16).value_or(gtp.n3_requests);
}

}  // namespace

void read_node(Table& root, const Places& places, Config& config) {
  const auto or_beside_file = [&](const std::string& place, const char* extension) {
    return !place.empty()
               ? place
               : std::filesystem::path(*root.origin().file).replace_extension(extension).string();
  };
  config.node.control_socket = or_beside_file(places.control_socket, ".sock");
  config.node.state_dir = or_beside_file(places.state_dir, ".state");
  root["node"].table([&](Table& table) { read_node_table(table, config.node); });
  root["http"].table([&](Table& table) { config.http_listen = read_http(table); });
  root["capacity"].table([&](Table& table) { read_capacity(table, config.capacity); });
  root["gtp"].table([&](Table& table) { read_gtp(table, config.gtp); });
}

}  // namespace flexgsn::config
