// The settings of the Serving Gateway's two halves.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "config/parse/diagnostics.hpp"
#include "wire/base/address.hpp"

namespace flexgsn::config {

using Addresses = std::vector<Located<wire::IpAddress>>;
using Networks = std::vector<Located<wire::IpPrefix>>;

/// The first of each family; unspecified where there is none.
wire::ByFamily<wire::IpAddress> first_by_family(const Addresses& addresses) noexcept;
bool has_address(const Addresses& addresses, wire::IpAddress address) noexcept;

struct RedisAddress {
  std::string host;  ///< A name, or an IP address without brackets.
  uint16_t port = 6379;
  std::string user;
  std::string password;
  unsigned database = 0;

  /// "redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]".
  static std::optional<RedisAddress> parse(std::string_view text);
  bool operator==(const RedisAddress&) const = default;
};

struct Upf {
  Located<wire::IpAddress> address;
  unsigned weight = 1;
  /// In lower case; a * stands for anything. None for all.
  std::vector<std::string> apns;
};

struct Sgw {
  Origin origin;
  Addresses s11;
  Addresses s5;
  Addresses pfcp;
  Networks mme_allow;
  Networks pgw_allow;
  /// Has this node's own user plane, if the file lists none.
  std::vector<Upf> upfs;
  std::chrono::seconds heartbeat_interval{10};
  /// None for the embedded store.
  std::optional<RedisAddress> redis;
  std::chrono::seconds lease{5};
  uint32_t reject_rate = 1000;
};

struct SgwUserPlane {
  Origin origin;
  Addresses s1u;
  Addresses s5u;
  Addresses pfcp;
  Networks gtp_allow;
  Networks pfcp_allow;
  unsigned buffer_packets = 64;
  std::chrono::seconds buffer_time{30};
  uint32_t reject_rate = 1000;
};

}  // namespace flexgsn::config
