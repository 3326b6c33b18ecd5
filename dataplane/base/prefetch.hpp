// Starts to load a cache line that will soon be needed.
#pragma once

namespace flexgsn::dataplane {

/// GCC takes a function that only calls __builtin_prefetch for one without effect, and drops it.
inline void prefetch(const void* address) noexcept {
  __asm__ volatile("prefetcht0 (%0)" : : "r"(address));
}

}  // namespace flexgsn::dataplane
