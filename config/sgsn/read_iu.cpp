// [sgsn.iu] and [[sgsn.rnc]].
#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/parse/unique.hpp"
#include "config/sections.hpp"

namespace flexgsn::config {
namespace {

/// "MCC-MNC-ID".
std::optional<wire::GlobalCnId> parse_cn_id(std::string_view text) {
  const auto as_area = wire::Rai::parse(std::string(text) + "-0");
  if (!as_area || as_area->lac() > wire::GlobalCnId::largest) return std::nullopt;
  return wire::GlobalCnId{as_area->plmn(), as_area->lac()};
}

constexpr Format<wire::GlobalCnId> cn_id_format{
    parse_cn_id, "a Global CN-ID, whose number is at most 4095", R"("001-01-7")"};

template <typename Algorithm, size_t Count>
void read_algorithms(const Field& field, const std::array<std::string_view, Count>& names,
                     std::vector<Algorithm>& chosen) {
  if (!field) return;
  chosen.clear();
  for (const Field& item : field.items(Count))
    chosen.push_back(static_cast<Algorithm>(item.choice(names).value_or(0)));
  if (chosen.empty())
    field.error("the list of algorithms is empty",
                fmt::format("write such as [\"{}\"]", names.back()));
}

void read_rnc(Table& table, Rnc& rnc) {
  constexpr std::array<std::string_view, 2> families{"ipv4", "ipv6"};
  rnc.origin = table.origin();
  rnc.id = table.required("id", "1").integer<uint16_t>().value_or(0);
  rnc.point_code = read_point_code(table.required("point_code", "\"0.23.5\"")).value_or(0);
  rnc.pooled = table["pooled"].boolean().value_or(true);
  rnc.areas = values_of(table["routing_areas"].list(peer_area_format, limits::rnc_areas));
  rnc.ipv6 = table["user_plane"].choice(families) == 1;
  rnc.nsap = table["nsap"].boolean().value_or(false);
}

}  // namespace

void read_iu(Table& role, Sgsn& sgsn) {
  constexpr std::array<std::string_view, 2> integrity{"uia1", "uia2"};
  constexpr std::array<std::string_view, 3> ciphers{"uea0", "uea1", "uea2"};
  role["rnc"].tables(limits::rncs, [&](Table& rnc) { read_rnc(rnc, sgsn.rncs.emplace_back()); });
  role["iu"].table([&](Table& table) {
    if (const auto id = table["cn_id"].as(cn_id_format)) sgsn.iu.cn_id = id->value;
    read_algorithms(table["integrity"], integrity, sgsn.iu.integrity);
    read_algorithms(table["ciphers"], ciphers, sgsn.iu.ciphers);
  });
}

void check_iu(const Config& config, Diagnostics& diagnostics) {
  const std::vector<Rnc>& rncs = config.sgsn->rncs;
  if (rncs.empty()) return;
  if (!config.sigtran)
    return diagnostics.error(rncs.front().origin, "there is no [sigtran] by which to reach an RNC",
                             "add one, with a point_code and a [[sigtran.link]]");
  Unique<uint16_t> ids(diagnostics, "an RNC with this id", "give each its own");
  Unique<PointCode> point_codes(diagnostics, "this point code", "give each node its own");
  point_codes.add(config.sigtran->point_code, config.sigtran->origin);
  for (const Rnc& rnc : rncs) {
    ids.add(rnc.id, rnc.origin);
    point_codes.add(rnc.point_code, rnc.origin);
    const auto leads_there = [&](const SigtranLink& link) {
      return link.point_codes.empty() || std::ranges::count(link.point_codes, rnc.point_code) != 0;
    };
    if (std::ranges::none_of(config.sigtran->links, leads_there))
      diagnostics.error(
          rnc.origin,
          fmt::format("no [[sigtran.link]] leads to {}", point_code_text(rnc.point_code)),
          "add it to the point_codes of one");
    if (rnc.ipv6 && !config.self().address(wire::gtp::Interface::gn, wire::Family::ipv6))
      diagnostics.error(rnc.origin, "this member has no IPv6 address for the RNC's user data",
                        "add one to its \"gn\"");
  }
}

}  // namespace flexgsn::config
