// [sgw] and [sgw_user_plane].
#include "config/parse/limits.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

Addresses read_own_addresses(Table& table, std::string_view key) {
  return table.required(key, "\"192.0.2.30\"").list(host_format, limits::addresses);
}

void read_seconds(const Field& field, std::chrono::seconds& value, int64_t most) {
  if (const auto seconds = field.integer<unsigned>(1, most)) value = std::chrono::seconds(*seconds);
}

void read_upf(Table& table, Sgw& sgw) {
  const auto address = table.required("address", "\"192.0.2.40\"").as(host_format);
  const unsigned weight = table["weight"].integer<unsigned>(0, 10'000).value_or(1);
  const auto apns = values_of(table["apns"].list(apn_format, limits::apns));
  if (address) sgw.upfs.push_back({*address, weight, apns});
}

/// The text is not quoted in a message, since it may hold a password.
void read_store(const Field& field, Sgw& sgw) {
  const auto text = field.text();
  if (!text) return;
  sgw.redis = RedisAddress::parse(*text);
  if (!sgw.redis)
    field.error("\"store\" is not the address of a Redis server without TLS",
                R"(write it like "redis://192.0.2.9:6379" or "redis://:PASSWORD@HOST/2", or )"
                "remove it for the embedded store");
}

void read_sgw(Table& table, Sgw& sgw) {
  sgw.origin = table.origin();
  sgw.s11 = read_own_addresses(table, "s11");
  sgw.s5 = read_own_addresses(table, "s5");
  sgw.pfcp = read_own_addresses(table, "pfcp");
  const auto allow = read_allow(table, {"mme", "pgw"});
  sgw.mme_allow = allow.empty() ? Networks() : allow.front();
  sgw.pgw_allow = allow.empty() ? Networks() : allow.back();
  table["upf"].tables(limits::upfs, [&](Table& upf) { read_upf(upf, sgw); });
  read_seconds(table["heartbeat_interval"], sgw.heartbeat_interval, 3600);
  read_store(table["store"], sgw);
  read_seconds(table["lease"], sgw.lease, 600);
  if (table["lease"] && !table["store"])
    table.diagnostics().warning(table["lease"].origin(), "the embedded store has no lease",
                                "remove it, or add \"store\"");
  sgw.reject_rate = read_reject_rate(table, 1).value_or(sgw.reject_rate);
}

void read_sgw_user_plane(Table& table, SgwUserPlane& plane) {
  plane.origin = table.origin();
  plane.s1u = read_own_addresses(table, "s1u");
  plane.s5u = read_own_addresses(table, "s5u");
  plane.pfcp = read_own_addresses(table, "pfcp");
  const auto allow = read_allow(table, {"gtp", "pfcp"});
  plane.gtp_allow = allow.empty() ? Networks() : allow.front();
  plane.pfcp_allow = allow.empty() ? Networks() : allow.back();
  plane.buffer_packets =
      table["buffer_packets"].integer<unsigned>(1, 4096).value_or(plane.buffer_packets);
  read_seconds(table["buffer_time"], plane.buffer_time, 3600);
  plane.reject_rate = read_reject_rate(table, 1).value_or(plane.reject_rate);
}

}  // namespace

std::optional<RedisAddress> RedisAddress::parse(std::string_view text) {
  constexpr std::string_view scheme = "redis://";
  if (!wire::lower_case(text).starts_with(scheme)) return std::nullopt;
  text.remove_prefix(scheme.size());
  RedisAddress address;
  if (const size_t at = text.rfind('@'); at != std::string_view::npos) {
    const size_t colon = text.find(':');
    if (colon > at) return std::nullopt;
    address.user = text.substr(0, colon);
    address.password = text.substr(colon + 1, at - colon - 1);
    text.remove_prefix(at + 1);
  }
  if (const size_t slash = text.find('/'); slash != std::string_view::npos) {
    const auto database =
        text.ends_with('/') ? 0 : wire::parse_number(text.substr(slash + 1), UINT16_MAX);
    if (!database) return std::nullopt;
    address.database = *database;
    text = text.substr(0, slash);
  }
  const std::string place = fmt::format("{}{}", TlsAddress::scheme, text);
  auto server = TlsAddress::parse(place);
  if (!server) server = TlsAddress::parse(fmt::format("{}:{}", place, address.port));
  if (!server) return std::nullopt;
  address.host = server->host;
  address.port = server->port;
  return address;
}

void read_gateway(Table& root, Config& config) {
  root["sgw"].table([&](Table& table) { read_sgw(table, config.sgw.emplace()); });
  root["sgw_user_plane"].table(
      [&](Table& table) { read_sgw_user_plane(table, config.sgw_user_plane.emplace()); });
  if (config.sgw && config.sgw->upfs.empty() && config.sgw_user_plane &&
      !config.sgw_user_plane->pfcp.empty())
    config.sgw->upfs.push_back({config.sgw_user_plane->pfcp.front()});
}

}  // namespace flexgsn::config
