// A file of IMSIs, prefixes and patterns. docs/offload.md has the format.
#pragma once

#include "config/parse/diagnostics.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::config {

struct ImsiList {
  std::vector<wire::Imsi> imsis;
  /// Regular expressions, each for a whole IMSI.
  std::vector<std::string> patterns;
};

/// No message quotes a cell, since the file may hold keys.
ImsiList read_imsi_list(std::string_view text, const Origin& file, Diagnostics& diagnostics);

}  // namespace flexgsn::config
