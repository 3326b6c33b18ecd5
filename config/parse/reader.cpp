#include "config/parse/reader.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

using Kind = Value::Kind;
using wire::quote;

std::string_view describe(Kind kind) {
  switch (kind) {
    case Kind::table: return "a table";
    case Kind::array: return "a list";
    case Kind::string: return "text in quotes";
    case Kind::integer: return "a number";
    case Kind::boolean: return "a truth value";
    case Kind::other: break;
  }
  return "a fraction or a date";
}

}  // namespace

void Field::error(std::string message, std::string remedy) const {
  diagnostics_->error(origin(), std::move(message), std::move(remedy));
}

bool Field::expect(Kind kind, std::string_view what) const {
  if (value_ == nullptr) return false;
  if (value_->kind == kind) return true;
  const bool quoted = is(Kind::string) && (kind == Kind::integer || kind == Kind::boolean);
  error(fmt::format("{} is {}", quote(key()), describe(value_->kind)),
        fmt::format("write {}{}", what, quoted ? ", without quotes" : ""));
  return false;
}

void Field::wrong_kind(std::string_view what, std::string_view example) const {
  error(fmt::format("{} is {}", quote(key()), describe(value_->kind)),
        fmt::format("write {}, such as {}", what, example));
}

void Field::wrong_text(std::string_view text, std::string_view what,
                       std::string_view example) const {
  error(fmt::format("{} is not {}", quote(text), what), fmt::format("write it like {}", example));
}

std::string_view Field::trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

std::optional<bool> Field::boolean() const {
  if (!expect(Kind::boolean, "true or false")) return std::nullopt;
  return value_->number != 0;
}

std::optional<int64_t> Field::bounded(int64_t minimum, int64_t maximum) const {
  if (is(Kind::integer) && value_->number >= minimum && value_->number <= maximum) {
    return value_->number;
  }
  const std::string range = fmt::format("a whole number from {} to {}", minimum, maximum);
  if (expect(Kind::integer, range)) {
    error(fmt::format("{} is {}", quote(key()), value_->number), "write " + range);
  }
  return std::nullopt;
}

std::optional<std::string> Field::text() const {
  if (!expect(Kind::string, "text in quotes")) return std::nullopt;
  const std::string text(trimmed(value_->text));
  if (text.empty() || wire::printable(text) != text) {
    error(fmt::format("{} is empty or has a control character", quote(key())),
          "write plain text; in double quotes a backslash starts an escape");
    return std::nullopt;
  }
  return text;
}

std::optional<std::filesystem::path> Field::path() const {
  const auto name = text();
  if (!name) return std::nullopt;
  return relative_to(origin(), *name);
}

std::optional<size_t> Field::choice(std::span<const std::string_view> words) const {
  const auto word = text();
  if (!word) return std::nullopt;
  const auto found = std::ranges::find(words, wire::lower_case(*word));
  if (found != words.end()) return static_cast<size_t>(found - words.begin());
  error(fmt::format("{} is {}", quote(key()), quote(*word)),
        fmt::format("write one of {}", fmt::join(words, ", ")));
  return std::nullopt;
}

std::vector<Field> Field::children(size_t limit) const {
  std::vector<Field> fields;
  if (value_->children.size() > limit) {
    error(fmt::format("{} has {} entries", quote(key()), value_->children.size()),
          fmt::format("the limit is {}", limit));
    return fields;
  }
  for (const Value& child : value_->children) fields.emplace_back(child, *diagnostics_);
  return fields;
}

std::vector<Field> Field::items(size_t limit) const {
  if (value_ == nullptr) return {};
  return is(Kind::array) ? children(limit) : std::vector{*this};
}

std::vector<Field> Field::entries(size_t limit) const {
  if (!expect(Kind::table, R"(a table, as { "KEY" = "VALUE" })")) return {};
  return children(limit);
}

void Field::table(const std::function<void(Table&)>& read) const {
  if (is(Kind::array)) {
    return error(fmt::format("{} is a list", quote(key())),
                 fmt::format("write one table: [{}] with single brackets, or {{ … }}", key()));
  }
  if (!expect(Kind::table, "a table")) return;
  Table table(*value_, *diagnostics_);
  read(table);
  table.report_unknown_keys();
}

void Field::tables(size_t limit, const std::function<void(Table&)>& read) const {
  if (value_ == nullptr) return;
  if (!is(Kind::array)) {
    error(fmt::format("{} is {}", quote(key()), describe(value_->kind)),
          "write its header with double brackets, as for each table of a list");
    if (!is(Kind::table)) return;
  }
  for (const Field& item : items(limit)) item.table(read);
}

Field Table::operator[](std::string_view key) {
  if (std::ranges::count(known_, key) == 0) known_.push_back(key);
  const auto found = std::ranges::find(value_.children, key, &Value::key);
  return found == value_.children.end() ? Field(diagnostics_) : Field(*found, diagnostics_);
}

Field Table::required(std::string_view key, std::string_view example) {
  const auto found = std::ranges::find(value_.children, key, &Value::key);
  if (found == value_.children.end()) {
    diagnostics_.error(origin(), fmt::format("this {} has no {}", value_.key, quote(key)),
                       fmt::format("add a line such as {} = {}", key, example));
  } else if (found->kind == Kind::array && found->children.empty()) {
    diagnostics_.error(found->origin, fmt::format("{} is empty", quote(key)),
                       fmt::format("write a value such as {}", example));
  }
  return (*this)[key];
}

void Table::report_unknown_keys() const {
  for (const Value& child : value_.children) {
    if (diagnostics_.full()) return;
    if (std::ranges::count(known_, child.key) != 0) continue;
    std::string remedy = fmt::format("the keys here are {}", fmt::join(known_, ", "));
    if (const auto near = wire::nearest_word(child.key, known_)) {
      remedy = fmt::format("did you mean {}?", quote(*near));
    } else if (child.key == "include") {
      remedy = "move it above the first [table] of the file";
    }
    diagnostics_.error(child.origin,
                       fmt::format("unknown key {}{}", quote(child.key),
                                   value_.key.empty() ? "" : " in " + value_.key),
                       remedy);
  }
}

std::string Names::define(Table& table) {
  const size_t index = count_++;
  const Field field = table.required("name", fmt::format("\"{}-{}\"", kind_, index + 1));
  const auto name = field.text();
  if (!name) return fmt::format("{} {}", kind_, index + 1);
  // A name is one word of an operator command.
  if (name->size() > limits::name_bytes || name->find(' ') != std::string::npos) {
    field.error(fmt::format("the name {} has a space or is too long", quote(*name)),
                fmt::format("write one word of up to {} bytes", limits::name_bytes));
  }
  const auto [entry, added] = defined_.try_emplace(*name, Located<size_t>{index, field.origin()});
  if (!added) {
    field.error(fmt::format("{} {} is already defined at {}", kind_, quote(*name),
                            to_string(entry->second.origin)),
                "give each its own name");
  }
  return *name;
}

std::optional<size_t> Names::find(const Field& reference) const {
  const auto name = reference.text();
  return name ? find(*name, reference) : std::nullopt;
}

std::optional<size_t> Names::find(const std::string& name, const Field& at) const {
  const auto found = defined_.find(name);
  if (found != defined_.end()) return found->second.value;
  at.error(fmt::format("there is no {} named {}", kind_, quote(name)),
           fmt::format("spell it as in its [[{}]], in the same letter case", kind_));
  return std::nullopt;
}

}  // namespace flexgsn::config
