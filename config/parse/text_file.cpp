#include "config/parse/text_file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <optional>
#include <string_view>

#include <fmt/core.h>
#include <iconv.h>

#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";
constexpr std::string_view save_as_utf8 = "save the file as UTF-8";

/// By the byte-order mark, or by the zero beside a first character that is ASCII.
const char* wide_encoding(std::string_view octets) {
  if (octets.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (octets.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (octets.starts_with("\xFF\xFE"sv)) return "UTF-16LE";
  if (octets.starts_with("\xFE\xFF"sv)) return "UTF-16BE";
  if (octets.size() < 2 || (octets[0] == 0) == (octets[1] == 0)) return nullptr;
  return octets[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

std::optional<std::string> to_utf8(std::string octets, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  std::string text(2 * octets.size(), '\0');
  char* in = octets.data();
  char* out = text.data();
  size_t in_left = octets.size();
  size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return std::nullopt;
  text.resize(text.size() - out_left);
  return text;
}

std::string with_line_feeds(std::string_view text) {
  std::string out;
  out.reserve(text.size());
  for (size_t at = 0; at < text.size(); ++at) {
    if (text[at] != '\r') {
      out += text[at];
    } else if (at + 1 == text.size() || text[at + 1] != '\n') {
      out += '\n';
    }
  }
  return out;
}

tl::unexpected<TextError> unreadable(std::string_view reason) {
  return tl::unexpected(TextError{0, fmt::format("cannot read the file: {}", reason),
                                  "check its path and permissions"});
}

}  // namespace

tl::expected<std::string, TextError> read_file(const std::filesystem::path& path, size_t limit) {
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (error) return unreadable(error.message());
  // A pipe or a terminal could block for ever, and could not be read again for a reload.
  if (!is_regular_file(status)) return unreadable("not a regular file");
  const TextError excess{0, fmt::format("the file is larger than {} MiB", limit >> 20),
                         "check that it is the right one", true};
  if (file_size(path, error) > limit && !error) return tl::unexpected(excess);
  std::ifstream file(path, std::ios::binary);
  if (!file) return unreadable(std::generic_category().message(errno));
  std::string octets;
  std::array<char, 65536> chunk{};
  while (file && octets.size() <= limit) {
    file.read(chunk.data(), static_cast<std::streamsize>(chunk.size()));
    octets.append(chunk.data(), static_cast<size_t>(file.gcount()));
  }
  if (file.bad()) return unreadable(std::generic_category().message(errno));
  if (octets.size() > limit) return tl::unexpected(excess);  // It has grown.
  return octets;
}

tl::expected<std::string, TextError> decode_text(std::string octets, Strays strays) {
  if (const char* encoding = wide_encoding(octets)) {
    auto converted = to_utf8(std::move(octets), encoding);
    if (!converted) {
      return tl::unexpected(TextError{0, fmt::format("the file starts as {} but is not", encoding),
                                      std::string(save_as_utf8)});
    }
    octets = std::move(*converted);
  }
  std::string_view body = octets;
  while (body.starts_with(utf8_mark)) body.remove_prefix(utf8_mark.size());
  if (body.ends_with('\x1A')) body.remove_suffix(1);  // DOS's end-of-file mark.
  std::string text = with_line_feeds(body);

  const size_t bad = std::min(wire::valid_utf8_prefix(text), text.find('\0'));
  if (bad < text.size() && strays == Strays::refuse) {
    const auto line = 1 + std::ranges::count(std::string_view(text).substr(0, bad), '\n');
    return tl::unexpected(TextError{
        static_cast<unsigned>(line),
        fmt::format("byte 0x{:02x} is not UTF-8 text: this is a legacy code page, or not text",
                    static_cast<uint8_t>(text[bad])),
        std::string(save_as_utf8)});
  }
  return text;
}

tl::expected<std::string, TextError> read_text(const std::filesystem::path& path, size_t limit,
                                               std::string_view if_too_large,
                                               const FileReader& reader, Strays strays) {
  auto octets = reader(path, limit);
  if (octets) return decode_text(std::move(*octets), strays);
  if (octets.error().too_large) octets.error().remedy = if_too_large;
  return octets;
}

}  // namespace flexgsn::config
