// TOML text to a tree of values.
#pragma once

#include <optional>
#include <string_view>

#include "config/parse/document.hpp"

namespace flexgsn::config {

/// `text` is valid UTF-8, and `file` says where it is from.
std::optional<Value> parse_toml(std::string_view text, const Origin& file,
                                Diagnostics& diagnostics);

}  // namespace flexgsn::config
