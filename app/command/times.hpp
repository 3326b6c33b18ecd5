// Times and durations as an operator writes and reads them.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace flexgsn::app {

inline constexpr std::string_view duration_forms = "90s, 30m, 2h or 1h30m, up to a week";
inline constexpr std::string_view time_forms = "02:30, 2027-01-31T02:30, the same with Z, or +15m";

/// None for a number without a unit, or for no time at all.
std::optional<std::chrono::seconds> parse_duration(std::string_view text);
/// A time of day is the next such. Without a Z it is local time.
std::optional<std::chrono::sys_seconds> parse_time(std::string_view text,
                                                   std::chrono::sys_seconds now);

/// In UTC, as parse_time takes it.
std::string time_text(std::chrono::sys_seconds time);
/// Such as 1:02:03 or 2:03.
std::string duration_text(std::chrono::seconds duration);

}  // namespace flexgsn::app
