// The one place that reads a user's text file, however an editor saved it.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include <tl/expected.hpp>

namespace flexgsn::config {

struct TextError {
  unsigned line = 0;
  std::string message;
  std::string remedy;
  bool too_large = false;
};

/// The octets of a regular file. One of more than `limit` is refused unread.
tl::expected<std::string, TextError> read_file(const std::filesystem::path& path, size_t limit);

/// What to do with bytes that are not UTF-8. They may be kept in a format whose words are all
/// ASCII.
enum class Strays : uint8_t { refuse, keep };

/// UTF-8 with LF line ends, from UTF-8, UTF-16 or UTF-32 with any line ends.
tl::expected<std::string, TextError> decode_text(std::string octets,
                                                 Strays strays = Strays::refuse);

using FileReader =
    std::function<tl::expected<std::string, TextError>(const std::filesystem::path&, size_t limit)>;

/// Both of those. `if_too_large` is the remedy for that.
tl::expected<std::string, TextError> read_text(const std::filesystem::path& path, size_t limit,
                                               std::string_view if_too_large,
                                               const FileReader& reader = read_file,
                                               Strays strays = Strays::refuse);

}  // namespace flexgsn::config
