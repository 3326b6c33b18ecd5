#include <algorithm>

#include <fmt/format.h>

#include "config/parse/limits.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"
#include "wire/net/ethernet.hpp"

namespace flexgsn::config {
namespace {

using wire::quote;

std::optional<wire::IpPrefix> parse_interface_address(std::string_view text) {
  const auto prefix = wire::IpPrefix::parse(text);
  const bool has_length = text.find('/') != std::string_view::npos;
  return prefix && has_length && prefix->address.is_unicast() ? prefix : std::nullopt;
}

std::optional<wire::MacAddress> parse_unicast_mac(std::string_view text) {
  const auto mac = wire::MacAddress::parse(text);
  return mac && mac->is_unicast() ? mac : std::nullopt;
}

constexpr Format<wire::IpPrefix> interface_address_format{parse_interface_address,
                                                          "a host's address with its prefix length",
                                                          R"("192.0.2.1/24" or "2001:db8::1/64")"};
constexpr Format<wire::IpPrefix> network_format{wire::IpPrefix::parse, "an IP network",
                                                R"("192.0.2.0/24" or "2001:db8::/32")"};
constexpr Format<wire::MacAddress> mac_format{parse_unicast_mac, "a unicast MAC address",
                                              R"("02:00:00:00:00:01")"};

/// "0000:03:00.0" from that, or from the form without a domain that lspci prints.
std::optional<std::string> full_pci_address(std::string_view text) {
  auto parts = wire::split(text, ':');
  if (parts.size() == 2) parts.insert(parts.begin(), "0");
  const auto slot = wire::split(parts.back(), '.');
  if (parts.size() != 3 || slot.size() != 2) return std::nullopt;
  const auto domain = wire::parse_number(parts[0], UINT32_MAX, 16);
  const auto bus = wire::parse_number(parts[1], 0xFF, 16);
  const auto device = wire::parse_number(slot[0], 0x1F, 16);
  const auto function = wire::parse_number(slot[1], 7, 16);
  if (!domain || !bus || !device || !function) return std::nullopt;
  return fmt::format("{:04x}:{:02x}:{:02x}.{}", *domain, *bus, *device, *function);
}

bool takes_path(const Device& device, std::string_view key) {
  return key == "rx_pcap" || key == "tx_pcap" ||
         (key == "iface" && device.name.starts_with("net_vhost")) ||
         (key == "path" && device.name.starts_with("net_virtio_user"));
}

std::optional<Device> read_device(const Field& field) {
  const auto text = field.text();
  if (!text) return std::nullopt;
  const auto parts = wire::split(*text, ',');
  Device device{.name = full_pci_address(parts[0]).value_or("")};
  if (device.name.empty()) device.name = parts[0];
  if (!device.is_virtual() && !full_pci_address(device.name)) {
    field.error(fmt::format("{} is neither a PCI address nor a DPDK virtual device", quote(*text)),
                "write it like \"0000:03:00.0\", or \"net_af_packet0,iface=NAME\" for an "
                "interface of the kernel");
    return std::nullopt;
  }
  std::vector<std::string> arguments;
  for (std::string_view pair : std::span(parts).subspan(1)) {
    pair.remove_prefix(std::min(pair.find_first_not_of(' '), pair.size()));
    const std::string_view key = pair.substr(0, pair.find('='));
    if (takes_path(device, key) && key.size() < pair.size()) {
      const auto path = relative_to(field.origin(), pair.substr(key.size() + 1));
      arguments.push_back(fmt::format("{}={}", key, path.string()));
    } else if (!pair.empty()) {
      arguments.emplace_back(pair);
    }
  }
  device.arguments = fmt::format("{}", fmt::join(arguments, ","));
  if (device.name.starts_with("net_af_") && !device.argument("iface")) {
    field.error(fmt::format("{} names no interface", quote(device.name)),
                "add ,iface=NAME to the device");
  }
  return device;
}

/// Host bits in a network are more often a slip than meant.
void check_network_bits(const Located<wire::IpPrefix>& prefix, Diagnostics& diagnostics) {
  if (prefix.value == prefix.value.network()) return;
  diagnostics.error(
      prefix.origin, fmt::format("{} has host bits set", to_string(prefix.value)),
      fmt::format("write {} for the network, or {} for the one host",
                  to_string(prefix.value.network()), to_string(prefix.value.address)));
}

void read_routing(Table& table, Interface& interface) {
  interface.gateways = table["gateways"].list(host_format, limits::addresses);
  for (const Field& entry : table["routes"].entries(limits::prefixes)) {
    const auto destination = entry.key_as(network_format);
    if (!destination) continue;
    check_network_bits(*destination, table.diagnostics());
    if (entry.items(limits::addresses).empty()) {
      entry.error("this route has no next hop", "write a router's address");
      continue;
    }
    interface.routes.push_back({*destination, entry.list(host_format, limits::addresses)});
  }
  for (const Field& entry : table["neighbours"].entries(limits::prefixes)) {
    if (entry.is(Value::Kind::table)) {
      entry.error("an address without quotes is read as a dotted key", "put it in quotes");
      continue;
    }
    const auto address = entry.key_as(host_format);
    const auto mac = entry.as(mac_format);
    if (address && mac) interface.neighbours.push_back({*address, mac->value});
  }
  if (const auto seconds = table["neighbour_refresh"].integer<unsigned>(1, 3600)) {
    interface.neighbour_refresh = std::chrono::seconds(*seconds);
  }
}

/// Adds what one interface says about its device to what the others have said.
void merge_device(std::map<std::string, Located<Device>>& devices, const Located<Device>& wanted,
                  Diagnostics& diagnostics) {
  Located<Device>& known = devices.try_emplace(wanted.value.name, wanted).first->second;
  Device& device = known.value;
  if (!device.mac) device.mac = wanted.value.mac;
  device.mtu = std::max(device.mtu, wanted.value.mtu);
  if (device.arguments != wanted.value.arguments ||
      (wanted.value.mac && device.mac != wanted.value.mac)) {
    diagnostics.error(wanted.origin,
                      fmt::format("device {} has other arguments or another mac at {}", device.name,
                                  to_string(known.origin)),
                      "repeat them exactly to share the device, or give a second virtual device "
                      "the next number");
  }
}

void read_interfaces(Table& root, Config& config) {
  constexpr int64_t min_mtu = 576;
  Names names("interface");
  std::map<std::string, Located<Device>> devices;
  std::vector<std::string> device_names;
  root["interface"].tables(limits::interfaces, [&](Table& table) {
    Interface& interface = config.interfaces.emplace_back();
    interface.name = names.define(table);
    interface.origin = table.origin();
    const Field field = table.required("device", "\"0000:03:00.0\"");
    // A stand-in under the interface's name keeps a faulty device from causing further faults.
    Device device = read_device(field).value_or(Device{.name = interface.name});
    interface.vlan = table["vlan"].integer<uint16_t>(1, wire::EthernetHeader::max_vlan).value_or(0);
    device.mtu = interface.mtu =
        table["mtu"].integer<uint16_t>(min_mtu, Device::max_mtu).value_or(interface.mtu);
    if (const auto mac = table["mac"].as(mac_format)) device.mac = mac->value;
    merge_device(devices, {device, field ? field.origin() : table.origin()}, table.diagnostics());
    device_names.push_back(device.name);
    interface.addresses = table.required("addresses", "[\"192.0.2.1/24\"]")
                              .list(interface_address_format, limits::addresses);
    read_routing(table, interface);
  });

  for (const auto& [name, device] : devices) {
    if (config.devices.size() == limits::devices) {
      root.diagnostics().error(device.origin, fmt::format("more than {} devices", limits::devices),
                               "put several interfaces on one device, as VLANs");
    }
    for (size_t i = 0; i < device_names.size(); ++i) {
      if (device_names[i] == name) config.interfaces[i].device = config.devices.size();
    }
    config.devices.push_back(device.value);
  }
}

void read_relay(Table& table, Relay& relay) {
  relay.listen = table.required("listen", "[\"192.0.2.1\"]").list(host_format, limits::addresses);
  relay.allow = read_allow(table, {"gtp"}).front();

  const auto hops = [](const Field& field) {
    return field.integer<uint8_t>().value_or(Relay::default_hop_counter);
  };
  const Field hop_counter = table["hop_counter"];
  if (hop_counter.is(Value::Kind::table)) {
    hop_counter.table([&](Table& by_interface) {
      relay.gn_hop_counter = hops(by_interface["gn"]);
      relay.s16_hop_counter = hops(by_interface["s16"]);
    });
  } else {
    relay.gn_hop_counter = relay.s16_hop_counter = hops(hop_counter);
  }
  relay.reject_rate = read_reject_rate(table, 0).value_or(relay.reject_rate);
}

}  // namespace

std::vector<Networks> read_allow(Table& role, const std::vector<std::string_view>& kinds) {
  constexpr std::string_view example = "[\"192.0.2.0/24\"]";
  const auto read = [&](const Field& field) {
    Networks networks = field.list(network_format, limits::prefixes);
    for (const auto& prefix : networks) check_network_bits(prefix, role.diagnostics());
    return networks;
  };
  const Field allow = role.required("allow", example);
  if (!allow.is(Value::Kind::table)) return std::vector(kinds.size(), read(allow));
  std::vector<Networks> by_kind;
  allow.table([&](Table& by_peer) {
    for (const std::string_view kind : kinds)
      by_kind.push_back(read(by_peer.required(kind, example)));
  });
  return by_kind;
}

std::optional<uint32_t> read_reject_rate(Table& role, int64_t minimum) {
  constexpr int64_t most = 10'000'000;
  return role["reject_rate"].integer<uint32_t>(minimum, most);
}

void read_network(Table& root, Config& config) {
  read_interfaces(root, config);
  root["relay"].table([&](Table& table) { read_relay(table, config.relay.emplace()); });
}

}  // namespace flexgsn::config
