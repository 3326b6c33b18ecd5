#include "config/model/model.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

std::optional<wire::IpAddress> first_of(const Addresses& addresses, wire::Family family) noexcept {
  for (const auto& address : addresses) {
    if (address.value.family() == family) return address.value;
  }
  return std::nullopt;
}

bool among(const std::vector<Located<NriRange>>& ranges, wire::Nri nri) noexcept {
  return std::ranges::any_of(ranges, [&](const auto& range) {
    return range.value.first <= nri && nri <= range.value.last;
  });
}

}  // namespace

wire::ByFamily<wire::IpAddress> first_by_family(const Addresses& addresses) noexcept {
  wire::ByFamily<wire::IpAddress> first;
  for (const wire::Family family : wire::families)
    first[family] = first_of(addresses, family).value_or(wire::IpAddress());
  return first;
}

bool has_address(const Addresses& addresses, wire::IpAddress address) noexcept {
  return std::ranges::count(addresses, address, &Located<wire::IpAddress>::value) != 0;
}

std::optional<TlsAddress> TlsAddress::parse(std::string_view text) {
  constexpr std::string_view in_names = "abcdefghijklmnopqrstuvwxyz0123456789.-_";
  constexpr size_t longest_name = 253;
  if (!text.starts_with(scheme)) return std::nullopt;
  text.remove_prefix(scheme.size());
  if (const auto endpoint = wire::Endpoint::parse(text))
    return TlsAddress{to_string(endpoint->address), endpoint->port};
  const auto parts = wire::split(text, ':');
  const std::string host = wire::lower_case(parts.front());
  const uint32_t port = wire::parse_number(parts.back(), UINT16_MAX).value_or(0);
  if (parts.size() != 2 || port == 0 || host.empty() || host.size() > longest_name ||
      host.find_first_not_of(in_names) != std::string::npos)
    return std::nullopt;
  return TlsAddress{host, static_cast<uint16_t>(port)};
}

bool Membership::has(wire::Nri nri) const noexcept { return among(nris, nri); }

bool Group::is_selected_by(wire::Nri nri) const noexcept {
  return (null_nri && null_nri->value == nri) || among(nris, nri);
}

std::vector<wire::IpAddress> Member::s16() const {
  return values_of(gtp[wire::code(wire::gtp::Interface::s16)]);
}

const Membership* Member::membership_in(size_t pool) const noexcept {
  const auto found = std::ranges::find(pools, pool, &Membership::pool);
  return found != pools.end() ? &*found : nullptr;
}

bool Config::may_take_from(size_t taker, size_t giver) const {
  const auto is_shared = [&](const Membership& each) {
    return members[taker].membership_in(each.pool) != nullptr;
  };
  const auto has_giver = [&](const Group& group) { return group.has(giver); };
  const auto has_both = [&](const Group& group) { return group.has(giver) && group.has(taker); };
  return taker != giver && std::ranges::any_of(members[giver].pools, is_shared) &&
         (std::ranges::none_of(groups, has_giver) || std::ranges::any_of(groups, has_both));
}

std::optional<std::string> Device::argument(std::string_view key) const {
  for (const std::string_view pair : wire::split(arguments, ',')) {
    if (pair.starts_with(key) && pair.substr(key.size()).starts_with('=')) {
      return std::string(pair.substr(key.size() + 1));
    }
  }
  return std::nullopt;
}

bool Interface::owns(wire::IpAddress address) const noexcept {
  return std::ranges::any_of(addresses,
                             [&](const auto& own) { return own.value.address == address; });
}

std::optional<wire::IpAddress> Interface::address_towards(wire::IpAddress peer) const noexcept {
  std::optional<wire::IpAddress> fallback;
  for (const auto& own : addresses) {
    if (own.value.contains(peer)) return own.value.address;
    if (!fallback && own.value.address.family() == peer.family()) fallback = own.value.address;
  }
  return fallback;
}

bool Interface::is_on_link(wire::IpAddress peer) const noexcept {
  if (peer.is_ipv6_link_local()) return address_towards(peer).has_value();
  return std::ranges::any_of(addresses, [&](const auto& own) { return own.value.contains(peer); });
}

std::optional<wire::IpAddress> Member::address(wire::gtp::Interface interface,
                                               wire::Family family) const noexcept {
  using wire::gtp::Interface;
  if (interface == Interface::s3 && gtp[wire::code(interface)].empty()) interface = Interface::s16;
  return first_of(gtp[wire::code(interface)], family);
}

std::optional<wire::IpAddress> Relay::first_listen(wire::Family family) const noexcept {
  return first_of(listen, family);
}

const BssAccess* Config::bss_access() const noexcept {
  if (gb_proxy) return &*gb_proxy;
  return sgsn ? &*sgsn : nullptr;
}

std::vector<std::string_view> Config::roles() const {
  std::vector<std::string_view> names;
  if (relay) names.emplace_back("relay");
  if (gb_proxy) names.emplace_back("gb_proxy");
  if (sgsn) names.emplace_back("sgsn");
  if (sgw) names.emplace_back("sgw");
  if (sgw_user_plane) names.emplace_back("sgw_user_plane");
  return names;
}

