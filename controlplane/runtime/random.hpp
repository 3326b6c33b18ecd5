// Unpredictable numbers from a seed (AES in counter mode), so that a test can repeat a run.
#pragma once

#include "wire/base/bytes.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::controlplane {

class Random {
 public:
  explicit Random(const wire::security::Block& seed) : aes_(seed) {}

  wire::security::Block block() noexcept {
    wire::security::Block input{};
    wire::store_native(input, 0, ++count_);
    return aes_.encrypt(input);
  }
  uint32_t u32() noexcept { return wire::load32(block()); }

 private:
  wire::security::Aes aes_;
  uint64_t count_ = 0;
};

}  // namespace flexgsn::controlplane
