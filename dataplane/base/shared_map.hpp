// A hash table that the control thread writes and workers read without a lock, on rte_hash.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <type_traits>

struct rte_hash;

namespace flexgsn::dataplane {

/// An erased entry's storage, which a worker may read until a grace period has passed.
enum class Remains : int32_t {};

class SharedHash {
 public:
  static constexpr size_t most_at_once = 64;

  SharedHash(const SharedHash&) = delete;
  SharedHash& operator=(const SharedHash&) = delete;
  ~SharedHash();

  void reclaim(Remains remains) noexcept;

 protected:
  /// Throws std::bad_alloc.
  SharedHash(unsigned capacity, unsigned key_size);

  bool find_word(const void* key, void*& word) const noexcept;
  /// Returns a bit for each key that it has found.
  uint64_t find_words(std::span<const void*> keys, void** words) const noexcept;
  bool set_word(const void* key, void* word) noexcept;
  std::optional<Remains> erase_key(const void* key) noexcept;

 private:
  rte_hash* hash_;
};

/// A value takes the place of the data pointer, which rte_hash replaces atomically.
template <typename Key, typename Value>
class SharedMap : public SharedHash {
  static_assert(std::has_unique_object_representations_v<Key>, "rte_hash compares octets");

 public:
  explicit SharedMap(unsigned capacity) : SharedHash(capacity, sizeof(Key)) {}

  [[nodiscard]] std::optional<Value> find(const Key& key) const noexcept {
    void* word = nullptr;
    return find_word(&key, word) ? std::optional(std::bit_cast<Value>(word)) : std::nullopt;
  }
  /// Calls `found(place, value)` for each of up to `most_at_once` keys that it has. Their cache
  /// misses overlap.
  template <typename Found>
  void find_all(std::span<const Key> keys, const Found& found) const noexcept {
    if (keys.empty()) return;
    std::array<const void*, most_at_once> pointers;
    std::array<void*, most_at_once> words;
    for (size_t place = 0; place < keys.size(); ++place) pointers[place] = &keys[place];
    for (uint64_t hits = find_words(std::span(pointers).first(keys.size()), words.data());
         hits != 0; hits &= hits - 1) {
      const auto place = static_cast<size_t>(std::countr_zero(hits));
      found(place, std::bit_cast<Value>(words[place]));
    }
  }
  /// False if the table is full.
  [[nodiscard]] bool set(const Key& key, Value value) noexcept {
    return set_word(&key, std::bit_cast<void*>(value));
  }
  [[nodiscard]] std::optional<Remains> erase(const Key& key) noexcept { return erase_key(&key); }
};

}  // namespace flexgsn::dataplane
