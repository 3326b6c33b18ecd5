#include "wire/identity/identity.hpp"

#include <fmt/core.h>

#include "wire/base/text.hpp"

namespace flexgsn::wire {
namespace {

constexpr uint32_t bcd_filler = 0xF;

}  // namespace

std::optional<Plmn> Plmn::parse(std::string_view mcc, std::string_view mnc) {
  if (mcc.size() != 3 || mnc.size() < 2 || mnc.size() > 3) return std::nullopt;
  if (!parse_number(mcc, 999) || !parse_number(mnc, 999)) return std::nullopt;
  const auto digit = [](char character) { return static_cast<uint32_t>(character - '0'); };
  const uint32_t third = mnc.size() == 3 ? digit(mnc[2]) : bcd_filler;
  return Plmn{digit(mcc[1]) << 20 | digit(mcc[0]) << 16 | third << 12 | digit(mcc[2]) << 8 |
              digit(mnc[1]) << 4 | digit(mnc[0])};
}

std::optional<RaiPattern> RaiPattern::parse(std::string_view text) {
  const auto parts = split(text, '-');
  if (parts.size() != 4) return std::nullopt;
  const auto plmn = Plmn::parse(parts[0], parts[1]);
  const auto lac = parse_number(parts[2], UINT16_MAX);
  const bool any_rac = parts[3] == "*";
  const auto rac = parse_number(any_rac ? "0" : parts[3], UINT8_MAX);
  if (!plmn || !lac || !rac) return std::nullopt;
  return RaiPattern(Rai(*plmn, static_cast<uint16_t>(*lac), static_cast<uint8_t>(*rac)), any_rac);
}

std::optional<Rai> Rai::parse(std::string_view text) {
  const auto pattern = RaiPattern::parse(text);
  if (!pattern || pattern->any_rac()) return std::nullopt;
  return pattern->rai();
}

std::optional<CellId> CellId::parse(std::string_view text) {
  const size_t dash = text.rfind('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto rai = Rai::parse(text.substr(0, dash));
  const auto identity = parse_number(text.substr(dash + 1), UINT16_MAX);
  if (!rai || !identity) return std::nullopt;
  return CellId{*rai, static_cast<uint16_t>(*identity)};
}

std::optional<Guti> Guti::parse(std::string_view text) {
  const size_t dash = text.rfind('-');
  if (dash == std::string_view::npos) return std::nullopt;
  // The MME's group and code have the sizes of a LAC and a RAC.
  const auto mme = Rai::parse(text.substr(0, dash));
  const auto m_tmsi = parse_temporary_identity(text.substr(dash + 1));
  if (!mme || !m_tmsi) return std::nullopt;
  return Guti{mme->plmn(), mme->lac(), mme->rac(), *m_tmsi};
}

std::optional<uint32_t> parse_temporary_identity(std::string_view text) {
  if (text.starts_with("0x") || text.starts_with("0X")) text.remove_prefix(2);
  if (text.size() != 2 * Ptmsi::size) return std::nullopt;
  return parse_number(text, UINT32_MAX, 16);
}

std::string to_string(Plmn plmn) {
  const auto digit = [&](unsigned shift) { return plmn.octets >> shift & 0xF; };
  std::string text =
      fmt::format("{:x}{:x}{:x}-{:x}{:x}", digit(16), digit(20), digit(8), digit(0), digit(4));
  if (digit(12) != bcd_filler) text += fmt::format("{:x}", digit(12));
  return text;
}

std::string to_string(Rai rai) {
  return fmt::format("{}-{}-{}", to_string(rai.plmn()), rai.lac(), rai.rac());
}

std::string to_string(RaiPattern pattern) {
  if (!pattern.any_rac()) return to_string(pattern.rai());
  return fmt::format("{}-{}-*", to_string(pattern.rai().plmn()), pattern.rai().lac());
}

std::string to_string(Ptmsi ptmsi) { return fmt::format("0x{:08x}", ptmsi.value); }

std::string to_string(Tlli tlli) { return to_string(Ptmsi{tlli.value}); }

std::string to_string(CellId cell) {
  return fmt::format("{}-{}", to_string(cell.rai), cell.identity);
}

}  // namespace flexgsn::wire
