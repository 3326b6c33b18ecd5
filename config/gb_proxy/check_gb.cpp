// Every Gb endpoint must name one NSE, and every NSE must have a way to be reached.
#include <algorithm>

#include "config/parse/limits.hpp"
#include "config/parse/unique.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

class GbChecker {
 public:
  GbChecker(const Config& config, Diagnostics& diagnostics)
      : config_(config),
        proxy_(*config.gb_proxy),
        diagnostics_(diagnostics),
        endpoints_(diagnostics, "this Gb endpoint",
                   "give each side, member and BSS an address or port of its own") {}

  void run() {
    check_own(proxy_.bss_side);
    check_own(proxy_.sgsn_side);
    check_members();
    check_allowed(config_, proxy_.allow, diagnostics_);
    Unique<wire::Nsei> nseis(diagnostics_, "a BSS with this NSEI",
                             "list its endpoints in one table");
    size_t circuits = 0;
    for (const ListedBss& bss : proxy_.listed) {
      nseis.add(bss.nsei, bss.origin);
      circuits += check_peer(bss.endpoints, proxy_.bss_side, "bss_side");
    }
    if (proxy_.listed.size() > config_.capacity.nses || circuits > config_.capacity.ns_vcs) {
      diagnostics_.error(proxy_.listed.back().origin, "the listed BSSs do not fit [capacity]",
                         "raise nses or ns_vcs there");
    }
  }

 private:
  void check_own(const GbEndpoints& side) {
    check_endpoints(side);
    for (const auto& [element, origin] : side) {
      const wire::Endpoint& endpoint = element.endpoint;
      check_own_address(config_, endpoint.address, origin, diagnostics_);
      if (endpoint.port != wire::gtp::control_port) continue;
      diagnostics_.error(origin, fmt::format("port {} is that of GTP-C", endpoint.port),
                         "choose another, such as 23000");
    }
  }

  void check_endpoints(const GbEndpoints& endpoints) {
    for (const auto& [element, origin] : endpoints) endpoints_.add(element.endpoint, origin);
    for (const auto& [element, origin] : endpoints) {
      const auto takes =
          [&, family = element.endpoint.address.family()](uint8_t wire::ns::Element::*weight) {
            return std::ranges::any_of(endpoints, [&](const auto& each) {
              return each.value.endpoint.address.family() == family && each.value.*weight != 0;
            });
          };
      if (takes(&wire::ns::Element::signalling_weight) && takes(&wire::ns::Element::data_weight))
        continue;
      return diagnostics_.error(origin,
                                "no endpoint of this family takes signalling, or none takes data",
                                "give one a signalling_weight, and one a data_weight, above 0");
    }
  }

  /// Returns the number of NS-VCs.
  size_t check_peer(const GbEndpoints& peer, const GbEndpoints& side, std::string_view key) {
    check_endpoints(peer);
    size_t circuits = 0;
    for (const auto& [element, origin] : peer) {
      const wire::IpAddress address = element.endpoint.address;
      const auto own = std::ranges::count(side, address.family(), [](const auto& each) {
        return each.value.endpoint.address.family();
      });
      circuits += static_cast<size_t>(own);
      if (side.empty() || (own != 0 && has_route(config_, address))) continue;
      diagnostics_.warning(
          origin, fmt::format("the proxy cannot reach {}", to_string(element.endpoint)),
          fmt::format("add a \"{}\" endpoint of that family, and a gateway or route", key));
    }
    return circuits;
  }

  void check_members() {
    size_t count = 0;
    size_t circuits = 0;
    for (const Member& member : config_.members) {
      if (!member.gb) continue;
      circuits += check_peer(member.gb->endpoints, proxy_.sgsn_side, "sgsn_side");
      if (++count > limits::gb_members) {
        return diagnostics_.error(
            member.origin, fmt::format("more than {} members have \"gb\"", limits::gb_members),
            "give this proxy a file with only the pools that it serves");
      }
      if (circuits > config_.capacity.ns_vcs) {
        return diagnostics_.error(member.origin, "the members' NS-VCs do not fit [capacity]",
                                  "raise ns_vcs there");
      }
    }
    for (const Member& member : config_.members) {
      if (count == 0 || member.gb || member.pools.empty()) continue;
      diagnostics_.warning(
          member.origin,
          fmt::format("member {} has no \"gb\", so the proxy gives its mobiles to others",
                      wire::quote(member.name)),
          "add its Gb address, unless it serves only 3G");
    }
    if (count != 0 || proxy_.sgsn_side.empty()) return;
    diagnostics_.warning(proxy_.sgsn_side.front().origin,
                         "no [[member]] has \"gb\", so no mobile is served",
                         R"(add a line such as gb = { address = "192.0.2.11:23000" })");
  }

  const Config& config_;
  const GbProxy& proxy_;
  Diagnostics& diagnostics_;
  Unique<wire::Endpoint> endpoints_;
};

}  // namespace

void check_gb(const Config& config, Diagnostics& diagnostics) {
  Unique<wire::Nsei> nseis(diagnostics, "a proxy with this NSEI",
                           "give each proxy its own, since the members tell them apart by it");
  for (const Proxy& proxy : config.proxies) nseis.add(proxy.nsei, proxy.origin);
  if (config.gb_proxy) GbChecker(config, diagnostics).run();
}

}  // namespace flexgsn::config
