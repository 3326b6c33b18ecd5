// For checks that something is given only once.
#pragma once

#include <map>

#include <fmt/core.h>

#include "config/parse/diagnostics.hpp"

namespace flexgsn::config {

/// Reports the second of two equal keys.
template <typename Key>
class Unique {
 public:
  Unique(Diagnostics& diagnostics, std::string_view what, std::string_view remedy)
      : diagnostics_(diagnostics), what_(what), remedy_(remedy) {}

  void add(const Key& key, const Origin& origin) {
    const auto [first, added] = seen_.try_emplace(key, origin);
    if (added) return;
    diagnostics_.error(origin, fmt::format("{} is already at {}", what_, to_string(first->second)),
                       std::string(remedy_));
  }

 private:
  Diagnostics& diagnostics_;
  std::string_view what_;
  std::string_view remedy_;
  std::map<Key, Origin> seen_;
};

}  // namespace flexgsn::config
