// `flexgsn dns-zone`: how nodes outside a pool find its members (TS 23.003 C.1, TS 29.303 5.5).
#include <set>

#include <fmt/format.h>

#include "app/cli/subcommands.hpp"
#include "config/pool/areas.hpp"
#include "drivers/failure.hpp"
#include "wire/base/text.hpp"
#include "wire/net/dns_names.hpp"

namespace flexgsn::app {
namespace {

using wire::RaiPattern;
using AddressList = std::vector<wire::IpAddress>;

/// A member, or the default SGSNs together.
struct ZoneHost {
  std::string label;
  std::array<AddressList, wire::gtp::interfaces.size()> addresses;
};

bool is_host_character(unsigned char each) { return std::isalnum(each) != 0 || each == '-'; }

/// The name itself where DNS can hold it, and it is free.
std::string label_for(const std::string& name, std::set<std::string>& taken) {
  std::string stem = wire::lower_case(name).substr(0, 50);
  std::ranges::replace_if(stem, std::not_fn(is_host_character), '-');
  if (stem.starts_with('-') || stem.ends_with('-')) stem = "x" + stem + "x";
  std::string label = stem;
  for (size_t number = taken.size(); !taken.insert(label).second; ++number)
    label = fmt::format("{}-{}", stem, number);
  return label;
}

std::string absolute_name(std::string_view name) {
  const std::string_view bare = name.substr(0, name.size() - (name.ends_with('.') ? 1 : 0));
  const auto is_label = [](std::string_view label) {
    return !label.empty() && label.size() < 64 && std::ranges::all_of(label, is_host_character);
  };
  if (bare.size() > 253 || !std::ranges::all_of(wire::split(bare, '.'), is_label) ||
      wire::IpAddress::parse(bare))
    throw UsageError(fmt::format("--name-server takes a host's name, not {}", wire::quote(name)));
  return fmt::format("{}.", bare);
}

class ZoneWriter {
 public:
  ZoneWriter(const config::Config& config, const ZoneRequest& request)
      : config_(config), request_(request), areas_(config) {
    AddressList relays = config.relay && request.default_sgsns.empty()
                             ? values_of(config.relay->listen)
                             : AddressList();
    for (const std::string& text : request.default_sgsns) {
      const auto address = wire::IpAddress::parse(text);
      if (!address || !address->is_unicast())
        throw UsageError(
            fmt::format("--default-sgsn takes an IP address, not {}", wire::quote(text)));
      relays.push_back(*address);
    }
    default_sgsn_.addresses.fill(relays);
    std::set<std::string> taken{default_sgsn_.label};
    for (const config::Member& member : config.members) {
      ZoneHost& host = members_.emplace_back(ZoneHost{label_for(member.name, taken)});
      std::ranges::transform(member.gtp, host.addresses.begin(),
                             config::values_of<wire::IpAddress>);
      AddressList& s3 = host.addresses[wire::code(wire::gtp::Interface::s3)];
      if (s3.empty()) s3 = host.addresses[wire::code(wire::gtp::Interface::s16)];
    }
  }

  std::string write() {
    const wire::Plmn plmn = chosen_plmn();
    const std::string origin = request_.epc ? epc_domain(plmn) + "." : dns_name(plmn) + ".gprs.";
    const std::string server = absolute_name(request_.name_server);
    if (wire::lower_case(server).ends_with(origin))
      throw UsageError(
          "--name-server is in the zone, which has no address for it; give a name from another");
    text_ = fmt::format(
        "; The SGSNs of {}, by flexgsn dns-zone.\n$ORIGIN {}\n$TTL {}\n@ SOA {} hostmaster {} 3600 "
        "600 604800 60\n@ NS {}\n",
        to_string(plmn), origin, request_.ttl.value_or(300), server,
        request_.serial.value_or(std::time(nullptr)), server);
    std::map<uint64_t, std::pair<RaiPattern, const config::Area*>> broadcast;
    for (const auto& [key, area] : areas_.areas()) {
      const wire::Rai rai = area.pattern.rai();
      if (rai.plmn() != plmn) continue;
      broadcast[key] = {area.pattern, &area};
      if (!area.pattern.any_rac()) continue;
      for (const unsigned rac : request_.racs) {
        const auto one = RaiPattern::exactly({plmn, rai.lac(), static_cast<uint8_t>(rac)});
        broadcast.try_emplace(one.key(), one, &area);
      }
    }
    for (const auto& [key, each] : broadcast) add_area(each.first, *each.second);
    for (size_t member = 0; member < members_.size(); ++member) {
      const auto& rai = config_.members[member].non_broadcast_rai;
      if (rai && rai->value.plmn() == plmn)
        add_sole_owner(RaiPattern::exactly(rai->value), members_[member], "non-broadcast");
    }
    if (request_.epc) add_hosts();
    return std::move(text_);
  }

 private:
  static constexpr size_t most_records = 2'000'000;

