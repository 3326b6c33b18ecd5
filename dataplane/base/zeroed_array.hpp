// A large table that costs memory only where it has been written. All its items start as zero
// octets, which must be a state that they can be in, and none is ever destroyed.
#pragma once

#include <memory>
#include <span>

#include "dataplane/base/huge_allocator.hpp"

namespace flexgsn::dataplane {

template <typename Item>
class ZeroedArray : public std::span<Item> {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): an item may be a pointer.
  static constexpr size_t item_size = sizeof(Item);

 public:
  /// Throws std::bad_alloc.
  explicit ZeroedArray(size_t count)
      : mapped_size_(count * item_size + 2 * Pages::huge_page),
        mapped_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)) {
    if (mapped_ == MAP_FAILED) throw std::bad_alloc();
    madvise(mapped_, mapped_size_,
            count * item_size >= Pages::worth_a_page ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    void* start = mapped_;
    size_t room = mapped_size_;
    std::align(Pages::huge_page, count * item_size, start, room);
    std::span<Item>::operator=({static_cast<Item*>(start), count});
  }
  ZeroedArray(const ZeroedArray&) = delete;
  ZeroedArray& operator=(const ZeroedArray&) = delete;
  ~ZeroedArray() { munmap(mapped_, mapped_size_); }

 private:
  using Pages = HugeAllocator<Item>;

  size_t mapped_size_;
  void* mapped_;
};

}  // namespace flexgsn::dataplane
