#include "config/parse/csv.hpp"

#include <algorithm>

#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

/// Without the blanks, and the apostrophe or ="…" by which a spreadsheet keeps digits as text.
std::string bare_cell(std::string text) {
  for (size_t at = 0; (at = text.find("\u00A0", at)) != std::string::npos;)
    text.replace(at, 2, " ");
  text.erase(0, text.find_first_not_of(" \t'=\""));
  text.erase(text.find_last_not_of(" \t\"") + 1);
  return text;
}

}  // namespace

Cells take_record(std::string_view& rest, char separator, unsigned& line) {
  Cells cells(1);
  bool quoted = false;
  size_t at = 0;
  for (; at < rest.size() && (quoted || rest[at] != '\n'); ++at) {
    if (rest[at] == '\n') ++line;
    if (rest[at] == '"' && (quoted || cells.back().find_first_not_of(" =") == std::string::npos ||
                            rest[at - 1] == '"')) {
      quoted = !quoted;
    } else if (rest[at] == separator && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += rest[at];
    }
    if (at == limits::row_bytes) return {};
  }
  if (quoted) return {};
  rest.remove_prefix(std::min(at + 1, rest.size()));
  ++line;
  for (std::string& cell : cells) cell = bare_cell(std::move(cell));
  return cells;
}

bool is_rounded_number(const std::string& cell) {
  return cell.size() < 24 && cell.find_first_not_of("0123456789.,+eE") == std::string::npos &&
         wire::lower_case(cell).find("e+") != std::string::npos;
}

bool is_formula_error(std::string_view cell) {
  const bool is_one_capital_word = std::ranges::none_of(
      cell, [](char each) { return each == ' ' || (each >= 'a' && each <= 'z'); });
  return cell.size() > 2 && cell.starts_with('#') && is_one_capital_word &&
         (cell.ends_with('!') || cell.ends_with('?') || cell == "#NV" ||
          cell.find('/') != std::string_view::npos) &&
         // An entry that has been commented out starts with a digit, and may end in a wildcard.
         (cell[1] < '0' || cell[1] > '9');
}

bool starts_comment(std::string_view text) {
  if (!text.starts_with('#')) return false;
  const std::string_view line = text.substr(0, text.find_first_of("\r\n"));
  return !is_formula_error(
      line.substr(0, line.find_first_of(separators.data(), 0, separators.size())));
}

}  // namespace flexgsn::config
