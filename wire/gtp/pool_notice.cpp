#include "wire/gtp/pool_notice.hpp"

#include "wire/base/reader.hpp"

namespace flexgsn::wire::gtp::v1 {
namespace {

/// The project has no enterprise number, so it uses the one that is nobody's (RFC 5612).
constexpr uint16_t notice_extension = 32473;
constexpr uint8_t notice_version = 1;
/// By their bits, from the lowest.
constexpr std::array notice_flags{&PoolNotice::cannot_serve, &PoolNotice::is_empty,
                                  &PoolNotice::is_stopping};

}  // namespace

std::optional<PoolNotice> PoolNotice::read(const Received& message) {
  Reader in(message.find(Ie::private_extension).value_or(Bytes()));
  if (!message.whole() || in.u16() != notice_extension || in.u8() != notice_version)
    return std::nullopt;
  PoolNotice notice{message.type() == Message::note_ms_present_response, in.u32(), in.u32()};
  const unsigned flags = in.u8();
  for (size_t bit = 0; bit < notice_flags.size(); ++bit)
    notice.*notice_flags[bit] = (flags >> bit & 1) != 0;
  while (!in.rest().empty()) {
    Item item{Item::Kind{in.u8()}, notice.is_response ? Imsi() : message.imsi(notice.items.size()),
              in.u32()};
    if (notice.items.size() == most_items || (!notice.is_response && item.imsi.empty()))
      return std::nullopt;
    notice.items.push_back(item);
  }
  return in.ok() ? std::optional(std::move(notice)) : std::nullopt;
}

Draft PoolNotice::draft(IpAddress sender) const {
  Draft message(is_response ? Message::note_ms_present_response : Message::note_ms_present_request,
                0);
  unsigned flags = 0;
  for (size_t bit = 0; bit < notice_flags.size(); ++bit)
    flags |= (this->*notice_flags[bit] ? 1U : 0U) << bit;
  Builder extension;
  extension.u16(notice_extension).u8(notice_version).u32(member).u32(run).u8(flags);
  for (const Item& item : items) {
    if (!is_response) message.imsi(item.imsi);
    extension.u8(code(item.kind)).u32(item.value);
  }
  is_response ? message.cause(Cause::accepted) : message.address(sender);
  message.add(Ie::private_extension, extension.take());
  return message;
}

}  // namespace flexgsn::wire::gtp::v1
