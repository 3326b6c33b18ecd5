// Aligned PER (X.691). One function describes a type for both directions: each call here writes the
// value that it is given, or reads into it.
#pragma once

#include <forward_list>
#include <utility>

#include "wire/base/builder.hpp"

namespace flexgsn::wire::per {

enum class Extensible : bool { no, yes };

/// After a fault a reader gives the least value of each range, so a caller asks only at its end.
class Coder {
 public:
  enum class State : uint8_t {
    ok,
    not_understood,  ///< A value that a later release may have given a meaning.
    malformed,
  };

  /// A writer.
  Coder() { out_.reserve(usual_size); }
  explicit Coder(Bytes input) noexcept : in_(input), reading_(true) {}

  [[nodiscard]] bool reading() const noexcept { return reading_; }
  [[nodiscard]] State state() const noexcept { return state_; }
  [[nodiscard]] bool ok() const noexcept { return state_ == State::ok; }
  /// The first fault counts.
  void fail(State state) noexcept { state_ = ok() ? state : state_; }

  /// These return what was written or read.
  uint64_t bits(uint64_t value, unsigned count);
  bool flag(bool value) { return bits(value ? 1 : 0, 1) != 0; }
  /// A constrained whole number (11.5). A writer takes the nearest value in the range.
  uint64_t ranged(uint64_t value, uint64_t least, uint64_t most);
  /// An enumerator, or the alternative of a choice, among `count` in the root.
  uint64_t index(uint64_t value, unsigned count, Extensible extensible);
  /// A normally small number (11.6), as the index of an addition is.
  uint64_t small(uint64_t value);
  void align() noexcept { at_ = (at_ + 7) / 8 * 8; }

  template <typename Value>
  void number(Value& value, uint64_t least, uint64_t most) {
    value = static_cast<Value>(ranged(static_cast<uint64_t>(value), least, most));
  }
  template <typename Value>
  void enumerated(Value& value, unsigned count, Extensible extensible = Extensible::no) {
    value = static_cast<Value>(index(static_cast<uint64_t>(value), count, extensible));
  }
  /// A bit or octet string of a fixed size, held as a number (16.9, 17.6).
  template <typename Value>
  void string(Value& value, unsigned bit_count) {
    if (bit_count > 16) align();
    value = static_cast<Value>(bits(value, bit_count));
  }
  /// Aligned, with no length.
  void octets(MutableBytes value);
  /// An octet string of any size.
  void sized_octets(Octets& value);

  /// A SEQUENCE OF with bounds. A writer adds or leaves out items to keep within them.
  template <typename Item, typename Convey>
  void list(std::vector<Item>& items, size_t least, size_t most, const Convey& convey) {
    items.resize(ranged(items.size(), least, most));
    for (Item& item : items) convey(item);
  }

  /// An open type (11.2), whose content `convey` describes.
  template <typename Convey>
  void open(const Convey& convey) {
    if (reading_) return fail(within(read_open(), convey));
    const size_t start = start_open();
    convey();
    end_open(start);
  }
  /// The content of an open type, which lasts as long as the input and this reader.
  Bytes read_open();
  /// Reads `content` in place of the input. A fault in it is only returned.
  template <typename Convey>
  State within(Bytes content, const Convey& convey) {
    const Bytes outer = std::exchange(in_, content);
    const size_t at = std::exchange(at_, 0);
    const State before = std::exchange(state_, State::ok);
    convey();
    in_ = outer;
    at_ = at;
    return std::exchange(state_, before);
  }
  /// What later releases have added to a SEQUENCE (19.7).
  void skip_additions();

  /// For a writer that learns a count or a presence bit only later. Places are in bits.
  [[nodiscard]] size_t place() const noexcept { return at_; }
  void set_bits(size_t place, uint64_t value, unsigned count) noexcept;
  void rewind(size_t place);

  Octets take() noexcept { return std::move(out_); }

 private:
  static constexpr size_t usual_size = 120;

  Bytes read_octets(size_t count) noexcept;
  void write_octets(Bytes value);
  void write_sized(Bytes value);
  size_t start_open();
  void end_open(size_t start);

  Bytes in_;
  Octets out_;
  std::forward_list<Octets> joined_;  ///< Contents that came in fragments.
  size_t at_ = 0;
  bool reading_ = false;
  State state_ = State::ok;
};

}  // namespace flexgsn::wire::per
