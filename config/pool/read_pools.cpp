#include <algorithm>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

using wire::quote;
using Nris = std::vector<Located<NriRange>>;

constexpr uint32_t nri_count = 1U << wire::max_nri_length;

std::optional<NriRange> parse_nri_range(std::string_view text) {
  const auto parts = wire::split(text, '-');
  const auto first = wire::parse_number(parts.front(), nri_count - 1);
  const auto last = wire::parse_number(parts.back(), nri_count - 1);
  if (parts.size() > 2 || !first || !last || *first > *last) return std::nullopt;
  return NriRange{static_cast<wire::Nri>(*first), static_cast<wire::Nri>(*last)};
}

constexpr Format<NriRange> nri_range_format{
    parse_nri_range, "an NRI from 0 to 1023, or a rising range of them", R"(5 or "8-11")"};
constexpr Format<wire::RaiPattern> area_format{
    wire::RaiPattern::parse,
    "a routing area (MCC-MNC-LAC-RAC in decimal, with a 3-digit MCC and a 2- or 3-digit MNC)",
    R"("001-01-100-5", or "001-01-100-*" for any RAC)"};
constexpr Format<wire::Rai> rai_format{
    wire::Rai::parse, "one routing area (MCC-MNC-LAC-RAC in decimal)", R"("001-01-32001-1")"};

std::optional<Located<wire::Nri>> read_nri(const Field& field) {
  const auto nri = field.integer<wire::Nri>(0, nri_count - 1);
  if (!nri) return std::nullopt;
  return Located<wire::Nri>{*nri, field.origin()};
}

Nris read_nris(const Field& field) {
  Nris nris;
  for (const Field& item : field.items(nri_count)) {
    if (!item.is(Value::Kind::integer)) {
      if (const auto range = item.as(nri_range_format)) nris.push_back(*range);
    } else if (const auto nri = read_nri(item)) {
      nris.push_back({{nri->value, nri->value}, nri->origin});
    }
  }
  return nris;
}

