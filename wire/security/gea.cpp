#include "wire/security/gea.hpp"

#include <new>

#include <intel-ipsec-mb.h>

namespace flexgsn::wire::security {
namespace {

IMB_MGR* kasumi() {
  static IMB_MGR* const manager = [] {
    IMB_MGR* made = alloc_mb_mgr(0);
    if (made == nullptr) throw std::bad_alloc();
    init_mb_mgr_auto(made, nullptr);
    return made;
  }();
  return manager;
}

}  // namespace

void prepare_gea() { kasumi(); }

/// KGCORE is the f8 of UMTS, but for the octet CA in its first block.
[[gnu::noinline]] void apply_gea(const Block& key, uint32_t input, bool downlink,
                                 MutableBytes data) noexcept {
  constexpr uint64_t ca_for_gea = uint64_t{0xFF} << 16;
  constexpr uint64_t direction_bit = uint64_t{1} << 26;
  kasumi_key_sched_t schedule;
  IMB_KASUMI_INIT_F8_KEY_SCHED(kasumi(), key.data(), &schedule);
  const uint64_t first_block = uint64_t{input} << 32 | (downlink ? direction_bit : 0) | ca_for_gea;
  IMB_KASUMI_F8_1_BUFFER(kasumi(), &schedule, __builtin_bswap64(first_block), data.data(),
                         data.data(), static_cast<uint32_t>(data.size()));
}

}  // namespace flexgsn::wire::security