  [[nodiscard]] wire::Plmn chosen_plmn() const {
    std::map<std::string, wire::Plmn> all;
    for (const auto& [key, area] : areas_.areas())
      all[to_string(area.pattern.rai().plmn())] = area.pattern.rai().plmn();
    for (const config::Member& member : config_.members) {
      if (const auto& rai = member.non_broadcast_rai)
        all[to_string(rai->value.plmn())] = rai->value.plmn();
    }
    if (all.empty())
      throw drivers::Failure("the file has no routing area", "name one with a [[pool]]");
    if (all.size() == 1 && request_.plmn.empty()) return all.begin()->second;
    if (const auto found = all.find(request_.plmn); found != all.end()) return found->second;
    std::vector<std::string> names;
    names.reserve(all.size());
    for (const auto& each : all) names.push_back(each.first);
    throw UsageError(fmt::format("each network has its own zone; give --plmn with one of {}",
                                 fmt::join(names, ", ")));
  }

  void add_record(const std::string& name, std::string_view type, const std::string& data) {
    if (++records_ > most_records)
      throw drivers::Failure(
          "the zone would have over two million records",
          "write areas with * for the RAC, so that the default SGSN finds their members");
    text_ += fmt::format("{:32} {:5} {}\n", name, type, data);
  }

  void add_addresses(const std::string& name, const AddressList& addresses) {
    for (const wire::IpAddress address : addresses)
      add_record(name, address.is_ipv4() ? "A" : "AAAA", to_string(address));
  }

  static std::string host_name(const ZoneHost& host, wire::gtp::Interface interface) {
    return fmt::format("topoff.{}.{}.sgsn.node", to_string(interface), host.label);
  }

  void point(const std::string& name, const ZoneHost& host) {
    if (!request_.epc)
      return add_addresses(name, host.addresses[wire::code(wire::gtp::Interface::gn)]);
    for (const auto interface : wire::gtp::interfaces) {
      if (host.addresses[wire::code(interface)].empty()) continue;
      add_record(name + ".rac", "NAPTR",
                 fmt::format(R"(100 100 "a" "x-3gpp-sgsn:x-{}{}" "" {})", to_string(interface),
                             interface == wire::gtp::Interface::gn ? ":x-gp" : "",
                             host_name(host, interface)));
    }
  }

  /// Whatever the NRI.
  void add_sole_owner(RaiPattern pattern, const ZoneHost& host, std::string_view kind) {
    text_ += fmt::format("\n; {}, {} area of {}\n", to_string(pattern), kind, host.label);
    point(dns_name(pattern), host);
    if (!pattern.any_rac()) point("*." + dns_name(pattern), host);
  }

  void add_area(RaiPattern pattern, const config::Area& area) {
    if (area.sole_member) return add_sole_owner(pattern, members_[*area.sole_member], "own");
    if (default_sgsn_.addresses.front().empty())
      throw UsageError(
          "a pool's areas must lead to its default SGSN; name that node's file, or give "
          "--default-sgsn ADDRESS");
    text_ += fmt::format(
        "\n; {}, pooled{}\n", to_string(pattern),
        pattern.any_rac() ? ": all go to the default SGSN, but for a RAC named by --rac" : "");
    point(dns_name(pattern), default_sgsn_);
    if (pattern.any_rac()) return;
    point("*." + dns_name(pattern), default_sgsn_);
    for (const auto& [nri, member] : owners_in(area.pools))
      point(fmt::format("{}{:04x}.{}", request_.epc ? "nri-sgsn" : "nri", nri, dns_name(pattern)),
            members_[member]);
  }

  const std::map<wire::Nri, size_t>& owners_in(const std::vector<size_t>& pools) {
    const auto [entry, added] = owners_.try_emplace(pools);
    for (size_t member = 0; added && member < members_.size(); ++member) {
      for (const config::Membership& membership : config_.members[member].pools) {
        if (config_.pools[membership.pool].nri_length == 0 ||
            std::ranges::count(pools, membership.pool) == 0)
          continue;
        for (const auto& [range, origin] : membership.nris) {
          for (wire::Nri nri = range.first; nri <= range.last; ++nri) entry->second[nri] = member;
        }
      }
    }
    return entry->second;
  }

  void add_hosts() {
    text_ += "\n; The nodes\n";
    members_.insert(members_.begin(), default_sgsn_);
    for (const ZoneHost& host : members_) {
      for (const auto interface : wire::gtp::interfaces)
        add_addresses(host_name(host, interface), host.addresses[wire::code(interface)]);
    }
  }

  const config::Config& config_;
  const ZoneRequest& request_;
  config::AreaMap areas_;
  ZoneHost default_sgsn_{"default"};
  std::vector<ZoneHost> members_;
  std::map<std::vector<size_t>, std::map<wire::Nri, size_t>> owners_;
  std::string text_;
  size_t records_ = 0;
};

}  // namespace

int dns_zone(const std::string& config_path, const ZoneRequest& request) {
  const auto config = load_pool_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  fmt::print("{}", ZoneWriter(*config, request).write());
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
