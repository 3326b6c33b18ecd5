// For large tables that packets hit at random, where a miss of the TLB costs as much as the rest.
#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <vector>

#include <sys/mman.h>

namespace flexgsn::dataplane {

/// Asks for transparent huge pages, and does without if there are none.
template <typename Item>
struct HugeAllocator {
  using value_type = Item;
  static constexpr size_t huge_page = size_t{2} << 20;
  static constexpr size_t worth_a_page = huge_page / 8;

  Item* allocate(size_t count) {
    const size_t size = count * sizeof(Item);
    if (size < worth_a_page) return static_cast<Item*>(operator new(size, alignment_for(count)));
    const size_t whole_pages = (size + huge_page - 1) / huge_page * huge_page;
    void* memory = operator new(whole_pages, alignment_for(count));
    madvise(memory, whole_pages, MADV_HUGEPAGE);
    return static_cast<Item*>(memory);
  }
  void deallocate(Item* items, size_t count) noexcept {
    operator delete(items, alignment_for(count));
  }
  bool operator==(const HugeAllocator&) const = default;

 private:
  static std::align_val_t alignment_for(size_t count) noexcept {
    return std::align_val_t{count * sizeof(Item) >= worth_a_page
                                ? huge_page
                                : std::max(alignof(Item), alignof(std::max_align_t))};
  }
};

template <typename Item>
using HugeVector = std::vector<Item, HugeAllocator<Item>>;

}  // namespace flexgsn::dataplane
