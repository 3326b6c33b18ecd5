// A TOML file and all that it includes, as one tree in which every value knows its place.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "config/parse/diagnostics.hpp"
#include "config/parse/text_file.hpp"

namespace flexgsn::config {

struct Value {
  enum class Kind : uint8_t { table, array, string, integer, boolean, other };

  Kind kind = Kind::table;
  std::string key;  ///< An array's items carry the array's.
  Origin origin;
  std::string text;
  int64_t number = 0;  ///< Also a boolean.
  std::vector<Value> children;
};

/// None if a file cannot be read or is not TOML.
std::optional<Value> read_document(const std::filesystem::path& path, const FileReader& reader,
                                   Diagnostics& diagnostics);

/// `path` as seen from the folder of the file at `origin`.
std::filesystem::path relative_to(const Origin& origin, const std::filesystem::path& path);

}  // namespace flexgsn::config
