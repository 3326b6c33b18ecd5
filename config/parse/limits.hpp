// What a configuration may hold. docs/configuration.md lists the same figures.
#pragma once

#include <cstddef>

namespace flexgsn::config::limits {

inline constexpr size_t total_bytes = size_t{4} << 20;  ///< All files together.
inline constexpr size_t files = 256;
inline constexpr size_t include_depth = 8;
inline constexpr size_t nesting = 16;  ///< Brackets within brackets, and parts of a dotted key.
inline constexpr size_t diagnostics = 1000;
inline constexpr size_t name_bytes = 64;

inline constexpr size_t workers = 64;
inline constexpr size_t devices = 32;
inline constexpr size_t interfaces = 128;
inline constexpr size_t addresses = 64;    ///< In one list.
inline constexpr size_t prefixes = 65536;  ///< In one `allow`, `routes` or `neighbours`.

inline constexpr size_t pools = 256;
inline constexpr size_t pools_per_member = 16;
inline constexpr size_t members = 4096;
inline constexpr size_t groups = 256;
inline constexpr size_t proxies = 256;
inline constexpr size_t gb_members = 256;      ///< That a proxy connects to.
inline constexpr size_t own_gb_endpoints = 8;  ///< On one side.
inline constexpr size_t peer_gb_endpoints = 32;
inline constexpr size_t nses = 16384;
inline constexpr size_t apns = 1024;
inline constexpr size_t peers = 4096;
inline constexpr size_t rncs = 4096;
inline constexpr size_t rnc_areas = 1024;
inline constexpr size_t upfs = 256;
inline constexpr size_t subscriber_bytes = size_t{2} << 30;
inline constexpr size_t row_bytes = 4096;  ///< In a CSV file.
inline constexpr size_t imsi_file_bytes = size_t{256} << 20;
inline constexpr size_t staros_bytes = size_t{32} << 20;
inline constexpr size_t staros_line_bytes = 4096;
inline constexpr size_t staros_commands = 100'000;  ///< Those about pooling.
inline constexpr size_t imsi_patterns = 10'000;
inline constexpr size_t routing_areas = 100'000;  ///< In one list.
/// Distinct sets of pools that serve an area; each has an NRI table.
inline constexpr size_t pool_combinations = 1024;

}  // namespace flexgsn::config::limits
