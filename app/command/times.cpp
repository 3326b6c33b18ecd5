#include "app/command/times.hpp"

#include <ctime>

#include <fmt/chrono.h>

#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

/// "HH:MM" or "HH:MM:SS".
bool read_time_of_day(std::string_view text, std::tm& fields) {
  const auto parts = wire::split(text, ':');
  if (parts.size() < 2 || parts.size() > 3) return false;
  const auto hour = wire::parse_number(parts[0], 23);
  const auto minute = wire::parse_number(parts[1], 59);
  const auto second = wire::parse_number(parts.size() == 3 ? parts[2] : "0", 59);
  if (!hour || !minute || !second) return false;
  fields.tm_hour = static_cast<int>(*hour);
  fields.tm_min = static_cast<int>(*minute);
  fields.tm_sec = static_cast<int>(*second);
  return true;
}

bool read_date(std::string_view text, std::tm& fields) {
  constexpr int first_year = 1900, epoch_year = 1970;
  const auto parts = wire::split(text, '-');
  if (parts.size() != 3) return false;
  const auto year = static_cast<int>(wire::parse_number(parts[0], 2200).value_or(0));
  const uint32_t month = wire::parse_number(parts[1], 12).value_or(0);
  const uint32_t day = wire::parse_number(parts[2], 31).value_or(0);
  fields.tm_year = year - first_year;
  fields.tm_mon = static_cast<int>(month) - 1;
  fields.tm_mday = static_cast<int>(day);
  return year > epoch_year &&
         (std::chrono::year(year) / std::chrono::month(month) / std::chrono::day(day)).ok();
}

}  // namespace

std::optional<std::chrono::seconds> parse_duration(std::string_view text) {
  constexpr std::string_view units = "dhms";
  constexpr std::array<int64_t, 4> lengths{86400, 3600, 60, 1};
  std::chrono::seconds sum{};
  for (size_t smaller = 0; !text.empty(); ++smaller) {
    const size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
    const auto count = wire::parse_number(text.substr(0, digits), UINT32_MAX);
    if (digits == text.size()) return std::nullopt;
    smaller = units.find(text[digits], smaller);
    if (!count || smaller == std::string_view::npos) return std::nullopt;
    sum += std::chrono::seconds(*count * lengths[smaller]);
    text.remove_prefix(digits + 1);
  }
  return sum.count() > 0 && sum <= std::chrono::weeks(1) ? std::optional(sum) : std::nullopt;
}

std::optional<std::chrono::sys_seconds> parse_time(std::string_view text,
                                                   std::chrono::sys_seconds now) {
  if (text.starts_with('+')) {
    const auto delay = parse_duration(text.substr(1));
    return delay ? std::optional(now + *delay) : std::nullopt;
  }
  const bool is_utc = text.ends_with('Z');
  if (is_utc) text.remove_suffix(1);
  const std::time_t today = now.time_since_epoch().count();
  std::tm fields = is_utc ? fmt::gmtime(today) : fmt::localtime(today);
  const size_t between = text.find_first_of("T ");
  const bool has_date = between != std::string_view::npos;
  if ((has_date && !read_date(text.substr(0, between), fields)) ||
      !read_time_of_day(text.substr(has_date ? between + 1 : 0), fields))
    return std::nullopt;
  const auto moment = [is_utc](std::tm copy) {
    copy.tm_isdst = -1;
    return std::chrono::sys_seconds(std::chrono::seconds(is_utc ? timegm(&copy) : mktime(&copy)));
  };
  if (!has_date && moment(fields) < now) ++fields.tm_mday;
  return moment(fields);
}

std::string time_text(std::chrono::sys_seconds time) {
  return fmt::format("{:%Y-%m-%dT%H:%M:%SZ}", fmt::gmtime(time.time_since_epoch().count()));
}

std::string duration_text(std::chrono::seconds duration) {
  const int64_t all = duration.count();
  return all >= 3600 ? fmt::format("{}:{:02}:{:02}", all / 3600, all / 60 % 60, all % 60)
                     : fmt::format("{}:{:02}", all / 60, all % 60);
}

}  // namespace flexgsn::app
