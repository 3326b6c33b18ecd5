// A RANAP PDU as the node reads it, for `explain`.
#pragma once

#include "app/command/json.hpp"
#include "wire/base/builder.hpp"

namespace flexgsn::app {

/// Pairs of hexadecimal digits, which colons and spaces may separate.
std::optional<wire::Octets> octets_in(std::string_view text);

/// Its name, whether it would be served, its IEs, and the Error Indication that is due.
Json ranap_json(wire::Bytes pdu);

}  // namespace flexgsn::app
