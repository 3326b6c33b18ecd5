#include "dataplane/relay/shape_cache.hpp"

#include <algorithm>
#include <utility>

#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {

[[gnu::cold, gnu::noinline]] void ShapeCache::learn(wire::Bytes room, size_t size) noexcept {
  may_learn_ = false;
  if (find<wire::simd::Baseline>(room, size) != nullptr) return;
  const wire::Bytes message = room.first(size);
  const wire::gtp::Header header = *wire::gtp::parse_header(message);
  learnt_ = Shape::of(message, header, parse_request(message, header, *request_kind(header)));
  learnt_set_ = set_of(room);
}

[[gnu::cold, gnu::noinline]] void ShapeCache::keep_learnt() noexcept {
  Set& set = sets_[learnt_set_];
  std::shift_right(set.begin(), set.end(), 1);
  set.front() = *std::exchange(learnt_, std::nullopt);
}

}  // namespace flexgsn::dataplane
