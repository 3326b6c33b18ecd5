// What [sgw] and [sgw_user_plane] need of the rest of a configuration.
#include <fmt/core.h>

#include "config/parse/unique.hpp"
#include "config/sections.hpp"

namespace flexgsn::config {
namespace {

/// Those that the node has besides a gateway's.
void check_unshared(const Config& config, const Addresses& addresses, bool is_gtp_control,
                    Diagnostics& diagnostics) {
  for (const auto& [address, origin] : addresses) {
    const auto has_it = [&, own = address](const Addresses& others) {
      return has_address(others, own);
    };
    if (config.sgsn && std::ranges::any_of(config.self().gtp, has_it)) {
      diagnostics.error(origin, fmt::format("{} is also this member's", to_string(address)),
                        "give the gateway another address: peers must see a restart of an SGSN, "
                        "and none of a gateway");
    } else if (is_gtp_control && config.relay && has_it(config.relay->listen)) {
      diagnostics.error(origin, fmt::format("{} is also the relay's", to_string(address)),
                        "give the gateway another address");
    }
  }
}

void check_upfs(const Config& config, Diagnostics& diagnostics) {
  const Sgw& sgw = *config.sgw;
  if (sgw.upfs.empty())
    diagnostics.error(sgw.origin, "the gateway has no user plane",
                      "add [sgw_user_plane], or an [[sgw.upf]] for each of the others");
  if (!sgw.upfs.empty() && std::ranges::count(sgw.upfs, 0, &Upf::weight) == std::ssize(sgw.upfs))
    diagnostics.warning(sgw.origin, "every user plane has weight 0, so new sessions are refused",
                        "raise one");
  if (config.sgw_user_plane && std::ranges::none_of(sgw.upfs, [&](const Upf& upf) {
        return config.is_own_user_plane(upf.address.value);
      }))
    diagnostics.warning(config.sgw_user_plane->origin,
                        "this node's gateway does not use this user plane",
                        "if it should, add an [[sgw.upf]] with its \"pfcp\" address");
  Unique<wire::IpAddress> seen(diagnostics, "a user plane with this address", "list it once");
  for (const Upf& upf : sgw.upfs) {
    const auto& [address, origin] = upf.address;
    seen.add(address, origin);
    if (config.is_own_user_plane(address)) continue;
    const wire::IpAddress own = first_by_family(sgw.pfcp)[address.family()];
    if (own.is_unspecified() || !has_route(config, address)) {
      diagnostics.error(origin, fmt::format("the gateway cannot reach {}", to_string(address)),
                        "give it a \"pfcp\" address of that family, and a gateway or route");
    } else if (config.is_own_user_plane(own)) {
      diagnostics.error(origin, "both halves have one \"pfcp\" address, so it cannot use others",
                        "give each half its own");
    } else if (std::ranges::any_of(config.interfaces, [at = address](const Interface& each) {
                 return each.owns(at);
               })) {
      diagnostics.error(
          origin, fmt::format("{} is this node's, but not its user plane's", to_string(address)),
          "write the \"pfcp\" address of a user plane");
    }
  }
}

}  // namespace

void check_gateway(const Config& config, Diagnostics& diagnostics) {
  const auto check_own = [&](const Addresses& addresses) {
    for (const auto& [address, origin] : addresses)
      check_own_address(config, address, origin, diagnostics);
  };
  if (const auto& sgw = config.sgw) {
    for (const Addresses* each : {&sgw->s11, &sgw->s5, &sgw->pfcp}) check_own(*each);
    for (const Addresses* each : {&sgw->s11, &sgw->s5})
      check_unshared(config, *each, true, diagnostics);
    for (const Networks* each : {&sgw->mme_allow, &sgw->pgw_allow})
      check_allowed(config, *each, diagnostics);
    check_upfs(config, diagnostics);
  }
  if (const auto& plane = config.sgw_user_plane) {
    if (config.capacity.sgw_tunnels < 2 * config.capacity.sgw_sessions)
      diagnostics.warning(plane->origin, "capacity.sgw_tunnels runs out before sgw_sessions",
                          "give it two for each bearer");
    for (const Addresses* each : {&plane->s1u, &plane->s5u, &plane->pfcp}) check_own(*each);
    for (const Addresses* each : {&plane->s1u, &plane->s5u})
      check_unshared(config, *each, false, diagnostics);
    for (const Networks* each : {&plane->gtp_allow, &plane->pfcp_allow})
      check_allowed(config, *each, diagnostics);
  }
}

}  // namespace flexgsn::config
