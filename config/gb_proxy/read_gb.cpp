#include <algorithm>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/sections.hpp"

namespace flexgsn::config {
namespace {

std::optional<wire::Endpoint> parse_host_and_port(std::string_view text) {
  const auto endpoint = wire::Endpoint::parse(text);
  return endpoint && endpoint->address.is_unicast() && endpoint->port != 0 ? endpoint
                                                                           : std::nullopt;
}

constexpr Format<wire::Endpoint> endpoint_format{parse_host_and_port,
                                                 "a host's address with a port",
                                                 R"("192.0.2.1:23000" or "[2001:db8::1]:23000")"};
constexpr std::string_view endpoint_example = "\"192.0.2.1:23000\"";

wire::bssgp::Features read_features(const Field& field) {
  const auto& by_bit = wire::bssgp::feature_names;
  std::vector<std::string_view> names(by_bit.begin(), by_bit.end());
  std::erase(names, "");
  unsigned features = 0;
  for (const Field& item : field.items(by_bit.size())) {
    const auto choice = item.choice(names);
    if (choice) features |= 1U << (std::ranges::find(by_bit, names[*choice]) - by_bit.begin());
  }
  return static_cast<wire::bssgp::Features>(features);
}

void read_proxy_role(Table& table, const Names& proxies, Config& config) {
  GbProxy& proxy = config.gb_proxy.emplace();
  if (const Field name = table.required("proxy", "\"gb-proxy\"")) {
    if (const auto entry = proxies.find(name)) proxy.nsei = config.proxies[*entry].nsei;
  }
  proxy.bss_side =
      read_gb_endpoints(table.required("bss_side", endpoint_example), limits::own_gb_endpoints);
  proxy.sgsn_side = read_gb_endpoints(table.required("sgsn_side", "\"192.0.2.1:23001\""),
                                      limits::own_gb_endpoints);
  proxy.allow = read_allow(table, {"gb"}).front();
  table["bss"].tables(limits::nses, [&](Table& bss) {
    proxy.listed.push_back(
        {bss.origin(), bss.required("nsei", "1234").integer<wire::Nsei>().value_or(0),
         read_gb_endpoints(bss.required("address", endpoint_example), limits::peer_gb_endpoints)});
  });
  if (const Field features = table["features"]) proxy.features = read_features(features);
  proxy.reject_rate = read_reject_rate(table, 1).value_or(proxy.reject_rate);
  if (const auto seconds = table["low_priority_hold"].integer<unsigned>(1, 3600)) {
    proxy.low_priority_hold = std::chrono::seconds(*seconds);
  }
  proxy.spread = table["spread"].boolean().value_or(proxy.spread);
  table["bss_timers"].table([&](Table& timers) { read_gb_timers(timers, proxy.bss_timers); });
  table["member_timers"].table([&](Table& timers) { read_gb_timers(timers, proxy.member_timers); });
}

}  // namespace

void read_gb_timers(Table& table, GbTimers& timers) {
  const auto read = [&](std::string_view key, std::chrono::seconds& timer, int64_t maximum) {
    if (const auto seconds = table[key].integer<unsigned>(1, maximum))
      timer = std::chrono::seconds(*seconds);
  };
  read("tns_test", timers.tns_test, 60);
  read("tns_alive", timers.tns_alive, 60);
  read("tns_reset", timers.tns_reset, 120);
  read("tns_block", timers.tns_block, 120);
  read("tsns_prov", timers.tsns_prov, 10);
  read("t1", timers.t1, 30);
  read("t2", timers.t2, 120);
  timers.ns_alive_retries =
      table["ns_alive_retries"].integer<unsigned>(0, 100).value_or(timers.ns_alive_retries);
}

GbEndpoints read_gb_endpoints(const Field& field, size_t limit) {
  GbEndpoints endpoints;
  for (const Field& item : field.items(limit)) {
    wire::ns::Element element;
    std::optional<Located<wire::Endpoint>> endpoint;
    if (item.is(Value::Kind::table)) {
      item.table([&](Table& table) {
        endpoint = table.required("address", endpoint_example).as(endpoint_format);
        element.signalling_weight = table["signalling_weight"].integer<uint8_t>().value_or(1);
        element.data_weight = table["data_weight"].integer<uint8_t>().value_or(1);
      });
    } else {
      endpoint = item.as(endpoint_format);
    }
    if (!endpoint) continue;
    element.endpoint = endpoint->value;
    endpoints.push_back({element, endpoint->origin});
  }
  return endpoints;
}

void read_gb_proxy(Table& root, const Names& proxies, Config& config) {
  root["gb_proxy"].table([&](Table& table) { read_proxy_role(table, proxies, config); });
}

}  // namespace flexgsn::config
