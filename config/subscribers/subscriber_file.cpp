#include "config/subscribers/subscriber_file.hpp"

#include <map>

#include <fmt/format.h>

#include "config/parse/csv.hpp"
#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"
#include "wire/security/milenage.hpp"

namespace flexgsn::config {
namespace {

enum class Column : uint8_t {
  imsi,
  msisdn,
  k,
  opc,
  op,
  apn,
  qci,
  arp,
  apn_ambr_ul,
  apn_ambr_dl,
  ue_ambr_ul,
  ue_ambr_dl
};
constexpr std::array<std::string_view, 12> column_names{
    "imsi", "msisdn", "k",           "opc",         "op",         "apn",
    "qci",  "arp",    "apn_ambr_ul", "apn_ambr_dl", "ue_ambr_ul", "ue_ambr_dl"};

class CsvReader {
 public:
  CsvReader(std::string_view text, const Origin& file, Diagnostics& diagnostics)
      : rest_(text), at_{file.file, 1}, diagnostics_(diagnostics) {}

  SubscriberFile read() {
    if (!find_header()) return {};
    for (unsigned next = at_.line; !rest_.empty() && !diagnostics_.full(); at_.line = next) {
      cells_ = take_record(rest_, separator_, next);
      if (cells_.empty()) {
        fail(fmt::format("a quote is not closed, or the row is longer than {} bytes",
                         limits::row_bytes),
             "close it");
        break;
      }
      if (!std::ranges::all_of(cells_, &std::string::empty) && !starts_comment(cells_[0]) &&
          !is_header(cells_))
        read_row();
    }
    std::ranges::stable_sort(file_.rows, {}, &SubscriberFile::Row::imsi);
    for (size_t index = 1; index < file_.rows.size(); ++index) {
      const SubscriberFile::Row& row = file_.rows[index];
      if (row.imsi != file_.rows[index - 1].imsi) continue;
      at_.line = row.line;
      fail(fmt::format("IMSI {} is also in line {}", to_string(row.imsi),
                       file_.rows[index - 1].line),
           "keep one row; a spreadsheet may have rounded its last digits");
    }
    return std::move(file_);
  }

 private:
  static std::optional<Column> column_named(const std::string& cell) {
    std::string name = wire::lower_case(cell);
    std::ranges::replace(name, '-', '_');
    std::ranges::replace(name, ' ', '_');
    if (name == "ki" || name == "apns") name.pop_back();
    const auto* found = std::ranges::find(column_names, name);
    if (found == column_names.end()) return std::nullopt;
    return static_cast<Column>(found - column_names.begin());
  }
  static bool is_header(const Cells& cells) {
    return cells.size() > 1 && std::ranges::any_of(cells, [](const std::string& cell) {
             return cell.size() == 4 && column_named(cell) == Column::imsi;
           });
  }

  bool fail(std::string message, std::string_view remedy) {
    diagnostics_.error(at_, std::move(message), std::string(remedy));
    return false;
  }

  /// Passes over titles, and finds the separator.
  bool find_header() {
    constexpr unsigned most_title_lines = 20;
    for (; at_.line <= most_title_lines && !rest_.empty(); ++at_.line) {
      for (const char separator : separators) {
        std::string_view after = rest_;
        unsigned next = at_.line;
        const Cells cells = take_record(after, separator, next);
        if (!is_header(cells)) continue;
        separator_ = separator;
        const bool sound = read_header(cells);
        rest_ = after;
        at_.line = next;
        return sound;
      }
      rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size() - 1) + 1);
    }
    at_.line = 1;
    return fail("no row names the columns", "start with imsi,msisdn,k,opc,apn");
  }

  bool read_header(const Cells& cells) {
    width_ = cells.size();
    for (size_t index = 0; index < cells.size(); ++index) {
      const auto column = column_named(cells[index]);
      if (column && !columns_.try_emplace(*column, index).second)
        return fail(fmt::format("the column {} is there twice", wire::quote(cells[index])),
                    "keep one");
      if (column || cells[index].empty()) continue;
      diagnostics_.warning(
          at_, fmt::format("column {} is not read", index + 1),
          fmt::format("those that are read are {}", fmt::join(column_names, ", ")));
    }
    if (columns_.contains(Column::k) &&
        (columns_.contains(Column::opc) || columns_.contains(Column::op)))
      return true;
    return fail("there is no column k, or neither opc nor op",
                "name the columns like imsi,msisdn,k,opc,apn");
  }

  [[nodiscard]] std::string cell(Column column) const {
    const auto found = columns_.find(column);
    return found != columns_.end() && found->second < cells_.size() ? cells_[found->second] : "";
  }

  bool read_imsi(wire::Imsi& imsi) {
    constexpr size_t shortest = 14;
    const std::string text = cell(Column::imsi);
    if (is_formula_error(text)) return fail(std::string(no_imsi_but_error), mend_formula);
    if (is_rounded_number(text))
      return fail(fmt::format("the IMSI has become the rounded number {}", text), as_text);
    imsi = wire::Imsi::parse(text).value_or(wire::Imsi());
    if (!wire::is_imsi_size(imsi.size()))
      return fail("the IMSI is not 14 or 15 digits", "write digits alone");
    return imsi.size() >= shortest ||
           fail(fmt::format("the IMSI {} has only {} digits, so it has lost its leading zeros",
                            text, text.size()),
                as_text);
  }

