// The request shapes that one worker has seen. They do not depend on the configuration.
#pragma once

#include "wire/gtp/shape.hpp"

namespace flexgsn::dataplane {

class ShapeCache {
 public:
  using Shape = wire::gtp::RequestShape;

  /// `room` is as RequestShape wants it.
  template <typename Kernels>
  [[nodiscard]] const Shape* find(wire::Bytes room, size_t size) const noexcept {
    for (const Shape& shape : sets_[set_of(room)]) {
      if (shape.matches<Kernels>(room, size)) return &shape;
    }
    return nullptr;
  }

  /// What `find` gives holds until the next burst, so a shape that is learnt waits until then.
  /// Learning costs more than parsing, so a flood of new shapes gets one chance in each burst.
  void start_burst() noexcept {
    may_learn_ = true;
    if (learnt_) [[unlikely]] {
      keep_learnt();
    }
  }
  [[nodiscard]] bool may_learn() const noexcept { return may_learn_; }

  void learn(wire::Bytes room, size_t size) noexcept;

 private:
  static constexpr unsigned set_bits = 7;
  using Set = std::array<Shape, 4>;

  void keep_learnt() noexcept;

  /// By the header's flags, type and length.
  static size_t set_of(wire::Bytes room) noexcept {
    return wire::load32(room) * 0x9E37'79B1U >> (32 - set_bits);
  }

  std::array<Set, size_t{1} << set_bits> sets_;
  std::optional<Shape> learnt_;
  size_t learnt_set_ = 0;
  bool may_learn_ = false;
};

}  // namespace flexgsn::dataplane
