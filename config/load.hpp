// From a path to a checked configuration, or to all its faults.
#pragma once

#include <optional>
#include <string>

#include "config/model/model.hpp"
#include "config/parse/document.hpp"

namespace flexgsn::config {

struct Loaded {
  std::optional<Config> config;  ///< None if there is any error.
  Diagnostics diagnostics;
};

/// A file that only describes a pool is sound, but nothing can run from it.
enum class Purpose : uint8_t { check, run };

Loaded load(const std::string& path, Purpose purpose, const FileReader& reader = read_file,
            const Places& places = {});

/// It reads no more than it must, and passes over faults.
std::string control_socket_in(const std::string& path, const Places& places);

}  // namespace flexgsn::config
