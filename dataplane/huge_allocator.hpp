// For large tables that packets hit at random, where a miss of the TLB costs as much as the rest.
#pragma once

#include <new>
#include <vector>

#include <sys/mman.h>

namespace flexgsn::dataplane {

/// Asks for transparent huge pages, and does without if there are none.
template <typename Item>
struct HugeAllocator {
  using value_type = Item;
  static constexpr size_t huge_page = size_t{2} << 20;

  Item* allocate(size_t count) {
    const size_t size = count * sizeof(Item);
    void* memory = operator new(size, alignment_for(count));
    if (size >= huge_page) madvise(memory, size / huge_page * huge_page, MADV_HUGEPAGE);
    return static_cast<Item*>(memory);
  }
  void deallocate(Item* items, size_t count) noexcept {
    operator delete(items, alignment_for(count));
  }
  bool operator==(const HugeAllocator&) const = default;

 private:
  static std::align_val_t alignment_for(size_t count) noexcept {
    return std::align_val_t{count * sizeof(Item) >= huge_page ? huge_page : alignof(Item)};
  }
};

template <typename Item>
using HugeVector = std::vector<Item, HugeAllocator<Item>>;

}  // namespace flexgsn::dataplane
