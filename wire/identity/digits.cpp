#include "wire/identity/digits.hpp"

#include <algorithm>

#include "wire/base/text.hpp"

namespace flexgsn::wire {

bool Digits::append(unsigned digit) noexcept {
  if (digit > 9 || size() == most) return false;
  halves_ ^= uint64_t{filler ^ digit} << (60 - 4 * size());
  return true;
}

std::optional<Digits> Digits::parse(std::string_view text) noexcept {
  Digits digits;
  for (const char character : text) {
    if (!digits.append(static_cast<unsigned>(character - '0'))) return std::nullopt;
  }
  return digits;
}

std::optional<Digits> Digits::read(Bytes tbcd, size_t first) noexcept {
  Digits digits;
  for (size_t half = first; half < 2 * tbcd.size(); ++half) {
    const unsigned digit = tbcd[half / 2] >> (half % 2 * 4) & filler;
    if (digit == filler) break;
    if (!digits.append(digit)) return std::nullopt;
  }
  return digits;
}

Octets Digits::tbcd(size_t octets) const {
  Octets out;
  for (size_t at = 0; at < std::max(size(), 2 * octets); at += 2)
    out.push_back(static_cast<uint8_t>((*this)[at + 1] << 4 | (*this)[at]));
  return out;
}

std::string to_string(Digits digits) {
  std::string text;
  while (text.size() < digits.size()) text += static_cast<char>('0' + digits[text.size()]);
  return text;
}

MobileIdentity MobileIdentity::read(Bytes value) noexcept {
  constexpr uint8_t type_bits = 0x07;
  const Type type = value.empty() ? Type::none : static_cast<Type>(value[0] & type_bits);
  if (type == Type::tmsi && value.size() > Ptmsi::size) return {type, {}, {load32(value, 1)}};
  const auto digits =
      type != Type::none && type < Type::tmsi ? Digits::read(value, 1) : std::nullopt;
  if (!digits || (type == Type::imsi && !is_imsi_size(digits->size()))) return {};
  return {type, *digits};
}

Octets MobileIdentity::encode() const {
  constexpr unsigned odd = 0x08;
  Builder out;
  out.u8(unsigned{digits[0]} << 4 | (digits.size() % 2 * odd) | code(type));
  if (type == Type::tmsi) return out.u32(tmsi.value).take();
  for (size_t at = 1; at < digits.size(); at += 2)
    out.u8(unsigned{digits[at + 1]} << 4 | digits[at]);
  return out.take();
}

std::optional<std::string> parse_apn(std::string_view text) {
  constexpr size_t longest = 99;
  constexpr size_t longest_label = 63;
  std::string apn = lower_case(text);
  const auto is_sound = [](std::string_view label) {
    return !label.empty() && label.size() <= longest_label &&
           label.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_*") ==
               std::string_view::npos;
  };
  if (apn.empty() || apn.size() > longest || !std::ranges::all_of(split(apn, '.'), is_sound))
    return std::nullopt;
  return apn;
}

std::optional<std::string> read_apn(Bytes labels) {
  std::string text;
  for (size_t at = 0; at < labels.size(); at += 1U + labels[at]) {
    if (labels[at] >= labels.size() - at) return std::nullopt;
    if (at != 0) text += '.';
    for (const uint8_t octet : labels.subspan(at + 1, labels[at])) text += static_cast<char>(octet);
  }
  return parse_apn(text);
}

Octets encode_apn(std::string_view apn) {
  Builder out;
  for (const std::string_view label : split(apn, '.')) out.lv(Octets(label.begin(), label.end()));
  return out.take();
}

}  // namespace flexgsn::wire
