// Information elements, one at a time (TS 29.060 7.7.0, TS 29.274 8.2).
#pragma once

#include <array>
#include <optional>

#include "wire/base/bytes.hpp"
#include "wire/gtp/codes.hpp"

namespace flexgsn::wire::gtp {

namespace v1 {

inline constexpr size_t tlv_header_size = 3;
inline constexpr uint8_t first_tlv_type = 128;

/// The value size of each TV type; 0 where no such type exists (TS 29.060 table 37).
inline constexpr std::array<uint8_t, first_tlv_type> tv_value_sizes = [] {
  constexpr std::array<std::array<uint8_t, 2>, 27> type_and_size{
      {{1, 1},  {2, 8},  {3, 6},  {4, 4},  {5, 4},  {8, 1},  {9, 28}, {11, 1}, {12, 3},
       {13, 1}, {14, 1}, {15, 1}, {16, 4}, {17, 4}, {18, 5}, {19, 1}, {20, 1}, {21, 1},
       {22, 9}, {23, 1}, {24, 1}, {25, 2}, {26, 2}, {27, 2}, {28, 2}, {29, 1}, {127, 4}}};
  std::array<uint8_t, first_tlv_type> sizes{};
  for (const auto& [type, size] : type_and_size) sizes[type] = size;
  return sizes;
}();

struct Element {
  Ie type;
  Bytes value;
  size_t end;  ///< Where the next one starts.
};

/// The IE at `at`, which lies inside `message`; none if it overruns or is an unknown TV.
[[nodiscard]] inline std::optional<Element> element_at(Bytes message, size_t at) noexcept {
  const Ie type{message[at]};
  size_t start = at + 1;
  size_t size = 0;
  if (code(type) < first_tlv_type) {
    size = tv_value_sizes[code(type)];
    if (size == 0) return std::nullopt;
  } else if (type == Ie::extension_header_type_list) [[unlikely]] {
    // The one TLV whose length takes a single octet (TS 29.060 7.7.40).
    if (++start > message.size()) return std::nullopt;
    size = message[at + 1];
  } else {
    start = at + tlv_header_size;
    if (start > message.size()) return std::nullopt;
    size = load16(message, at + 1);
  }
  if (start + size > message.size()) return std::nullopt;
  return Element{type, message.subspan(start, size), start + size};
}

/// What an MM Context has (7.7.28).
enum class SecurityMode : uint8_t {
  used_cipher_and_umts_keys,
  gsm_key_and_triplets,
  umts_keys,
  gsm_key_and_quintuplets
};
constexpr bool has_umts_keys(SecurityMode mode) noexcept {
  return mode == SecurityMode::used_cipher_and_umts_keys || mode == SecurityMode::umts_keys;
}

inline Writer& start_tlv(Writer& out, Ie type, size_t size) noexcept {
  return out.u8(code(type)).u16(size);
}

}  // namespace v1

namespace v2 {

inline constexpr size_t ie_header_size = 4;
inline constexpr size_t instance_at = 3;
inline constexpr uint8_t instance_mask = 0x0F;

struct Element {
  Ie type;
  uint8_t instance;
  Bytes value;
  size_t end;  ///< Where the next one starts.
};

/// The IE at `at`; none if it overruns `message`.
[[nodiscard]] inline std::optional<Element> element_at(Bytes message, size_t at) noexcept {
  const size_t start = at + ie_header_size;
  if (start > message.size()) return std::nullopt;
  const size_t size = load16(message, at + 1);
  if (start + size > message.size()) return std::nullopt;
  return Element{Ie{message[at]}, static_cast<uint8_t>(message[at + instance_at] & instance_mask),
                 message.subspan(start, size), start + size};
}

/// An MM Context's IE type is that of the first kind, plus its security mode (8.38).
enum class Keys : uint8_t {
  gsm_triplets,
  umts_and_cipher,
  gsm_quintuplets,
  umts,
  eps,
  umts_from_mme
};
constexpr Ie mm_context_type(Keys keys) {
  return static_cast<Ie>(code(Ie::mm_context) + code(keys));
}
constexpr bool has_umts_keys(Keys keys) noexcept {
  return keys != Keys::gsm_triplets && keys != Keys::gsm_quintuplets;
}

inline Writer& start_ie(Writer& out, Ie type, size_t size, uint8_t instance = 0) noexcept {
  return out.u32(uint32_t{code(type)} << 24 | size << 8 | instance);
}

}  // namespace v2

}  // namespace flexgsn::wire::gtp
