// The DNS records by which nodes are found (RFC 1035, 2782, 3403).
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "wire/base/address.hpp"

namespace flexgsn::wire::dns {

/// `address` stands for both A and AAAA.
enum class Type : uint16_t { address = 1, srv = 33, naptr = 35 };

struct Question {
  std::string name;
  Type type = Type::address;

  auto operator<=>(const Question&) const = default;
};

/// A NAPTR or SRV record. Its texts are in lower case.
struct Pointer {
  /// The lowest comes first: a NAPTR's order, or an SRV's priority.
  uint16_t rank = 0;
  /// Among those of one rank. For a NAPTR it is 65535 less its preference (TS 29.303 B.2).
  uint16_t weight = 0;
  std::string flags;
  std::string services;
  std::string target;
};

/// Why no server has said what there is, or that there is nothing.
enum class Failure : uint8_t { none, refusal, silence };

struct Answer {
  Failure failure = Failure::none;
  std::vector<IpAddress> addresses;
  std::vector<Pointer> pointers;
  std::chrono::seconds ttl = std::chrono::seconds::max();
};

}  // namespace flexgsn::wire::dns