std::string read_control(const Field& field) {
  const auto text = field.text();
  if (!text) return {};
  if (text->find("://") == std::string::npos) return relative_to(field.origin(), *text).string();
  if (!TlsAddress::parse(*text))
    field.error(quote(*text) + " is neither a path nor a TLS address",
                R"(write it like "sgsn-1.sock" or "tls://192.0.2.11:7443")");
  return *text;
}

std::optional<std::string> parse_imsi_prefix(std::string_view text) {
  const auto digits = wire::Digits::parse(text);
  if (!digits || digits->empty() || digits->size() == wire::Digits::most) return std::nullopt;
  return std::string(text);
}

constexpr Format<std::string> imsi_prefix_format{parse_imsi_prefix, "the first digits of an IMSI",
                                                 R"("00101")"};

class PoolReader {
 public:
  explicit PoolReader(Config& config) : config_(config) {}

  void read_pool(Table& table) {
    Pool& pool = config_.pools.emplace_back();
    pool.name = pools_.define(table);
    pool.origin = table.origin();
    pool.nri_length = table.required("nri_length", "6")
                          .integer<unsigned>(0, wire::max_nri_length)
                          .value_or(pool.nri_length);
    pool.null_nri = read_nri(table["null_nri"]);
    pool.routing_areas = table.required("routing_areas", "[\"001-01-100-*\"]")
                             .list(area_format, limits::routing_areas);
  }

  void read_member(Table& table) {
    Member& member = config_.members.emplace_back();
    member.name = members_.define(table);
    member.origin = table.origin();
    read_memberships(table, member);
    member.non_broadcast_rai = table["non_broadcast_rai"].as(rai_format);
    member.routing_areas = table["routing_areas"].list(area_format, limits::routing_areas);
    for (const auto interface : wire::gtp::interfaces) {
      member.gtp[wire::code(interface)] =
          table[to_string(interface)].list(host_format, limits::addresses);
    }
    const Field gb_field = table["gb"];
    const bool bare = gb_field.is(Value::Kind::string);
    if (bare) member.gb = {read_gb_endpoints(gb_field, 1)};
    (bare ? Field(table.diagnostics()) : gb_field).table([&](Table& gb) {
      member.gb = {read_gb_endpoints(gb.required("address", "\"192.0.2.1:23000\""),
                                     limits::peer_gb_endpoints),
                   static_cast<NsDialect>(gb["dialect"].choice(dialect_names).value_or(0))};
    });
    member.control = read_control(table["control"]);
    member.weight = table["weight"].integer<unsigned>(0, UINT16_MAX).value_or(member.weight);
    member.low_access_priority = table["low_access_priority"].boolean().value_or(false);
  }

  void read_proxy(Table& table) {
    config_.proxies.push_back({proxies_.define(table), table.origin(),
                               table.required("nsei", "101").integer<uint16_t>().value_or(0),
                               read_control(table["control"])});
  }

  void read_group(Table& table) {
    Group& group = config_.groups.emplace_back();
    group.name = groups_.define(table);
    for (const Field& item : table.required("members", "[\"sgsn-1\"]").items(limits::members)) {
      if (const auto member = members_.find(item)) group.members.push_back(*member);
    }
    group.null_nri = read_nri(table["null_nri"]);
    group.nris = read_nris(table["nri"]);
    group.imsi_prefixes =
        values_of(table["imsi_prefixes"].list(imsi_prefix_format, limits::addresses));
    const Field id = table["sgsn_group_id"];
    if (const auto number = id.integer<uint16_t>()) group.sgsn_group_id = {*number, id.origin()};
    const Field redirect = table["redirect"];
    group.redirect = redirect.boolean().value_or(group.sgsn_group_id.has_value());
    if (group.redirect && !id && !table["null_nri"])
      redirect.error("a redirection must name its group", "add \"sgsn_group_id\" or \"null_nri\"");
  }

  [[nodiscard]] PoolNames names() const { return {members_, proxies_}; }

 private:
  /// `nri` is one list for all of the member's pools, or a table of lists by pool.
  void read_memberships(Table& table, Member& member) {
    const auto membership_in = [&](size_t pool) {
      return std::ranges::find(member.pools, pool, &Membership::pool);
    };
    const auto names = table["pools"].items(limits::pools_per_member);
    for (const Field& item : names) {
      const auto pool = pools_.find(item);
      if (pool && membership_in(*pool) == member.pools.end()) member.pools.push_back({*pool, {}});
    }

    const size_t errors_before = table.diagnostics().error_count();
    const Field nri = table["nri"];
    if (nri && names.empty()) {
      nri.error(fmt::format("member {} has an NRI but is in no pool", quote(member.name)),
                "add a line such as pools = [\"north\"]");
    } else if (nri.is(Value::Kind::table)) {
      for (const Field& entry : nri.entries(limits::pools_per_member)) {
        const auto pool = pools_.find(entry.key(), entry);
        if (!pool) continue;
        if (membership_in(*pool) != member.pools.end()) {
          membership_in(*pool)->nris = read_nris(entry);
        } else {
          entry.error(
              fmt::format("member {} is not in pool {}", quote(member.name), quote(entry.key())),
              "add the pool to its \"pools\"");
        }
      }
    } else {
      const Nris nris = read_nris(nri);
      for (Membership& membership : member.pools) membership.nris = nris;
    }
    if (table.diagnostics().error_count() == errors_before) require_nris(table, member);
  }

  void require_nris(const Table& table, Member& member) const {
    for (Membership& membership : member.pools) {
      const Pool& pool = config_.pools[membership.pool];
      if (!membership.nris.empty()) continue;
      if (pool.nri_length == 0) {
        membership.nris = {{{0, 0}, member.origin}};  // The one value that no bits can take.
      } else {
        table.diagnostics().error(
            member.origin,
            fmt::format("member {} has no NRI in pool {}", quote(member.name), quote(pool.name)),
            "add a line such as nri = [1]");
      }
    }
  }

  Config& config_;
  Names pools_{"pool"};
  Names members_{"member"};
  Names proxies_{"proxy"};
  Names groups_{"group"};
};

}  // namespace

PoolNames read_pools(Table& root, Config& config) {
  PoolReader reader(config);
  root["pool"].tables(limits::pools, [&](Table& table) { reader.read_pool(table); });
  root["member"].tables(limits::members, [&](Table& table) { reader.read_member(table); });
  root["proxy"].tables(limits::proxies, [&](Table& table) { reader.read_proxy(table); });
  root["group"].tables(limits::groups, [&](Table& table) { reader.read_group(table); });
  return reader.names();
}

}  // namespace flexgsn::config
