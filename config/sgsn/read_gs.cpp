#include "config/parse/limits.hpp"
#include "config/sections.hpp"
#include "wire/base/text.hpp"
#include "wire/gs/bssap.hpp"

namespace flexgsn::config {
namespace {

std::optional<wire::Digits> parse_e164(std::string_view text) {
  // The IE is at least five octets long (TS 29.018 17.1.11).
  constexpr size_t fewest_digits = 3;
  if (text.starts_with('+')) text.remove_prefix(1);
  const auto digits = wire::Digits::parse(text);
  if (!digits || digits->size() < fewest_digits || digits->size() > wire::bssap::most_number_digits)
    return std::nullopt;
  return digits;
}

std::optional<wire::Rai> parse_location_area(std::string_view text) {
  return wire::Rai::parse(std::string(text) + "-0");
}

template <uint16_t largest>
std::optional<Msc::Range> parse_msc_range(std::string_view text) {
  const auto parts = wire::split(text, '-');
  const auto first = wire::parse_number(parts.front(), largest);
  const auto last = wire::parse_number(parts.back(), largest);
  if (parts.size() > 2 || !first || !last || *first > *last) return std::nullopt;
  return Msc::Range{static_cast<uint16_t>(*first), static_cast<uint16_t>(*last)};
}

constexpr Format<wire::Digits> e164_format{parse_e164, "an international number of 3 to 15 digits",
                                           R"("4912300001")"};
constexpr Format<wire::Rai> location_area_format{
    parse_location_area, "a location area (MCC-MNC-LAC in decimal)", R"("001-01-100")"};

template <uint16_t largest>
Msc::Ranges read_msc_ranges(const Field& field, std::string_view what) {
  const Format<Msc::Range> format{parse_msc_range<largest>, what, R"(5 or "8-11")"};
  Msc::Ranges ranges;
  for (const Field& item : field.items(size_t{largest} + 1)) {
    if (!item.is(Value::Kind::integer)) {
      if (const auto range = item.as(format)) ranges.push_back(*range);
    } else if (const auto value = item.integer<uint16_t>(0, largest)) {
      ranges.push_back({{*value, *value}, item.origin()});
    }
  }
  return ranges;
}

wire::Digits read_e164(Table& table) {
  const auto number = table.required("number", e164_format.example).as(e164_format);
  return number ? number->value : wire::Digits();
}

/// 0 is none, 1 is SCCP's own, and 255 is kept for extension (Q.713 3.4.2.2).
std::optional<uint8_t> read_gs_subsystem(Table& table) {
  return table["subsystem"].integer<uint8_t>(2, UINT8_MAX - 1);
}

Msc read_msc(Table& table, Names& names) {
  constexpr int64_t heaviest = 100;
  constexpr uint16_t largest_nri = (1U << wire::max_nri_length) - 1;
  Msc msc{.name = names.define(table), .origin = table.origin()};
  msc.point_code = read_point_code(table.required("point_code", R"("0.23.1")")).value_or(0);
  msc.subsystem = read_gs_subsystem(table);
  msc.number = read_e164(table);
  msc.cn_id = table["cn_id"].integer<uint16_t>(0, wire::GlobalCnId::largest);
  msc.location_areas = values_of(table.required("location_areas", R"(["001-01-100"])")
                                     .list(location_area_format, limits::routing_areas));
  std::ranges::sort(msc.location_areas);
  msc.location_areas.erase(std::unique(msc.location_areas.begin(), msc.location_areas.end()),
                           msc.location_areas.end());
  msc.nris = read_msc_ranges<largest_nri>(table["nri"],
                                          "an NRI from 0 to 1023, or a rising range of them");
  msc.nri_length = (msc.nris.empty() ? table["nri_length"] : table.required("nri_length", "5"))
                       .integer<unsigned>(msc.nris.empty() ? 0 : 1, wire::max_nri_length)
                       .value_or(0);
  msc.imsi_hash = read_msc_ranges<Msc::hash_values - 1>(
      table["imsi_hash"], "a value from 0 to 999, or a rising range of them");
  msc.weight = table["weight"].integer<unsigned>(1, heaviest).value_or(msc.weight);
  msc.low_access_priority = table["low_access_priority"].boolean().value_or(false);
  msc.drained = table["drained"].boolean().value_or(false);
  return msc;
}

void read_gs_timers(Table& table, GsTimers& timers) {
  const auto read = [&](std::string_view key, auto& timer, int64_t maximum) {
    if (const auto seconds = table[key].integer<unsigned>(1, maximum))
      timer = std::chrono::seconds(*seconds);
  };
  read("t6_1", timers.t6_1, 90);
  read("t8", timers.t8, 30);
  read("t9", timers.t9, 30);
  read("t10", timers.t10, 30);
  read("t12_1", timers.t12_1, 86'400);
  read("t12_2", timers.t12_2, 120);
  timers.retries = table["retries"].integer<unsigned>(0, 10).value_or(timers.retries);
}

}  // namespace

void read_gs(Table& root, Config& config) {
  Names names("msc");
  root["msc"].tables(Msc::most,
                     [&](Table& table) { config.mscs.push_back(read_msc(table, names)); });
  root["gs"].table([&](Table& table) {
    Gs& gs = config.gs.emplace(Gs{.origin = table.origin(), .number = read_e164(table)});
    gs.subsystem = read_gs_subsystem(table).value_or(gs.subsystem);
    table["timers"].table([&](Table& timers) { read_gs_timers(timers, gs.timers); });
  });
}

}  // namespace flexgsn::config
