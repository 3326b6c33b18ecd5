// Several words of KASUMI's rounds as one. Each step of a stream waits for the one before, so the
// processor has time for other streams' steps meanwhile.
#pragma once

#include <utility>

#include "wire/security/kasumi/sboxes.hpp"

namespace flexgsn::wire::security::kasumi {

template <typename One, size_t count>
struct Interleaved {
  std::array<One, count> each;

  template <typename Make>
  static Interleaved made_by(const Make& make) noexcept {
    return [&]<size_t... at>(std::index_sequence<at...>) { return Interleaved{{make(at)...}}; }
    (std::make_index_sequence<count>());
  }

  static Interleaved all(uint16_t value) noexcept {
    return made_by([&](size_t) { return One::all(value); });
  }
  Interleaved operator^(const Interleaved& other) const noexcept {
    return made_by([&](size_t at) { return each[at] ^ other.each[at]; });
  }
  Interleaved operator&(const Interleaved& other) const noexcept {
    return made_by([&](size_t at) { return each[at] & other.each[at]; });
  }
  Interleaved operator|(const Interleaved& other) const noexcept {
    return made_by([&](size_t at) { return each[at] | other.each[at]; });
  }
  [[nodiscard]] Interleaved incremented() const noexcept {
    return made_by([&](size_t at) { return each[at].incremented(); });
  }
  template <int bits>
  [[nodiscard]] Interleaved rotated() const noexcept {
    return made_by([&](size_t at) { return each[at].template rotated<bits>(); });
  }
  [[nodiscard]] Interleaved as_subkey_of_fi() const noexcept {
    return made_by([&](size_t at) { return each[at].as_subkey_of_fi(); });
  }
  template <Half half>
  [[nodiscard]] Interleaved substituted(const Interleaved& term) const noexcept {
    return made_by([&](size_t at) { return each[at].template substituted<half>(term.each[at]); });
  }
};

}  // namespace flexgsn::wire::security::kasumi
