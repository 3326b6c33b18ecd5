// Rows and cells, as spreadsheets write them.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

namespace flexgsn::config {

using Cells = std::vector<std::string>;

inline constexpr std::array separators{',', ';', '\t', '|'};
/// The remedy for digits that a spreadsheet has taken for a number.
inline constexpr std::string_view as_text = "format the column as text, and enter the values again";
inline constexpr std::string_view no_imsi_but_error = "a spreadsheet's error stands for the IMSI";
inline constexpr std::string_view mend_formula = "mend the formula, or delete the row";

/// Takes one record off `rest`. A cell in quotes may hold the separator and line ends. Gives no
/// cell, and takes nothing, if a quote is not closed or the row is too long.
Cells take_record(std::string_view& rest, char separator, unsigned& line);
/// Such as 1.01E+12.
bool is_rounded_number(const std::string& cell);
/// What a formula leaves when it fails, in any language: #N/A, #REF!, #NAME?, #NV, #WERT!.
bool is_formula_error(std::string_view cell);
/// Takes the first cell of a row, or the row itself.
bool starts_comment(std::string_view text);

}  // namespace flexgsn::config
