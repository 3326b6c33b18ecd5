// Small pieces for reading and showing the text forms of addresses and identities.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace flexgsn::wire {

/// The whole of `text` as a number up to `maximum`, with no sign, prefix or space.
std::optional<uint32_t> parse_number(std::string_view text, uint32_t maximum, int base = 10);

std::vector<std::string_view> split(std::string_view text, char separator);

std::string lower_case(std::string_view text);

/// The one of `words` that `typed` is most likely a slip for, if any is close.
std::optional<std::string_view> nearest_word(std::string_view typed,
                                             std::span<const std::string_view> words);

/// `text` with control characters and invalid UTF-8 spelled as \xNN, so that it stays one line
/// of plain text on a terminal or in a log.
std::string printable(std::string_view text);

/// `text` in quotes for a message: printable, and shortened if very long.
std::string quote(std::string_view text);

/// The number of leading octets of `text` that are valid UTF-8.
size_t valid_utf8_prefix(std::string_view text);

}  // namespace flexgsn::wire
