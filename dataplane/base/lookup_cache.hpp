// Remembers, for one worker, what longer look-ups have found.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <utility>

#include "dataplane/base/huge_allocator.hpp"
#include "dataplane/base/prefetch.hpp"

namespace flexgsn::dataplane {

/// Each key has two places in one cache line, so a hit takes one branch and one line.
template <typename Value>
class LookupCache {
 public:
  /// For about so many keys.
  explicit LookupCache(size_t keys)
      : sets_(std::bit_ceil(std::max<size_t>(keys, 2))),
        shift_(64U - static_cast<unsigned>(std::countr_zero(sets_.size()))) {}

  [[nodiscard]] const Value* find(uint64_t key) const noexcept {
    const auto& ways = sets_[set_of(key)].ways;
    const Entry* entry = ways[0].key == key ? &ways[0] : &ways[1];
    return entry->key == key && entry->epoch == epoch_ ? &entry->value : nullptr;
  }
  void prefetch(uint64_t key) const noexcept { dataplane::prefetch(&sets_[set_of(key)]); }

  const Value* remember(uint64_t key, const Value& value) noexcept {
    auto& ways = sets_[set_of(key)].ways;
    if (ways[0].key != key) ways[1] = ways[0];
    ways[0] = {key, epoch_, value};
    return &ways[0].value;
  }

  /// Forgets everything unless `version` is what it was. The versions of several sources may be
  /// added up, since each only rises.
  void follow(uint64_t version) noexcept {
    if (std::exchange(version_, version) != version) ++epoch_;
  }

 private:
  struct Entry {
    uint64_t key = 0;
    uint32_t epoch = 0;
    Value value{};
  };
  struct alignas(64) Set {
    std::array<Entry, 2> ways;
  };

  [[nodiscard]] size_t set_of(uint64_t key) const noexcept {
    return key * 0x9E37'79B9'7F4A'7C15 >> shift_;
  }

  HugeVector<Set> sets_;
  unsigned shift_;
  uint32_t epoch_ = 1;
  uint64_t version_ = 0;
};

}  // namespace flexgsn::dataplane
