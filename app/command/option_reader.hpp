// The values of a command's options. The first that is wrong is kept as the fault.
#pragma once

#include <fmt/format.h>

#include "app/command/command_table.hpp"
#include "wire/base/text.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::app {

inline tl::expected<wire::Imsi, std::string> imsi_in(const std::string& word) {
  const auto imsi = wire::Imsi::parse(word);
  if (imsi && wire::is_imsi_size(imsi->size())) return *imsi;
  return tl::unexpected(
      fmt::format("{} is not an IMSI; write it like 001010000000001", wire::quote(word)));
}

class OptionReader {
 public:
  OptionReader(const Words& arguments, size_t parameters)
      : arguments_(arguments), parameters_(parameters) {}

  [[nodiscard]] const std::string* text(std::string_view option) const {
    return option_in(arguments_, parameters_, option);
  }
  [[nodiscard]] bool has(std::string_view option) const { return text(option) != nullptr; }

  /// `parse` gives an optional.
  template <typename Parse>
  auto value(std::string_view option, const Parse& parse, std::string_view forms) {
    const std::string* word = text(option);
    const auto parsed = word != nullptr ? parse(*word) : std::nullopt;
    if (word != nullptr && !parsed)
      refuse(fmt::format("{} takes {}, not {}", option, forms, wire::quote(*word)));
    return parsed;
  }
  std::optional<uint32_t> number(std::string_view option, uint32_t least, uint32_t most) {
    const auto parse = [=](const std::string& word) {
      const auto parsed = wire::parse_number(word, most);
      return parsed >= least ? parsed : std::nullopt;
    };
    return value(option, parse, fmt::format("{} to {}", least, most));
  }

  void refuse(std::string why) { fault = fault.value_or(std::move(why)); }

  std::optional<std::string> fault;

 private:
  const Words& arguments_;
  size_t parameters_;
};

}  // namespace flexgsn::app
