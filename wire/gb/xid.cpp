#include "wire/gb/xid.hpp"

#include <utility>

#include "wire/base/reader.hpp"
#include "wire/gb/llc.hpp"

namespace flexgsn::wire::llc {
namespace {

enum class Parameter : uint8_t {
  version = 0,
  iov_ui = 1,
  iov_i = 2,
  n201_u = 5,
  layer_3 = 11,
  reset = 12
};

constexpr uint8_t long_form = 0x80;

void add_parameter(Builder& out, Parameter type, Bytes value) {
  const unsigned head = unsigned{code(type)} << 2;
  if (value.size() < 4) {
    out.u8(head | value.size());
  } else {
    out.u16((long_form | head) << 8 | value.size() << 2);
  }
  out.bytes(value);
}

/// A compression entity is refused by giving it no NSAPI.
std::optional<Octets> answer_sndcp(Bytes parameters) {
  constexpr uint8_t version = 0, header_compression = 2;
  constexpr uint8_t proposed_bit = 0x80, entity_bits = 0x1F;
  Builder out;
  Reader in(parameters);
  while (!in.rest().empty()) {
    const uint8_t type = in.u8();
    Reader entities(in.lv());
    Builder value;
    if (type == version) value.u8(0);
    while (type != version && type <= header_compression && !entities.rest().empty()) {
      const uint8_t first = entities.u8();
      entities.take((first & proposed_bit) != 0 ? 1 : 0);
      entities.lv();
      value.u8(first & entity_bits).u8(2).u16(0);
    }
    if (!entities.ok() || out.size() + 2 + value.size() > UINT8_MAX) return std::nullopt;
    if (value.size() != 0) out.u8(type).lv(value.take());
  }
  return in.ok() ? std::optional(out.take()) : std::nullopt;
}

}  // namespace

Octets reset_parameters(uint32_t iov_ui) {
  Builder out;
  add_parameter(out, Parameter::reset, {});
  add_parameter(out, Parameter::iov_ui, Builder().u32(iov_ui).take());
  return out.take();
}

std::optional<XidAnswer> answer_xid(Bytes parameters) {
  constexpr uint8_t type_bits = 0x1F, length_bits = 0x03;
  XidAnswer answer;
  Builder out;
  Reader in(parameters);
  uint32_t answered = 0;
  while (!in.rest().empty()) {
    const uint8_t first = in.u8();
    const auto type = static_cast<Parameter>(first >> 2 & type_bits);
    size_t size = first & length_bits;
    if ((first & long_form) != 0) size = size << 6 | size_t{in.u8()} >> 2;
    const Bytes value = in.take(size);
    // Only an SGSN may send these three.
    if (!in.ok() || type == Parameter::reset || type == Parameter::iov_ui ||
        type == Parameter::iov_i)
      return std::nullopt;
    const uint32_t bit = 1U << code(type);
    if (type > Parameter::reset || (std::exchange(answered, answered | bit) & bit) != 0) continue;
    if (type == Parameter::layer_3) {
      const auto sndcp = answer_sndcp(value);
      if (!sndcp) return std::nullopt;
      add_parameter(out, type, *sndcp);
    } else if (type == Parameter::n201_u) {
      answer.n201_u = std::clamp(Reader(value).u16(), smallest_n201, largest_n201);
      add_parameter(out, type, Builder().u16(*answer.n201_u).take());
    } else {
      add_parameter(out, type, type == Parameter::version ? Bytes(Octets{0}) : value);
    }
  }
  answer.parameters = out.take();
  return answer;
}

}  // namespace flexgsn::wire::llc
