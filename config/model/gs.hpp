// [gs], and the pool's table of MSCs. docs/gs.md explains each key.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "config/model/sigtran.hpp"
#include "config/parse/diagnostics.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::config {

/// Of TS 29.018 19.1.
struct GsTimers {
  std::chrono::seconds t6_1{10};
  std::chrono::seconds t8{4};
  std::chrono::seconds t9{4};
  std::chrono::seconds t10{4};
  /// Without one, the SGSN's `mobile_reachable`.
  std::optional<std::chrono::seconds> t12_1;
  std::chrono::seconds t12_2{4};
  /// N8, N9, N10 and N12.
  unsigned retries = 2;
};

struct Gs {
  static constexpr uint8_t default_subsystem = 98;

  Origin origin;
  wire::Digits number;
  uint8_t subsystem = default_subsystem;
  GsTimers timers;
};

struct Msc {
  static constexpr size_t most = 128;
  /// V is below this (TS 23.236 4.3).
  static constexpr uint16_t hash_values = 1000;

  struct Range {
    uint16_t first = 0;
    uint16_t last = 0;
  };
  using Ranges = std::vector<Located<Range>>;

  std::string name;
  Origin origin;
  PointCode point_code = 0;
  /// Without one, that of [gs].
  std::optional<uint8_t> subsystem;
  wire::Digits number;
  std::optional<uint16_t> cn_id;
  /// Ascending. Their RAC is 0.
  std::vector<wire::Rai> location_areas;
  unsigned nri_length = 0;
  Ranges nris;
  /// Its values of V. With none, it shares by weight those that nobody lists.
  Ranges imsi_hash;
  unsigned weight = 1;
  bool low_access_priority = false;
  bool drained = false;
};

using MscTable = std::vector<Msc>;

/// "MCC-MNC-LAC".
inline std::string location_area_text(wire::Rai area) {
  const std::string text = to_string(area);
  return text.substr(0, text.rfind('-'));
}

}  // namespace flexgsn::config
