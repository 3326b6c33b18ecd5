#include "wire/gtp/secrets.hpp"

#include <algorithm>

#include "wire/gtp/header.hpp"
#include "wire/gtp/ie.hpp"

namespace flexgsn::wire::gtp {
namespace {

/// Walks through the secret part of an IE.
class Eraser {
 public:
  static constexpr size_t kc_size = 8, key_size = 16, triplet_size = 28;

  explicit Eraser(MutableBytes value) noexcept : rest_(value) {}

  uint8_t keep() noexcept { return rest_.empty() ? 0 : take(1)[0]; }
  void erase(size_t size) noexcept { std::ranges::fill(take(size), 0); }
  void erase_rest() noexcept { erase(rest_.size()); }

  /// RAND, XRES, CK, IK and AUTN.
  void erase_quintuplets(unsigned count) noexcept {
    for (; count > 0; --count) {
      erase(key_size);
      erase(keep());
      erase(2 * key_size);
      erase(keep());
    }
  }
  /// RAND, XRES, AUTN and KASME.
  void erase_quadruplets(unsigned count) noexcept {
    for (; count > 0; --count) {
      erase(key_size);
      erase(keep());
      erase(keep());
      erase(2 * key_size);
    }
  }

 private:
  MutableBytes take(size_t size) noexcept {
    size = std::min(size, rest_.size());
    return std::exchange(rest_, rest_.subspan(size)).first(size);
  }

  MutableBytes rest_;
};

/// TS 29.060 7.7.7, 7.7.28, 7.7.35.
bool erase_in_ie(v1::Ie type, Eraser in) noexcept {
  if (type == v1::Ie::authentication_triplet) return in.erase_rest(), true;
  if (type == v1::Ie::authentication_quintuplet) return in.erase_quintuplets(1), true;
  if (type != v1::Ie::mm_context) return false;
  in.keep();
  const unsigned second = in.keep();
  const auto mode = static_cast<v1::SecurityMode>(second >> 6);
  const unsigned vectors = second >> 3 & 0x07;
  in.erase(v1::has_umts_keys(mode) ? 2 * Eraser::key_size : Eraser::kc_size);
  if (mode == v1::SecurityMode::gsm_key_and_triplets)
    return in.erase(vectors * Eraser::triplet_size), true;
  // The length of the quintuplets.
  in.keep();
  in.keep();
  in.erase_quintuplets(vectors);
  return true;
}

/// TS 29.274 8.38.
bool erase_in_ie(v2::Ie type, Eraser in) noexcept {
  using v2::Keys;
  if (type < v2::Ie::mm_context || type > v2::mm_context_type(Keys::umts_from_mme)) return false;
  const auto keys = static_cast<Keys>(code(type) - code(v2::Ie::mm_context));
  // An MME's has further keys among its optional fields.
  if (keys == Keys::eps) return in.erase_rest(), true;
  in.keep();
  const unsigned counts = in.keep();
  in.keep();
  in.erase(v2::has_umts_keys(keys) ? 2 * Eraser::key_size : Eraser::kc_size);
  if (keys == Keys::gsm_triplets) return in.erase((counts >> 5) * Eraser::triplet_size), true;
  if (keys == Keys::umts_from_mme) in.erase_quadruplets(counts >> 2 & 0x07);
  in.erase_quintuplets(counts >> 5);
  return true;
}

template <auto element_at>
bool erase_from(MutableBytes message, size_t at) noexcept {
  bool has_erased = false;
  while (at < message.size()) {
    const auto element = element_at(message, at);
    if (!element) return Eraser(message.subspan(at)).erase_rest(), true;
    const size_t size = element->value.size();
    at = element->end;
    has_erased = erase_in_ie(element->type, Eraser(message.subspan(at - size, size))) || has_erased;
  }
  return has_erased;
}

}  // namespace

bool erase_secrets(MutableBytes message) noexcept {
  const auto header = parse_header(message);
  if (!header) return false;
  if (header->version == Version::v2) return erase_from<v2::element_at>(message, header->size);
  const v1::ExtensionChain chain = v1::skip_extensions(message, *header);
  if (chain.malformed) return Eraser(message.subspan(header->size)).erase_rest(), true;
  return erase_from<v1::element_at>(message, chain.end);
}

}  // namespace flexgsn::wire::gtp
