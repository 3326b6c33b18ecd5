// The words of one StarOS command, taken from the front. The first that is wrong is kept as the
// fault.
#pragma once

#include <span>

#include <fmt/core.h>

#include "config/staros/transcript.hpp"
#include "wire/base/text.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::config::staros {

class Arguments {
 public:
  explicit Arguments(const Command& command)
      : words_(command.words), is_typed_(!command.mode.empty()) {}

  /// At a fault too.
  [[nodiscard]] bool done() const noexcept { return words_.empty() || fault; }
  [[nodiscard]] bool at_number() const {
    return !done() && wire::parse_number(words_.front(), UINT32_MAX);
  }

  /// Takes `phrase`, in any letter case, if it comes next.
  bool take(std::string_view phrase) {
    size_t count = 0;
    for (; !phrase.empty(); ++count) {
      const std::string_view word = phrase.substr(0, phrase.find(' '));
      phrase.remove_prefix(std::min(word.size() + 1, phrase.size()));
      if (count == words_.size() || !stands_for(words_[count], word)) return false;
    }
    words_ = words_.subspan(count);
    return true;
  }

  std::string word(std::string_view what) {
    if (words_.empty()) return refuse(fmt::format("{} is missing", what)), "";
    std::string text = words_.front();
    words_ = words_.subspan(1);
    return text.size() > 2 && text.front() == '"' && text.back() == '"'
               ? text.substr(1, text.size() - 2)
               : text;
  }

  /// In decimal, or with 0x in hexadecimal.
  template <typename Number>
  Number number(std::string_view what, uint32_t most = std::numeric_limits<Number>::max()) {
    const std::string text = wire::lower_case(word(what));
    const auto value = text.starts_with("0x") ? wire::parse_number(text.substr(2), most, 16)
                                              : wire::parse_number(text, most);
    if (!value) refuse(fmt::format("{} takes 0 to {}, not {}", what, most, wire::quote(text)));
    return static_cast<Number>(value.value_or(0));
  }

  /// What follows "mcc". StarOS takes these without their leading zeros too.
  std::optional<wire::Plmn> plmn() {
    const std::string mcc = word("the MCC");
    const std::string mnc = take("mnc") ? word("the MNC") : "";
    const auto parsed =
        mnc.empty() ? std::nullopt
                    : wire::Plmn::parse(fmt::format("{:0>3}", mcc), fmt::format("{:0>2}", mnc));
    if (!parsed) refuse("it has no valid mcc and mnc");
    return parsed;
  }

  void refuse(std::string why) { fault = fault.value_or(std::move(why)); }
  void refuse_next() {
    refuse(fmt::format("{} is not understood here", wire::quote(word("a word"))));
  }

  std::optional<std::string> fault;

 private:
  /// People shorten keywords at a prompt, though not to what is another keyword.
  [[nodiscard]] bool stands_for(const std::string& typed, std::string_view keyword) const {
    constexpr size_t shortest = 4;
    if (typed.size() != keyword.size() && (!is_typed_ || typed.size() < shortest)) return false;
    const std::string word = wire::lower_case(typed);
    return word == keyword || (keyword.starts_with(word) && word != "pool" && word != "sgsn" &&
                               word != "non-broadcast" && word != "interface");
  }

  std::span<const std::string> words_;
  bool is_typed_;
};

}  // namespace flexgsn::config::staros
