#include "dataplane/base/shared_map.hpp"

#include <atomic>
#include <new>
#include <string>

#include <rte_hash.h>
#include <rte_memory.h>

#ifdef __SANITIZE_THREAD__
// TSan sees how rte_hash copies and compares keys, but not the atomics that order the two.
extern "C" const char* __tsan_default_suppressions() { return "called_from_lib:librte_hash.so\n"; }
#endif

namespace flexgsn::dataplane {
namespace {

rte_hash* create_hash(unsigned capacity, unsigned key_size) {
  static std::atomic<unsigned> count{0};
  const std::string name = "map" + std::to_string(count++);
  const rte_hash_parameters parameters{
      .name = name.c_str(),
      .entries = 2 * capacity,  // Room for erased entries, and short cuckoo paths.
      .key_len = key_size,
      .socket_id = SOCKET_ID_ANY,
      .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF};
  rte_hash* hash = rte_hash_create(&parameters);
  if (hash == nullptr) throw std::bad_alloc();
  return hash;
}

}  // namespace

SharedHash::SharedHash(unsigned capacity, unsigned key_size)
    : hash_(create_hash(capacity, key_size)) {}

SharedHash::~SharedHash() { rte_hash_free(hash_); }

bool SharedHash::find_word(const void* key, void*& word) const noexcept {
  return rte_hash_lookup_data(hash_, key, &word) >= 0;
}

uint64_t SharedHash::find_words(std::span<const void*> keys, void** words) const noexcept {
  static_assert(most_at_once <= RTE_HASH_LOOKUP_BULK_MAX);
  uint64_t hits = 0;
  rte_hash_lookup_bulk_data(hash_, keys.data(), static_cast<uint32_t>(keys.size()), &hits, words);
  return hits;
}

bool SharedHash::set_word(const void* key, void* word) noexcept {
  return rte_hash_add_key_data(hash_, key, word) == 0;
}

std::optional<Remains> SharedHash::erase_key(const void* key) noexcept {
  const int32_t position = rte_hash_del_key(hash_, key);
  return position < 0 ? std::nullopt : std::optional(Remains{position});
}

void SharedHash::reclaim(Remains remains) noexcept {
  rte_hash_free_key_with_position(hash_, static_cast<int32_t>(remains));
}

}  // namespace flexgsn::dataplane
