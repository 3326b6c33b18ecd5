// A hash table for millions of entries, in parts so that growing never takes long.
#pragma once

#include <vector>

#include <absl/container/flat_hash_map.h>

#include "wire/base/bytes.hpp"

namespace flexgsn::controlplane {

/// `Value{}` stands for no entry.
template <typename Key, typename Value>
class ShardedMap {
 public:
  [[nodiscard]] Value find(Key key) const {
    const Shard& shard = shards_[shard_of(key)];
    const auto found = shard.find(key);
    return found == shard.end() ? Value{} : found->second;
  }
  void set(Key key, Value value) { shards_[shard_of(key)].insert_or_assign(key, value); }
  /// Only if it still has `value`.
  void erase(Key key, Value value) {
    if (find(key) != value) return;
    Shard& shard = shards_[shard_of(key)];
    shard.erase(key);
    // Or each would keep room for the most that chance has ever given it.
    if (shard.empty()) shard = Shard();
  }

 private:
  using Shard = absl::flat_hash_map<Key, Value>;
  static constexpr size_t shard_count = 1024;

  static size_t shard_of(Key key) noexcept { return wire::mix(key) % shard_count; }

  std::vector<Shard> shards_{shard_count};
};

}  // namespace flexgsn::controlplane
