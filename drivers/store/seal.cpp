#include "drivers/store/seal.hpp"

#include <zlib.h>

namespace flexgsn::drivers {
namespace {

constexpr uint8_t first_unsealed_octet = 1;
constexpr size_t trailer_size = 2 * sizeof(uint32_t);

/// The key is the initial value, so another key always gives another sum.
uint32_t checksum_of(uint32_t key, wire::Bytes record) noexcept {
  return record.empty() ? ~key : static_cast<uint32_t>(crc32_z(key, record.data(), record.size()));
}

}  // namespace

wire::Octets seal(uint32_t key, wire::Bytes record) {
  return wire::Builder()
      .u8(seal_version)
      .bytes(record)
      .u32(key)
      .u32(checksum_of(key, record))
      .take();
}

StoredRecord unseal(uint32_t key, wire::Bytes sealed) noexcept {
  using Condition = StoredRecord::Condition;
  if (sealed.empty() || sealed.front() == first_unsealed_octet)
    return {key, sealed, Condition::unsealed};
  if (sealed.size() > trailer_size && sealed.front() == seal_version) {
    const wire::Bytes record = sealed.subspan(1, sealed.size() - 1 - trailer_size);
    const wire::Bytes trailer = sealed.last(trailer_size);
    for (const uint32_t candidate : {key, wire::load32(trailer)}) {
      if (checksum_of(candidate, record) == wire::load32(trailer, sizeof key))
        return {candidate, record};
    }
  }
  return {key, sealed, Condition::damaged};
}

}  // namespace flexgsn::drivers
