// Reads the NAPTR or SRV records of a DNS response.
#pragma once

#include "wire/net/dns.hpp"

namespace flexgsn::drivers {

/// With none if it is faulty. A NAPTR with a regular expression is left out, as S-NAPTR has none.
[[nodiscard]] wire::dns::Answer read_dns_records(wire::dns::Type type, wire::Bytes response);

}  // namespace flexgsn::drivers