std::vector<wire::IpAddress> Config::gateway_addresses() const {
  if (!sgw) return {};
  std::vector<wire::IpAddress> addresses = values_of(sgw->s11);
  for (const wire::IpAddress address : values_of(sgw->s5)) {
    if (!has_address(sgw->s11, address)) addresses.push_back(address);
  }
  return addresses;
}

std::vector<wire::IpAddress> Config::gtp_addresses() const {
  std::vector<wire::IpAddress> addresses = gateway_addresses();
  if (relay) {
    for (const auto& address : relay->listen) addresses.push_back(address.value);
  }
  for (size_t kind = 0; sgsn && kind < self().gtp.size(); ++kind) {
    for (const wire::IpAddress address : values_of(self().gtp[kind])) {
      const bool own = std::ranges::any_of(
          interfaces, [&](const Interface& each) { return each.owns(address); });
      if (own && std::ranges::count(addresses, address) == 0) addresses.push_back(address);
    }
  }
  return addresses;
}

std::vector<std::string> restart_only_changes(const Config& running, const Config& wanted) {
  std::vector<std::string> changes;
  const auto note = [&](bool same, const char* name) {
    if (!same) changes.emplace_back(name);
  };
  const Node& was = running.node;
  const Node& now = wanted.node;
  note(was.control_socket == now.control_socket, "node.control_socket");
  note(was.control_listen == now.control_listen, "node.control_listen");
  note(was.credentials == now.credentials, "the node's certificates");
  note(was.state_dir == now.state_dir, "node.state_dir");
  note(was.workers == now.workers && was.worker_cores == now.worker_cores, "node.workers");
  note(was.control_core == now.control_core, "node.control_core");
  note(was.busy_poll == now.busy_poll, "node.busy_poll");
  note(was.hugepages == now.hugepages, "node.hugepages");
  note(was.simd == now.simd, "node.simd");
  note(was.file_prefix == now.file_prefix, "node.file_prefix");
  note(running.http_listen == wanted.http_listen, "[http]");
  note(running.gb_proxy.has_value() == wanted.gb_proxy.has_value(),
       "whether there is a [gb_proxy]");
  note(running.sgsn.has_value() == wanted.sgsn.has_value(), "whether there is an [sgsn]");
  if (running.sgsn && wanted.sgsn) {
    note(running.self().name == wanted.self().name, "sgsn.member");
    note(values_of(running.self().gtp.front()) == values_of(wanted.self().gtp.front()),
         "this member's gn");
    note(running.sgsn->s4 == wanted.sgsn->s4, "sgsn.s4");
    note(!running.sgsn->s4 || running.self().s16() == wanted.self().s16(), "this member's s16");
    note(running.sgsn->seed == wanted.sgsn->seed, "sgsn.seed");
    note(running.sigtran == wanted.sigtran, "[sigtran]");
    note(running.gs.has_value() == wanted.gs.has_value() &&
             (!running.gs || running.gs->subsystem == wanted.gs->subsystem),
         "whether there is a [gs], or its subsystem");
    note(running.sgsn->hlr == wanted.sgsn->hlr && running.sgsn->hss == wanted.sgsn->hss &&
             !running.sgsn->subscribers == !wanted.sgsn->subscribers,
         "where the subscribers come from");
  }
  const auto same = [](const auto& one, const auto& other, auto... lists) {
    return ((values_of((*one).*lists) == values_of((*other).*lists)) && ...);
  };
  note(running.sgw.has_value() == wanted.sgw.has_value(), "whether there is an [sgw]");
  if (running.sgw && wanted.sgw) {
    note(same(running.sgw, wanted.sgw, &Sgw::s11, &Sgw::s5, &Sgw::pfcp), "the addresses of [sgw]");
    note(running.sgw->redis == wanted.sgw->redis && running.sgw->lease == wanted.sgw->lease,
         "sgw.store or sgw.lease");
  }
  note(running.sgw_user_plane.has_value() == wanted.sgw_user_plane.has_value(),
       "whether there is an [sgw_user_plane]");
  if (running.sgw_user_plane && wanted.sgw_user_plane) {
    note(same(running.sgw_user_plane, wanted.sgw_user_plane, &SgwUserPlane::s1u, &SgwUserPlane::s5u,
              &SgwUserPlane::pfcp),
         "the addresses of [sgw_user_plane]");
  }
  note(running.dns_servers == wanted.dns_servers, "[dns]");
  note(running.capacity == wanted.capacity, "[capacity]");
  note(running.devices == wanted.devices, "the devices (device, mac, or a device's largest mtu)");
  return changes;
}

std::string to_string(NriRange range) {
  return range.first == range.last ? fmt::format("{}", range.first)
                                   : fmt::format("{}-{}", range.first, range.last);
}

}  // namespace flexgsn::config
