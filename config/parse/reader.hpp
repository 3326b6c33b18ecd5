// Typed access to the tree. A value of the wrong kind is reported and read as absent, so that one
// pass finds every fault.
#pragma once

#include <filesystem>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "config/parse/document.hpp"

namespace flexgsn::config {

class Table;

/// How to read one kind of text, and how to describe it to someone who got it wrong.
template <typename Parsed>
struct Format {
  std::optional<Parsed> (*parse)(std::string_view);
  std::string_view what;
  std::string_view example;
};

/// One value, which may be absent.
class Field {
 public:
  Field(const Value& value, Diagnostics& diagnostics)
      : value_(&value), diagnostics_(&diagnostics) {}
  explicit Field(Diagnostics& diagnostics) : diagnostics_(&diagnostics) {}

  explicit operator bool() const noexcept { return value_ != nullptr; }
  [[nodiscard]] bool is(Value::Kind kind) const noexcept {
    return value_ != nullptr && value_->kind == kind;
  }
  /// These two and error() need a value that is present.
  [[nodiscard]] const Origin& origin() const noexcept { return value_->origin; }
  [[nodiscard]] const std::string& key() const noexcept { return value_->key; }
  void error(std::string message, std::string remedy) const;

  [[nodiscard]] std::optional<bool> boolean() const;
  [[nodiscard]] std::optional<std::string> text() const;
  [[nodiscard]] std::optional<std::filesystem::path> path() const;
  /// The index of one of `words`, in any letter case.
  [[nodiscard]] std::optional<size_t> choice(std::span<const std::string_view> words) const;

  template <typename Integer>
  [[nodiscard]] std::optional<Integer> integer(
      int64_t minimum = 0, int64_t maximum = std::numeric_limits<Integer>::max()) const {
    const auto number = bounded(minimum, maximum);
    return number ? std::optional(static_cast<Integer>(*number)) : std::nullopt;
  }

  template <typename Parsed>
  [[nodiscard]] std::optional<Located<Parsed>> as(const Format<Parsed>& format) const {
    if (value_ == nullptr) return std::nullopt;
    if (!is(Value::Kind::string)) {
      wrong_kind(format.what, format.example);
      return std::nullopt;
    }
    return parse(value_->text, format);
  }

  /// The key itself, for tables such as `neighbours`.
  template <typename Parsed>
  [[nodiscard]] std::optional<Located<Parsed>> key_as(const Format<Parsed>& format) const {
    return parse(key(), format);
  }

  /// The items of a list; a lone value is a list of one.
  [[nodiscard]] std::vector<Field> items(size_t limit) const;

  template <typename Parsed>
  [[nodiscard]] std::vector<Located<Parsed>> list(const Format<Parsed>& format,
                                                  size_t limit) const {
    std::vector<Located<Parsed>> parsed;
    for (const Field& item : items(limit)) {
      if (auto one = item.as(format)) parsed.push_back(std::move(*one));
    }
    return parsed;
  }

  /// The entries of a table whose keys are the user's.
  [[nodiscard]] std::vector<Field> entries(size_t limit) const;

  /// Has `read` read a table, then reports the keys that it did not ask for.
  void table(const std::function<void(Table&)>& read) const;
  /// The same for each table of an array of tables.
  void tables(size_t limit, const std::function<void(Table&)>& read) const;

 private:
  template <typename Parsed>
  [[nodiscard]] std::optional<Located<Parsed>> parse(std::string_view text,
                                                     const Format<Parsed>& format) const {
    const auto parsed = format.parse(trimmed(text));
    if (parsed) return Located<Parsed>{*parsed, origin()};
    wrong_text(text, format.what, format.example);
    return std::nullopt;
  }

  static std::string_view trimmed(std::string_view text);
  [[nodiscard]] std::optional<int64_t> bounded(int64_t minimum, int64_t maximum) const;
  [[nodiscard]] std::vector<Field> children(size_t limit) const;
  [[nodiscard]] bool expect(Value::Kind kind, std::string_view what) const;
  void wrong_kind(std::string_view what, std::string_view example) const;
  void wrong_text(std::string_view text, std::string_view what, std::string_view example) const;

  const Value* value_ = nullptr;
  Diagnostics* diagnostics_;
};

class Table {
 public:
  Table(const Value& value, Diagnostics& diagnostics) : value_(value), diagnostics_(diagnostics) {}

  [[nodiscard]] const Origin& origin() const noexcept { return value_.origin; }
  [[nodiscard]] Diagnostics& diagnostics() const noexcept { return diagnostics_; }

  /// `key` must outlive the table.
  Field operator[](std::string_view key);
  /// Also refuses an empty list.
  Field required(std::string_view key, std::string_view example);

  void report_unknown_keys() const;

 private:
  const Value& value_;
  Diagnostics& diagnostics_;
  std::vector<std::string_view> known_;
};

/// The names given to one kind of table, in order.
class Names {
 public:
  explicit Names(std::string_view kind) : kind_(kind) {}

  /// Reads the table's `name`, which must be new. Every call takes the next index.
  std::string define(Table& table);
  /// The index of the name that `reference` holds.
  [[nodiscard]] std::optional<size_t> find(const Field& reference) const;
  [[nodiscard]] std::optional<size_t> find(const std::string& name, const Field& at) const;

 private:
  std::string_view kind_;
  std::map<std::string, Located<size_t>> defined_;
  size_t count_ = 0;
};

}  // namespace flexgsn::config
