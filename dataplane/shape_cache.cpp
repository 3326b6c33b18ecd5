#include "dataplane/shape_cache.hpp"

#include <algorithm>

#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {

[[gnu::cold, gnu::noinline]] void ShapeCache::learn(wire::Bytes room, size_t size) noexcept {
  may_learn_ = false;
  if (find<wire::simd::Baseline>(room, size) != nullptr) return;
  const wire::Bytes message = room.first(size);
  const wire::gtp::Header header = *wire::gtp::parse_header(message);
  const auto shape =
      Shape::of(message, header, parse_request(message, header, *request_kind(header)));
  if (!shape) return;
  Set& set = sets_[set_of(room)];
  std::shift_right(set.begin(), set.end(), 1);
  set.front() = *shape;
}

}  // namespace flexgsn::dataplane
