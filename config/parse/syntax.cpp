#include "config/parse/syntax.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

/// Where the string that opens at `at` ends.
size_t end_of_string(std::string_view text, size_t at) {
  const char mark = text[at];
  const bool multiline = text.substr(at, 3) == std::string(3, mark);
  const std::string closing(multiline ? 3 : 1, mark);
  for (at += closing.size(); at < text.size(); ++at) {
    if (text[at] == '\\' && mark == '"') {
      ++at;
    } else if (text.substr(at).starts_with(closing)) {
      return multiline ? std::min(text.find_first_not_of(mark, at), text.size()) : at + 1;
    } else if (text[at] == '\n' && !multiline) {
      return at;
    }
  }
  return text.size();
}

struct Problem {
  size_t at;
  std::string message;
  std::string remedy;
};

Problem pasted_character(std::string_view text, size_t at) {
  const std::string_view rest = text.substr(at);
  for (const std::string_view quote : {"“", "”", "‘", "’", "„"}) {
    if (rest.starts_with(quote)) {
      return {at, fmt::format("{} is a typographic quote", quote), "type a straight \" instead"};
    }
  }
  if (rest.starts_with("\u00A0")) {
    return {at, "this line has a no-break space (U+00A0)", "type a plain space instead"};
  }
  return {at, "this line has a character outside ASCII, perhaps unseen, that is not in a string",
          "retype the line, or put the text in quotes"};
}

/// Finds what the parser must not be given: it recurses without bound over dotted keys. Also
/// names the characters that a word processor leaves behind better than the parser does.
std::optional<Problem> screen(std::string_view text) {
  size_t depth = 0;
  size_t dots = 0;
  for (size_t at = 0; at < text.size();) {
    const char character = text[at];
    if (character == '"' || character == '\'') {
      at = end_of_string(text, at);
      continue;
    }
    if (character == '#') {
      at = text.find('\n', at);
      continue;
    }
    if (static_cast<uint8_t>(character) >= 0x80) return pasted_character(text, at);
    if (character == '[' || character == '{') ++depth;
    if ((character == ']' || character == '}') && depth > 0) --depth;
    if (character == '=' || character == ',' || character == '\n') dots = 0;
    if (character == '.') ++dots;
    if (depth > limits::nesting || dots >= limits::nesting) {
      return Problem{at, fmt::format("nested more than {} deep", limits::nesting),
                     "no setting is; look for a missing bracket or quote"};
    }
    ++at;
  }
  return std::nullopt;
}

std::string syntax_remedy(std::string_view text, unsigned line_number) {
  const auto lines = wire::split(text, '\n');
  const std::string_view line = lines[std::clamp<size_t>(line_number, 1, lines.size()) - 1];
  const std::string_view code = line.substr(0, line.find('#'));
  const size_t start = std::min(code.find_first_not_of(" \t"), code.size());
  if (code.substr(start).starts_with(';') || code.substr(start).starts_with("//")) {
    return "start a comment with #";
  }
  const auto is_same_table = [&](std::string_view other) {
    return other.starts_with(code.substr(0, code.find(']') + 1));
  };
  if (code.starts_with('[') && !code.starts_with("[[") &&
      code.find(']') != std::string_view::npos && std::ranges::count_if(lines, is_same_table) > 1)
    return "put these keys under the first such heading in the file";
  if (code.starts_with("```")) return "remove the Markdown fence lines";
  if (code.find(';') != std::string_view::npos) {
    return "TOML has no semicolons: use commas in a list, and nothing at the end of a line";
  }
  if (code.find('-', code.find('=')) != std::string_view::npos &&
      code.find_first_of("\"'") == std::string_view::npos) {
    return R"(put a range, an area or a name in quotes, like "8-11")";
  }
  if (code.find_first_of("=[]\"") == std::string_view::npos) {
    return "a line is KEY = VALUE or [TABLE]; start a title or comment with #";
  }
  return "write TOML, with addresses and names in quotes, and true and false in lower case";
}

Value convert(const toml::node& node, std::string_view key, const Origin& file) {
  Value value{.key = std::string(key), .origin = {file.file, node.source().begin.line}};
  if (const auto* table = node.as_table()) {
    for (const auto& [name, child] : *table) value.children.push_back(convert(child, name, file));
  } else if (const auto* array = node.as_array()) {
    value.kind = Value::Kind::array;
    // A key is as long as its author likes, and every item carries it.
    const std::string_view short_key = key.substr(0, limits::name_bytes);
    for (const auto& child : *array) value.children.push_back(convert(child, short_key, file));
  } else if (const auto* string = node.as_string()) {
    value.kind = Value::Kind::string;
    value.text = string->get();
  } else if (const auto* integer = node.as_integer()) {
    value.kind = Value::Kind::integer;
    value.number = integer->get();
  } else if (const auto* boolean = node.as_boolean()) {
    value.kind = Value::Kind::boolean;
    value.number = boolean->get() ? 1 : 0;
  } else {
    value.kind = Value::Kind::other;
  }
  return value;
}

}  // namespace

std::optional<Value> parse_toml(std::string_view text, const Origin& file,
                                Diagnostics& diagnostics) {
  if (const auto problem = screen(text)) {
    const auto line = 1 + std::ranges::count(text.substr(0, problem->at), '\n');
    diagnostics.error({file.file, static_cast<unsigned>(line)}, problem->message, problem->remedy);
    return std::nullopt;
  }
  try {
    return convert(toml::parse(text), "", file);
  } catch (const toml::parse_error& error) {
    const unsigned line = error.source().begin.line;
    diagnostics.error({file.file, line}, std::string(error.description()),
                      syntax_remedy(text, line));
    return std::nullopt;
  }
}

}  // namespace flexgsn::config
