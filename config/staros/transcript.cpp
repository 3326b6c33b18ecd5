#include "config/staros/transcript.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config::staros {
namespace {

/// The line as a terminal shows it, with the usual ways to move and erase (ECMA-48).
std::string as_shown(std::string_view raw) {
  constexpr std::string_view no_break_space = "\xC2\xA0";
  std::string shown;
  size_t cursor = 0;
  for (size_t at = 0; at < raw.size(); ++at) {
    char each = raw[at];
    if (raw.substr(at, 2) == "\x1B[") {
      const size_t end = std::min(raw.find_first_not_of("0123456789;?", at + 2), raw.size() - 1);
      const size_t count =
          wire::parse_number(raw.substr(at + 2, end - at - 2), UINT16_MAX).value_or(1);
      if (raw[end] == 'D') cursor -= std::min(cursor, count);
      if (raw[end] == 'C') cursor = std::min(shown.size(), cursor + count);
      if (raw[end] == 'P') shown.erase(cursor, count);
      if (raw[end] == 'K') shown.resize(cursor);
      at = end;
      continue;
    }
    if (raw.substr(at, 2) == no_break_space) each = ' ', ++at;
    if (each == '\t') each = ' ';
    if (each == '\b') cursor -= std::min<size_t>(cursor, 1);
    if (std::iscntrl(static_cast<unsigned char>(each)) == 0) shown.replace(cursor++, 1, 1, each);
  }
  return shown;
}

std::string_view after_spaces(std::string_view text) {
  return text.substr(std::min(text.find_first_not_of(' '), text.size()));
}

/// As in "Jan 31 02:30:00 …", and in StarOS's own "Sunday January 31 02:30:00 UTC 2027".
std::string_view without_date_in_words(std::string_view line) {
  constexpr std::string_view names =
      "Mon Tue Wed Thu Fri Sat Sun Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec ";
  constexpr size_t longest_date = 24;
  const size_t colon = line.find(':');
  if (colon < 3 || colon > longest_date + 2 || colon + 6 > line.size() || line[colon + 3] != ':' ||
      names.find(line.substr(0, 3)) % 4 != 0)
    return line;
  const std::string_view rest =
      after_spaces(line.substr(std::min(line.find(' ', colon), line.size())));
  const size_t space = rest.find(' ');
  return wire::parse_number(
             space == std::string_view::npos ? rest : rest.substr(space + 1, 5).substr(0, 4),
             9999) >= 1970U
             ? ""
             : rest;
}

/// Those, and such as "[2027-01-31 02:30:00.123]" or "02:30:00:".
std::string_view without_time_stamp(std::string_view line) {
  line = after_spaces(line);
  const bool bracketed = line.starts_with('[');
  const size_t end = bracketed ? line.find(']') : line.find_first_not_of("0123456789-/.:,+TZ ");
  if (end == std::string_view::npos || std::ranges::count(line.substr(0, end), ':') < 2)
    return without_date_in_words(line);
  return after_spaces(line.substr(end + (bracketed ? 1 : 0)));
}

/// A prompt is "[context]host#" or "[context]host(config-mode)#", with ">" for an inspector.
std::string_view without_prompt(std::string_view line, std::string& mode) {
  const size_t end = line.find_first_of("#> ");
  if (!line.starts_with('[') || end == std::string_view::npos || line[end] == ' ') return line;
  const size_t open = line.substr(0, end).find("(config-");
  mode = open == std::string_view::npos ? "config"
                                        : line.substr(open + 8, end - std::min(end, open + 9));
  return line.substr(end + 1);
}

Command command_in(std::string_view raw, unsigned number) {
  std::string shown = as_shown(raw);
  for (const std::string_view pager : {"--More--", "-- More --", "--more--"}) {
    if (const size_t at = shown.find(pager); at != std::string::npos) shown.erase(at, pager.size());
  }
  Command command{number};
  for (const std::string_view word :
       wire::split(without_prompt(without_time_stamp(shown), command.mode), ' ')) {
    if (word.empty()) continue;
    if (word.starts_with('#') && (wire::lower_case(word) != "#exit" || !command.words.empty()))
      break;
    command.words.emplace_back(word.substr(word.starts_with('#') ? 1 : 0));
  }
  return command;
}

bool is_complaint(const Command& command) {
  constexpr std::array<std::string_view, 7> starts{
      "failure:", "error:", "unknown command", "incomplete command", "ambiguous command",
      "invalid ", "% "};
  const std::string text = wire::lower_case(command.text());
  return command.mode.empty() &&
         std::ranges::any_of(starts, [&](auto start) { return text.starts_with(start); });
}

/// Only these two commands are long enough for people and manuals to break them.
bool goes_on(const Command& command, const Command& next) {
  constexpr std::string_view keywords =
      " nri-value null-nri-value non non-broadcast non-broadcast-lac broadcast-lac mcc mnc lac rac "
      "prefer local fallback-for-dns address ipv4 ipv6 ";
  const std::string first = wire::lower_case(command.words.front());
  const std::string word = wire::lower_case(next.words.front());
  if ((first != "nri" && first != "sgsn-address") || !next.mode.empty() ||
      command.words.size() > 4096)
    return false;
  return keywords.find(" " + word + " ") != std::string_view::npos ||
         std::isdigit(static_cast<unsigned char>(word.front())) != 0 ||
         (first == "sgsn-address" &&
          (word == "gn" || word == "s16" || (word == "interface" && next.words.size() == 2)));
}

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

/// Whether a terminal has cut one of those commands at its edge, so that `rest` starts with its
/// end.
bool is_wrapped(std::string_view line, std::string_view rest) {
  if ((line.size() != 80 && line.size() != 132) ||
      !(line.starts_with(' ') || line.starts_with('[')) || rest.empty())
    return false;
  const std::string_view next = take_line(rest);
  const Command alone = command_in(next.substr(0, 132), 0);
  return (line.find("sgsn-address ") != std::string_view::npos ||
          line.find("nri length ") != std::string_view::npos) &&
         !next.starts_with("  ") && !alone.words.empty() && alone.mode.empty() &&
         !is_complaint(alone) && alone.words[0] != "end" && alone.words[0] != "exit" &&
         alone.words[0] != "sgsn-address";
}

}  // namespace

std::string Command::text() const { return fmt::format("{}", fmt::join(words, " ")); }

void read_transcript(std::string_view text, const std::function<bool(const Command&)>& take) {
  Command last;
  for (unsigned number = 1; !text.empty(); ++number) {
    std::string line(take_line(text).substr(0, limits::staros_line_bytes + 1));
    const bool wrapped = is_wrapped(line, text);
    if (wrapped) line += take_line(text).substr(0, limits::staros_line_bytes);
    Command next = command_in(line, wrapped ? number++ : number);
    if (next.words.empty()) continue;
    // With a word that means nothing, no part of it is taken.
    if (line.size() > limits::staros_line_bytes) next.words.emplace_back("…");
    if (!last.words.empty() && !last.mode.empty() && is_complaint(next)) {
      last.refused = true;
    } else if (!last.words.empty() && goes_on(last, next)) {
      last.words.insert(last.words.end(), next.words.begin(), next.words.end());
    } else {
      if (!last.words.empty() && !take(last)) return;
      last = std::move(next);
    }
  }
  if (!last.words.empty()) take(last);
}

}  // namespace flexgsn::config::staros
