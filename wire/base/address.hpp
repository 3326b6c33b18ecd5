// MAC and IP addresses, prefixes and endpoints.
#pragma once

#include <array>
#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

__extension__ using Uint128 = unsigned __int128;

struct MacAddress {
  static constexpr size_t size = 6;
  std::array<uint8_t, size> octets{};

  static MacAddress read(Bytes bytes, size_t at) noexcept {
    return {load_native<std::array<uint8_t, size>>(bytes, at)};
  }
  static constexpr MacAddress broadcast() noexcept {
    return {{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}};
  }
  static std::optional<MacAddress> parse(std::string_view text);

  [[nodiscard]] bool is_group() const noexcept { return (octets[0] & 1) != 0; }
  [[nodiscard]] bool is_unicast() const noexcept { return !is_group() && *this != MacAddress{}; }
  bool operator==(const MacAddress& other) const noexcept {
    return std::memcmp(octets.data(), other.octets.data(), size) == 0;
  }
};

enum class Family : uint8_t { ipv4, ipv6 };
inline constexpr std::array families{Family::ipv4, Family::ipv6};

constexpr Family other(Family family) noexcept {
  return family == Family::ipv4 ? Family::ipv6 : Family::ipv4;
}

/// One value for each address family.
template <typename Value>
struct ByFamily {
  std::array<Value, families.size()> values{};

  Value& operator[](Family family) noexcept { return values[code(family)]; }
  const Value& operator[](Family family) const noexcept { return values[code(family)]; }
};

/// An address of either family. IPv4 is held in its mapped form (RFC 4291 2.5.5.2).
class IpAddress {
 public:
  static constexpr size_t ipv4_size = 4;
  static constexpr size_t ipv6_size = 16;

  constexpr IpAddress() = default;
  static constexpr IpAddress ipv4(uint32_t value) noexcept { return {0, mapped | value}; }
  static constexpr IpAddress ipv6(uint64_t high, uint64_t low) noexcept { return {high, low}; }
  static IpAddress read_ipv4(Bytes bytes, size_t at) noexcept { return ipv4(load32(bytes, at)); }
  static IpAddress read_ipv6(Bytes bytes, size_t at) noexcept {
    return {load64(bytes, at), load64(bytes, at + 8)};
  }
  /// An address that fills `bytes`, whose size tells the family.
  static std::optional<IpAddress> read(Bytes bytes) noexcept {
    if (bytes.size() == ipv4_size) return read_ipv4(bytes, 0);
    if (bytes.size() == ipv6_size) return read_ipv6(bytes, 0);
    return std::nullopt;
  }
  static std::optional<IpAddress> parse(std::string_view text);

  void write(Writer& out) const noexcept {
    if (is_ipv4()) {
      out.u32(low_);
    } else {
      out.u64(high_).u64(low_);
    }
  }

  [[nodiscard]] constexpr bool is_ipv4() const noexcept {
    return (high_ | ((low_ ^ mapped) >> 32)) == 0;
  }
  [[nodiscard]] constexpr Family family() const noexcept {
    return is_ipv4() ? Family::ipv4 : Family::ipv6;
  }
  [[nodiscard]] constexpr size_t size() const noexcept { return is_ipv4() ? ipv4_size : ipv6_size; }
  [[nodiscard]] constexpr Uint128 number() const noexcept { return Uint128{high_} << 64 | low_; }
  [[nodiscard]] constexpr uint64_t low_bits() const noexcept { return low_; }

  [[nodiscard]] constexpr bool is_unspecified() const noexcept {
    return high_ == 0 && (low_ == 0 || low_ == mapped);
  }
  [[nodiscard]] constexpr bool is_ipv6_multicast() const noexcept { return high_ >> 56 == 0xFF; }
  [[nodiscard]] constexpr bool is_ipv6_link_local() const noexcept {
    return high_ >> 54 == 0xFE80 >> 6;
  }
  /// Whether it can name one host: not 0/8, multicast, reserved or broadcast (RFC 1122 3.2.1.3).
  [[nodiscard]] constexpr bool is_unicast() const noexcept {
    if (!is_ipv4()) return !is_unspecified() && !is_ipv6_multicast();
    const auto first_octet = static_cast<uint8_t>(low_ >> 24);
    return first_octet != 0 && first_octet < 224;
  }

  /// Well mixed in the high bits.
  [[nodiscard]] constexpr uint64_t hash() const noexcept {
    return (high_ ^ low_) * 0x9E3779B97F4A7C15;
  }
  template <typename State>
  friend State AbslHashValue(State state, const IpAddress& address) {
    return State::combine(std::move(state), address.high_, address.low_);
  }

  constexpr auto operator<=>(const IpAddress&) const = default;

 private:
  static constexpr uint64_t mapped = 0xFFFF'0000'0000;

  constexpr IpAddress(uint64_t high, uint64_t low) noexcept : high_(high), low_(low) {}

  uint64_t high_ = 0;
  uint64_t low_ = 0;
};

/// An address with a prefix length. The host bits are kept, as an interface's address needs.
struct IpPrefix {
  IpAddress address;
  uint8_t length = 0;

  static IpPrefix host(IpAddress address) noexcept {
    return {address, static_cast<uint8_t>(address.size() * 8)};
  }
  /// "ADDRESS/LENGTH", or a bare address for that host alone.
  static std::optional<IpPrefix> parse(std::string_view text);

  [[nodiscard]] IpAddress first() const noexcept;
  [[nodiscard]] IpAddress last() const noexcept;
  [[nodiscard]] IpPrefix network() const noexcept { return {first(), length}; }
  [[nodiscard]] bool contains(IpAddress candidate) const noexcept {
    return candidate.family() == address.family() && first() <= candidate && candidate <= last();
  }
  auto operator<=>(const IpPrefix&) const = default;
};

struct Endpoint {
  IpAddress address;
  uint16_t port = 0;

  /// "IPV4:PORT" or "[IPV6]:PORT".
  static std::optional<Endpoint> parse(std::string_view text);
  auto operator<=>(const Endpoint&) const = default;
  template <typename State>
  friend State AbslHashValue(State state, const Endpoint& endpoint) {
    return State::combine(std::move(state), endpoint.address, endpoint.port);
  }
};

std::string to_string(const MacAddress& address);
std::string to_string(const IpAddress& address);
std::string to_string(const IpPrefix& prefix);
std::string to_string(const Endpoint& endpoint);
std::string_view to_string(Family family);

}  // namespace flexgsn::wire
