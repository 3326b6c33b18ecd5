#include "app/command/render.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using Row = std::vector<std::string>;

constexpr size_t widest_table = 132;
constexpr size_t gap = 2;

/// A value that fits one cell: a scalar, or a list of scalars.
bool is_cell(const Json& value) {
  return value.is_primitive() ||
         (value.is_array() && std::all_of(value.begin(), value.end(),
                                          [](const Json& item) { return item.is_primitive(); }));
}

bool is_record(const Json& value) {
  return value.is_object() && std::all_of(value.begin(), value.end(), is_cell);
}

bool is_zero(const Json& value) {
  return value.is_object() ? std::all_of(value.begin(), value.end(), is_zero) : value == 0;
}

bool is_counter_group(const Json& value) {
  return value.is_number() ||
         (value.is_object() && std::all_of(value.begin(), value.end(), is_counter_group));
}

std::string cell(const Json& value) {
  if (value.is_string()) return wire::printable(value.get_ref<const std::string&>());
  if (value.is_boolean()) return value == true ? "yes" : "no";
  if (value.empty()) return "-";
  if (!value.is_array()) return dump(value);
  Row items;
  for (const Json& item : value) items.push_back(cell(item));
  return fmt::format("{}", fmt::join(items, ", "));
}

class Renderer {
 public:
  std::string text;

  void add(const Json& value, size_t indent) {
    if (value.is_structured() && value.empty()) return line(indent, "none");
    if (is_cell(value)) return line(indent, cell(value));
    if (add_as_table(value, indent)) return;
    if (value.is_object()) return add_fields(value, indent);
    for (const Json& item : value) {
      if (&item != &value.front()) text += '\n';
      add(item, indent);
    }
  }

 private:
  void line(size_t indent, std::string_view content) {
    text +=
        fmt::format("{:{}}{}\n", "", indent, content.substr(0, content.find_last_not_of(' ') + 1));
  }

  static std::vector<size_t> widths_of(const std::vector<Row>& rows) {
    std::vector<size_t> widths;
    for (const Row& row : rows) {
      widths.resize(std::max(widths.size(), row.size()));
      for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size() + gap);
    }
    return widths;
  }

  void add_rows(const std::vector<Row>& rows, size_t indent) {
    const auto widths = widths_of(rows);
    for (const Row& row : rows) {
      std::string content;
      for (size_t i = 0; i < row.size(); ++i) content += fmt::format("{:{}}", row[i], widths[i]);
      line(indent, content);
    }
  }

  /// Records in a list, or under names, which then make the first column.
  bool add_as_table(const Json& records, size_t indent) {
    if (!std::all_of(records.begin(), records.end(), is_record)) return false;
    const bool named = records.is_object();
    std::vector<Row> rows{named ? Row{""} : Row{}};
    for (const auto& field : records.front().items()) rows.front().push_back(field.key());
    for (const auto& record : records.items()) {
      Row& row = rows.emplace_back(named ? Row{wire::printable(record.key())} : Row{});
      for (const Json& value : record.value()) row.push_back(cell(value));
    }
    const auto widths = widths_of(rows);
    if (std::accumulate(widths.begin(), widths.end(), indent) > widest_table) return false;
    add_rows(rows, indent);
    return true;
  }

  void add_fields(const Json& object, size_t indent) {
    std::vector<Row> rows;
    for (const auto& field : object.items()) {
      if (is_cell(field.value()))
        rows.push_back({wire::printable(field.key()), cell(field.value())});
    }
    add_rows(rows, indent);
    for (const auto& field : object.items()) {
      if (is_cell(field.value())) continue;
      line(indent, wire::printable(field.key()) + ":");
      add(without_zeros(field.value()), indent + gap);
    }
  }

  static Json without_zeros(const Json& value) {
    if (!is_counter_group(value)) return value;
    Json kept = Json::object();
    for (const auto& field : value.items()) {
      if (!is_zero(field.value())) kept[field.key()] = field.value();
    }
    return kept;
  }
};

}  // namespace

std::string render(const Json& value) {
  Renderer renderer;
  renderer.add(value, 0);
  return std::move(renderer.text);
}

void print(const Json& value, bool json) {
  fmt::print("{}", json ? dump(value, 2) + "\n" : render(value));
}

}  // namespace flexgsn::app
