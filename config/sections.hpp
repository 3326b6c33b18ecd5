// The steps of loading: each reads some tables, or checks what was read against the rest.
#pragma once

#include "config/model/model.hpp"
#include "config/parse/reader.hpp"

namespace flexgsn::config {

/// [node], [capacity] and [gtp].
void read_node(Table& root, const Places& places, Config& config);
/// [[interface]] and [relay].
void read_network(Table& root, Config& config);
/// [[pool]], [[member]], [[proxy]] and [[group]].
struct PoolNames {
  Names members;
  Names proxies;
};
PoolNames read_pools(Table& root, Config& config);
/// [sgsn] and [dns].
void read_sgsn(Table& root, const Names& members, const FileReader& reader, Config& config);
/// What [sgsn] has about Iu.
void read_iu(Table& role, Sgsn& sgsn);
/// [gb_proxy].
void read_gb_proxy(Table& root, const Names& proxies, Config& config);
/// [sgw] and [sgw_user_plane].
void read_gateway(Table& root, Config& config);
/// [sigtran].
void read_sigtran(Table& root, Config& config);
/// [gs], and the table of MSCs.
void read_gs(Table& root, Config& config);

void check_network(const Config& config, Diagnostics& diagnostics);
void check_pools(const Config& config, Diagnostics& diagnostics);
void check_gb(const Config& config, Diagnostics& diagnostics);
void check_sgsn(const Config& config, Diagnostics& diagnostics);
void check_gateway(const Config& config, Diagnostics& diagnostics);
void check_sigtran(const Config& config, Diagnostics& diagnostics);
void check_iu(const Config& config, Diagnostics& diagnostics);
void check_gs(const Config& config, Diagnostics& diagnostics);

/// A role's `allow`: one list, or a table with a list for each kind of peer that the role has.
std::vector<Networks> read_allow(Table& role, const std::vector<std::string_view>& kinds);
void read_gb_timers(Table& table, GbTimers& timers);
/// A role's `reject_rate`.
std::optional<uint32_t> read_reject_rate(Table& role, int64_t minimum);
/// A number, or such as "0.23.4".
std::optional<PointCode> read_point_code(const Field& field);
/// Each is "ADDRESS:PORT", or a table that adds weights.
GbEndpoints read_gb_endpoints(const Field& field, size_t limit);

/// Reports an address that no interface has.
void check_own_address(const Config& config, wire::IpAddress address, const Origin& origin,
                       Diagnostics& diagnostics);
/// Warns of networks that nothing leads to.
void check_allowed(const Config& config, const std::vector<Located<wire::IpPrefix>>& allow,
                   Diagnostics& diagnostics);
/// Whether anything could carry a packet to `address`.
bool has_route(const Config& config, wire::IpAddress address);

inline std::optional<wire::IpAddress> parse_host(std::string_view text) {
  const auto address = wire::IpAddress::parse(text);
  return address && address->is_unicast() ? address : std::nullopt;
}

inline constexpr Format<wire::IpAddress> host_format{parse_host, "the IP address of one host",
                                                     R"("192.0.2.1" or "2001:db8::1")"};
inline constexpr Format<wire::RaiPattern> peer_area_format{
    wire::RaiPattern::parse, "a routing area", R"("001-01-7-1" or "001-01-7-*")"};
inline constexpr Format<std::string> apn_format{wire::parse_apn, "an access point name",
                                                R"("internet" or "*.example")"};

}  // namespace flexgsn::config
