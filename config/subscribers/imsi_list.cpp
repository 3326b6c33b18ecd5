#include "config/subscribers/imsi_list.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "config/parse/csv.hpp"
#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

constexpr std::string_view decimal_digits = "0123456789";
constexpr size_t fewest_imsi_digits = 14;
constexpr size_t most_imsi_digits = 15;

/// Such as "13-5", between its brackets.
bool is_digit_set(std::string_view set) {
  constexpr size_t longest = 16;
  const auto is_digit = [&](size_t at) {
    return at < set.size() && decimal_digits.find(set[at]) != std::string_view::npos;
  };
  for (size_t at = 0; at < set.size(); ++at) {
    if (!is_digit(at)) return false;
    if (!set.substr(at + 1).starts_with('-')) continue;
    if (!is_digit(at + 2) || set[at] > set[at + 2]) return false;
    at += 2;
  }
  return !set.empty() && set.size() <= longest;
}

/// None unless it is a pattern that some IMSI can match.
std::optional<std::string> expression_for(std::string_view pattern) {
  constexpr size_t most_stars = 2;
  std::string expression = "^";
  size_t digits = 0;
  size_t stars = 0;
  for (; !pattern.empty(); pattern.remove_prefix(1)) {
    const char first = pattern.front();
    const size_t set_end = first == '[' ? pattern.find(']') : std::string_view::npos;
    ++(first == '*' ? stars : digits);
    if (first == '*') {
      expression += ".*";
    } else if (first == '?' || first == 'x' || first == 'X') {
      expression += '.';
    } else if (decimal_digits.find(first) != std::string_view::npos) {
      expression += first;
    } else if (set_end != std::string_view::npos && is_digit_set(pattern.substr(1, set_end - 1))) {
      expression += pattern.substr(0, set_end + 1);
      pattern.remove_prefix(set_end);
    } else {
      return std::nullopt;
    }
  }
  if (stars > most_stars || digits > most_imsi_digits ||
      (stars == 0 && digits < fewest_imsi_digits))
    return std::nullopt;
  return expression + '$';
}

/// Not a mistyped entry.
bool could_be_a_title(const std::string& cell) {
  const auto is_digit = [](char each) {
    return decimal_digits.find(each) != std::string_view::npos;
  };
  return cell.find_first_not_of("0123456789*?xX[]-.,+eE ") != std::string::npos &&
         !is_digit(cell.front()) &&
         3 * static_cast<size_t>(std::ranges::count_if(cell, is_digit)) < 2 * cell.size();
}

class ImsiReader {
 public:
  ImsiReader(const Origin& file, Diagnostics& diagnostics)
      : at_{file.file, 1}, diagnostics_(diagnostics) {}

  ImsiList read(std::string_view rest) {
    for (unsigned next = at_.line; !rest.empty() && !diagnostics_.full(); at_.line = next) {
      if (starts_comment(rest)) {
        rest.remove_prefix(std::min(rest.find('\n'), rest.size() - 1) + 1);
        ++next;
        continue;
      }
      const Cells cells = take_record(rest, separator_.value_or(separator_in(rest)), next);
      if (cells.empty()) {
        fail(fmt::format("a quote is not closed, or the row is longer than {} bytes",
                         limits::row_bytes),
             "close it");
        break;
      }
      read_row(cells);
    }
    at_.line = 0;
    if (!has_begun_) fail("it has no IMSI", "write one IMSI, prefix or pattern a line");
    return std::move(list_);
  }

 private:
  /// The first in the next line.
  char separator_in(std::string_view rest) {
    const std::string_view line = rest.substr(0, std::min(rest.find('\n'), limits::row_bytes));
    const size_t at = line.find_first_of(std::string_view(separators.data(), separators.size()));
    return last_separator_ = at != std::string_view::npos ? line[at] : separators.front();
  }

  void fail(std::string message, std::string_view remedy) {
    diagnostics_.error(at_, std::move(message), std::string(remedy));
  }

  void read_row(const Cells& cells) {
    constexpr unsigned most_title_lines = 20;
    const auto title = std::ranges::find(cells, "imsi", wire::lower_case);
    if (title != cells.end()) {
      column_ = static_cast<size_t>(title - cells.begin());
      if (cells.size() > 1) separator_ = separator_.value_or(last_separator_);
      return;
    }
    if (column_ >= cells.size() || cells[column_].empty() || starts_comment(cells[0])) return;
    const std::string& cell = cells[column_];
    if (is_formula_error(cell)) return fail(std::string(no_imsi_but_error), mend_formula);
    if (could_be_a_title(cell) && !has_begun_ && at_.line <= most_title_lines) return;
    has_begun_ = true;
    read_entry(cell);
  }

  void read_entry(const std::string& cell) {
    const bool is_number = cell.find_first_not_of(decimal_digits) == std::string::npos;
    if (is_rounded_number(cell)) return fail("the IMSI has become a rounded number", as_text);
    if (is_number && cell.size() < fewest_imsi_digits)
      return fail(fmt::format("this has only {} digits", cell.size()),
                  "end a prefix with *; if it has lost its leading zeros, " + std::string(as_text));
    if (is_number && cell.size() <= most_imsi_digits)
      return list_.imsis.push_back(*wire::Imsi::parse(cell));
    const auto expression = expression_for(cell);
    if (!expression)
      return fail("this is neither an IMSI of 14 or 15 digits, nor a pattern for one",
                  "write it like 001010000000001, 00101* or 00101[1-4]??00*");
    list_.patterns.push_back(*expression);
    if (list_.patterns.size() == limits::imsi_patterns + 1)
      fail(fmt::format("there are more than {} prefixes and patterns", limits::imsi_patterns),
           "join some, or write whole IMSIs");
  }

  Origin at_;
  Diagnostics& diagnostics_;
  ImsiList list_;
  size_t column_ = 0;
  /// Known once a row has named several columns.
  std::optional<char> separator_;
  char last_separator_ = separators.front();
  bool has_begun_ = false;
};

}  // namespace

ImsiList read_imsi_list(std::string_view text, const Origin& file, Diagnostics& diagnostics) {
  return ImsiReader(file, diagnostics).read(text);
}

}  // namespace flexgsn::config