  bool read_msisdn(wire::Digits& msisdn) {
    std::string text = cell(Column::msisdn);
    if (is_rounded_number(text))
      return fail(fmt::format("the MSISDN has become the rounded number {}", text), as_text);
    std::erase_if(text, [](char character) {
      return character == '+' || character == ' ' || character == '-';
    });
    const auto digits = wire::Digits::parse(text);
    msisdn = digits.value_or(msisdn);
    return (digits && digits->size() < wire::Digits::most) ||
           fail("the MSISDN is not up to 15 digits", "write digits alone, or leave it empty");
  }

  bool read_keys(SubscriberFile::Row& row) {
    const bool has_op = cell(Column::opc).empty() && columns_.contains(Column::op);
    const auto k = parse_key(cell(Column::k));
    const auto operators = parse_key(cell(has_op ? Column::op : Column::opc));
    if (!k || !operators)
      return fail(fmt::format("{} is not 32 hexadecimal digits", !k       ? "k"
                                                                 : has_op ? "op"
                                                                          : "opc"),
                  as_text);
    row.k = *k;
    row.opc = has_op ? wire::security::Milenage::opc_of(*k, *operators) : *operators;
    return true;
  }

  /// An empty cell gives 0.
  template <typename Number>
  bool read_number(Column column, uint32_t most, std::string_view what, Number& number) {
    std::string text = cell(column);
    // A spreadsheet's export may have made a fraction of it.
    if (text.ends_with(".0") || text.ends_with(",0")) text.resize(text.size() - 2);
    number = static_cast<Number>(wire::parse_number(text, most).value_or(0));
    return text.empty() || number != 0 ||
           fail(fmt::format("{} is not {} from 1 to {}", column_names[wire::code(column)], what,
                            most),
                "write digits alone, or leave it empty");
  }

  bool read_qos(Profile::Entry& entry, wire::Rates& ue_ambr) {
    constexpr uint32_t highest_qci = 254, highest_rate = 10'000'000;
    const auto rate = [&](Column column, uint32_t& value) {
      return read_number(column, highest_rate, "a rate in kbit/s", value);
    };
    unsigned level = 0;
    if (!read_number(Column::qci, highest_qci, "a number", entry.qci) ||
        !read_number(Column::arp, wire::Arp::lowest, "a priority level", level) ||
        !rate(Column::apn_ambr_ul, entry.ambr.up) || !rate(Column::apn_ambr_dl, entry.ambr.down) ||
        !rate(Column::ue_ambr_ul, ue_ambr.up) || !rate(Column::ue_ambr_dl, ue_ambr.down))
      return false;
    if (level != 0) entry.arp = wire::Arp::of(level);
    return !wire::has_guaranteed_rate(entry.qci) ||
           fail(fmt::format("QCI {} has a guaranteed rate, which a default bearer cannot have",
                            entry.qci),
                "write one that has none, such as 9");
  }

  bool read_profile(uint32_t& index) {
    std::string list = cell(Column::apn);
    std::string key = list;
    for (auto each = columns_.upper_bound(Column::apn); each != columns_.end(); ++each)
      key += '\0' + cell(each->first);
    const auto [entry, added] =
        profiles_.try_emplace(std::move(key), static_cast<uint32_t>(file_.profiles.size()));
    index = entry->second;
    if (!added) return true;
    std::ranges::replace_if(
        list,
        [](char character) {
          return std::string_view(",;|\n").find(character) != std::string_view::npos;
        },
        ' ');
    const auto profile = std::make_shared<Profile>();
    file_.profiles.push_back(profile);
    Profile::Entry each;
    if (!read_qos(each, profile->ue_ambr)) return false;
    if (list.empty() && each != Profile::Entry()) list = "*";
    for (const std::string_view word : wire::split(list, ' ')) {
      const auto apn = wire::parse_apn(word);
      if (!word.empty() && !apn)
        return fail("an APN is not letters, digits, hyphens and dots",
                    "part several with spaces, or write * for any");
      if (apn) profile->entries.emplace_back(each).apn = *apn;
    }
    return true;
  }

  void read_row() {
    SubscriberFile::Row row{.line = at_.line};
    if (cells_.size() > width_ && !cells_[width_].empty()) {
      fail("this row has more cells than there are columns",
           "put a cell that holds the separator in quotes");
    } else if (read_imsi(row.imsi) && read_msisdn(row.msisdn) && read_keys(row) &&
               read_profile(row.profile)) {
      file_.rows.push_back(row);
    }
  }

  std::string_view rest_;
  Origin at_;
  Diagnostics& diagnostics_;
  char separator_ = ',';
  size_t width_ = 0;
  std::map<Column, size_t> columns_;
  Cells cells_;
  std::map<std::string, uint32_t> profiles_;
  SubscriberFile file_;
};

}  // namespace

std::optional<wire::security::Block> parse_key(std::string text) {
  std::erase_if(text, [](char character) { return character == ' ' || character == ':'; });
  if (text.starts_with("0x") || text.starts_with("0X")) text.erase(0, 2);
  wire::security::Block key{};
  if (text.size() != 2 * key.size()) return std::nullopt;
  for (size_t at = 0; at < key.size(); ++at) {
    const auto octet = wire::parse_number(std::string_view(text).substr(2 * at, 2), UINT8_MAX, 16);
    if (!octet) return std::nullopt;
    key[at] = static_cast<uint8_t>(*octet);
  }
  return key;
}

const SubscriberFile::Row* SubscriberFile::find(wire::Imsi imsi) const noexcept {
  const auto found = std::ranges::lower_bound(rows, imsi, {}, &Row::imsi);
  return found != rows.end() && found->imsi == imsi ? &*found : nullptr;
}

SubscriberFile read_subscribers(std::string_view text, const Origin& file,
                                Diagnostics& diagnostics) {
  return CsvReader(text, file, diagnostics).read();
}

}  // namespace flexgsn::config
