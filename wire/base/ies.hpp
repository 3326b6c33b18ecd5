// Rows of IEs with a four-octet head, as GTPv2-C and PFCP have them. A Syntax has a Tag, and knows
// where that and the length stand.
#pragma once

#include <optional>

#include "wire/base/builder.hpp"
#include "wire/base/reader.hpp"

namespace flexgsn::wire {

inline constexpr size_t ie_head_size = 4;

/// A view. It ends before the first IE that overruns it.
template <typename Syntax>
class Ies {
 public:
  using Tag = typename Syntax::Tag;

  struct Item {
    Tag tag;
    Bytes value;
    Bytes whole;
  };

  class Iterator {
   public:
    explicit Iterator(Bytes rest) noexcept : rest_(rest) {}

    Item operator*() const noexcept {
      const Bytes whole = rest_.first(size());
      return {Syntax::tag_of(whole), whole.subspan(ie_head_size), whole};
    }
    void operator++() noexcept { rest_ = rest_.subspan(size()); }
    bool operator==(std::default_sentinel_t /*end*/) const noexcept {
      return rest_.size() < ie_head_size || rest_.size() < size();
    }

   private:
    [[nodiscard]] size_t size() const noexcept {
      return ie_head_size + load16(rest_, Syntax::length_at);
    }

    Bytes rest_;
  };

  Ies() = default;
  explicit Ies(Bytes bytes) noexcept : bytes_(bytes) {}

  [[nodiscard]] Iterator begin() const noexcept { return Iterator(bytes_); }
  [[nodiscard]] std::default_sentinel_t end() const noexcept { return {}; }

  /// Whether they fill the view exactly, as do those of each group down to `depth`.
  [[nodiscard]] bool is_whole(unsigned depth) const noexcept {
    size_t size = 0;
    for (const Item item : *this) {
      if (depth != 0 && Syntax::is_group(item.tag) && !Ies(item.value).is_whole(depth - 1))
        return false;
      size += item.whole.size();
    }
    return size == bytes_.size();
  }

  /// The first.
  [[nodiscard]] std::optional<Bytes> find(Tag tag) const noexcept {
    for (const Item item : *this) {
      if (item.tag == tag) return item.value;
    }
    return std::nullopt;
  }
  [[nodiscard]] bool has(Tag tag) const noexcept { return find(tag).has_value(); }
  /// Empty if there is none.
  [[nodiscard]] Bytes value(Tag tag) const noexcept { return find(tag).value_or(Bytes()); }
  /// Its leading octets; later releases may add more. None if it is shorter.
  template <typename Number = uint8_t>
  [[nodiscard]] std::optional<Number> number(Tag tag) const noexcept {
    Reader in(value(tag));
    const auto read = static_cast<Number>(in.number(sizeof(Number)));
    return in.ok() ? std::optional(read) : std::nullopt;
  }
  /// Whether one of `bits` is set in that octet of its value.
  [[nodiscard]] bool flag(Tag tag, uint8_t bits, size_t octet = 0) const noexcept {
    const Bytes flags = value(tag);
    return octet < flags.size() && (flags[octet] & bits) != 0;
  }
  [[nodiscard]] Ies group(Tag tag) const noexcept { return Ies(value(tag)); }
  [[nodiscard]] std::vector<Ies> groups(Tag tag) const {
    std::vector<Ies> all;
    for (const Item item : *this) {
      if (item.tag == tag) all.emplace_back(item.value);
    }
    return all;
  }

 private:
  Bytes bytes_;
};

template <typename Syntax>
class IeWriter {
 public:
  using Tag = typename Syntax::Tag;

  IeWriter() { octets_.reserve(usual_size); }

  IeWriter& add(Tag tag, Bytes value) { return head(tag, value.size()).copy(value); }
  IeWriter& add_if_any(Tag tag, Bytes value) { return value.empty() ? *this : add(tag, value); }
  template <typename Number = uint8_t>
  IeWriter& number(Tag tag, std::type_identity_t<Number> value) {
    std::array<uint8_t, sizeof(uint64_t)> octets{};
    Writer(octets).u64(value);
    return add(tag, Bytes(octets).last(sizeof(Number)));
  }
  /// What `fill` adds meanwhile is the group's.
  template <typename Fill>
  IeWriter& group(Tag tag, const Fill& fill) {
    const size_t start = octets_.size();
    head(tag, 0);
    fill();
    store16(octets_, start + Syntax::length_at, octets_.size() - start - ie_head_size);
    return *this;
  }
  /// Whole IEs.
  IeWriter& copy(Bytes ies) {
    const size_t before = octets_.size();
    octets_.resize(before + ies.size());
    std::ranges::copy(ies, octets_.data() + before);
    return *this;
  }

  [[nodiscard]] Bytes bytes() const noexcept { return octets_; }

 private:
  static constexpr size_t usual_size = 320;

  IeWriter& head(Tag tag, size_t size) {
    std::array<uint8_t, ie_head_size> octets{};
    Writer(octets).u32(Syntax::head_of(tag, size));
    return copy(octets);
  }

  Octets octets_;
};

}  // namespace flexgsn::wire
