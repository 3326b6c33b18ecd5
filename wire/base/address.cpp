#include "wire/base/address.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>

#include "wire/base/text.hpp"

namespace flexgsn::wire {
namespace {

Uint128 host_mask(const IpPrefix& prefix) {
  const size_t host_bits = prefix.address.size() * 8 - prefix.length;
  return host_bits == 0 ? 0 : ~Uint128{0} >> (128 - host_bits);
}

IpAddress from_number(Uint128 number) {
  return IpAddress::ipv6(static_cast<uint64_t>(number >> 64), static_cast<uint64_t>(number));
}

}  // namespace

std::optional<MacAddress> MacAddress::parse(std::string_view text) {
  const auto parts = split(text, text.find('-') == std::string_view::npos ? ':' : '-');
  if (parts.size() != size) return std::nullopt;
  MacAddress address;
  for (size_t i = 0; i < size; ++i) {
    const auto octet = parse_number(parts[i], UINT8_MAX, 16);
    if (!octet) return std::nullopt;
    address.octets[i] = static_cast<uint8_t>(*octet);
  }
  return address;
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const std::string terminated(text);
  std::array<uint8_t, ipv6_size> octets{};
  if (inet_pton(AF_INET, terminated.c_str(), octets.data()) == 1) return read_ipv4(octets, 0);
  if (inet_pton(AF_INET6, terminated.c_str(), octets.data()) == 1) return read_ipv6(octets, 0);
  return std::nullopt;
}

std::optional<IpPrefix> IpPrefix::parse(std::string_view text) {
  const size_t slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, slash));
  if (!address) return std::nullopt;
  if (slash == std::string_view::npos) return host(*address);
  const auto length = parse_number(text.substr(slash + 1), host(*address).length);
  if (!length) return std::nullopt;
  return IpPrefix{*address, static_cast<uint8_t>(*length)};
}

IpAddress IpPrefix::first() const noexcept {
  return from_number(address.number() & ~host_mask(*this));
}

IpAddress IpPrefix::last() const noexcept {
  return from_number(address.number() | host_mask(*this));
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const auto address = IpAddress::parse(host);
  const auto port = parse_number(text.substr(colon + 1), UINT16_MAX);
  if (!address || !port || *port == 0 || bracketed == address->is_ipv4()) return std::nullopt;
  return Endpoint{*address, static_cast<uint16_t>(*port)};
}

std::string to_string(const MacAddress& address) {
  return fmt::format("{:02x}", fmt::join(address.octets, ":"));
}

std::string to_string(const IpAddress& address) {
  std::array<uint8_t, IpAddress::ipv6_size> octets{};
  Writer out(octets);
  address.write(out);
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(address.is_ipv4() ? AF_INET : AF_INET6, octets.data(), text.data(),
                   INET6_ADDRSTRLEN);
}

std::string to_string(const IpPrefix& prefix) {
  return fmt::format("{}/{}", to_string(prefix.address), prefix.length);
}

std::string to_string(const Endpoint& endpoint) {
  const std::string host = to_string(endpoint.address);
  return endpoint.address.is_ipv4() ? fmt::format("{}:{}", host, endpoint.port)
                                    : fmt::format("[{}]:{}", host, endpoint.port);
}

std::string_view to_string(Family family) { return family == Family::ipv4 ? "IPv4" : "IPv6"; }

}  // namespace flexgsn::wire
