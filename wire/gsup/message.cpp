#include "wire/gsup/message.hpp"

#include "wire/gtp/contexts_v1.hpp"

namespace flexgsn::wire::gsup {
namespace {

enum class Stream : uint8_t { osmocom = 0xEE, management = 0xFE };
enum class Management : uint8_t {
  ping = 0,
  pong = 1,
  identity_request = 4,
  identity_response = 5,
  identity_ack = 6
};
constexpr uint8_t gsup_extension = 0x05;

enum class Tag : uint8_t {
  imsi = 0x01,
  cause = 0x02,
  auth_tuple = 0x03,
  pdp_info_complete = 0x04,
  pdp_info = 0x05,
  cancel_type = 0x06,
  msisdn = 0x08,
  apn = 0x12,
  qos = 0x13,
  rand = 0x20,
  sres = 0x21,
  kc = 0x22,
  ik = 0x23,
  ck = 0x24,
  autn = 0x25,
  auts = 0x26,
  res = 0x27,
  domain = 0x28,
  vector_count = 0x52,
};

/// False if the IEs are cut.
template <typename Take>
bool for_each_ie(Bytes ies, const Take& take) {
  Reader in(ies);
  while (!in.rest().empty()) {
    const Tag tag{in.u8()};
    const Bytes value = in.lv();
    if (in.ok()) take(tag, value);
  }
  return in.ok();
}

std::optional<security::Vector> read_vector(Bytes ies) {
  constexpr size_t shortest_res = 4;
  security::Vector vector;
  security::Block autn{};
  size_t triplet_parts = 0;
  size_t quintuplet_parts = 0;
  const bool whole = for_each_ie(ies, [&](Tag tag, Bytes value) {
    const auto take = [&](Tag wanted, auto& field, size_t& parts) {
      if (tag != wanted || value.size() != field.size()) return;
      std::ranges::copy(value, field.begin());
      ++parts;
    };
    take(Tag::rand, vector.rand, triplet_parts);
    take(Tag::sres, vector.sres, triplet_parts);
    take(Tag::kc, vector.kc, triplet_parts);
    take(Tag::rand, vector.rand, quintuplet_parts);
    take(Tag::ck, vector.ck, quintuplet_parts);
    take(Tag::ik, vector.ik, quintuplet_parts);
    take(Tag::autn, autn, quintuplet_parts);
    if (tag == Tag::res) vector.xres.assign(value.begin(), value.end());
  });
  if (quintuplet_parts == 4 && vector.xres.size() >= shortest_res) vector.autn = autn;
  if (!whole || (!vector.autn && triplet_parts != 3)) return std::nullopt;
  if (triplet_parts != 3) vector.derive_triplet();
  return vector;
}

void read_ie(Tag tag, Bytes value, Message& message) {
  constexpr uint8_t withdrawal = 1;
  Subscription subscription;
  switch (tag) {
    case Tag::imsi: message.imsi = Imsi::read(value).value_or(Imsi()); break;
    case Tag::cause: message.cause = gmm::Cause{Reader(value).u8()}; break;
    case Tag::cancel_type: message.withdrawn = Reader(value).u8() == withdrawal; break;
    case Tag::pdp_info_complete: message.subscriptions_complete = true; break;
    case Tag::msisdn: message.msisdn = Digits::read(Reader(value).lv()); break;
    case Tag::auth_tuple:
      if (auto vector = read_vector(value)) message.vectors.push_back(std::move(*vector));
      break;
    case Tag::pdp_info:
      for_each_ie(value, [&](Tag inner, Bytes content) {
        if (inner == Tag::apn) subscription.apn = read_apn(content).value_or("");
        if (inner != Tag::qos) return;
        subscription.qos = gtp::v1::read_qos(content);
        subscription.retention = gtp::v1::read_retention(content);
      });
      if (!subscription.apn.empty()) message.subscriptions.push_back(subscription);
      break;
    default: break;
  }
}

Octets framed(Stream stream, const Octets& payload) {
  return Builder().u16(payload.size()).u8(code(stream)).bytes(payload).take();
}

}  // namespace

std::optional<Message> parse(Bytes bytes) {
  constexpr uint8_t role_bits = 0x03;
  Reader in(bytes);
  const uint8_t type = in.u8();
  Message message{static_cast<Operation>(type & ~role_bits), static_cast<Role>(type & role_bits)};
  const bool whole =
      for_each_ie(in.rest(), [&](Tag tag, Bytes value) { read_ie(tag, value, message); });
  if (!whole || !is_imsi_size(message.imsi.size())) return std::nullopt;
  return message;
}

std::optional<Frame> take_frame(Bytes& stream) noexcept {
  using Kind = Frame::Kind;
  Reader in(stream);
  const size_t size = in.u16();
  const Stream protocol{in.u8()};
  Reader payload(in.take(size));
  if (!in.ok()) return std::nullopt;
  stream = in.rest();
  const uint8_t first = payload.u8();
  if (protocol == Stream::osmocom && first == gsup_extension)
    return Frame{Kind::gsup, payload.rest()};
  if (protocol != Stream::management || !payload.ok()) return Frame{};
  switch (Management{first}) {
    case Management::ping: return Frame{Kind::ping};
    case Management::pong: return Frame{Kind::pong};
    case Management::identity_request: return Frame{Kind::identity_request};
    case Management::identity_ack: return Frame{Kind::identity_ack};
    default: return Frame{};
  }
}

Octets encode(const Message& message) {
  constexpr uint8_t packet_switched = 1;
  Builder out;
  out.u8(gsup_extension)
      .u8(unsigned{code(message.operation)} | code(message.role))
      .u8(code(Tag::imsi))
      .lv(message.imsi.tbcd());
  const auto octet = [&](Tag tag, uint8_t value) { out.u8(code(tag)).u8(1).u8(value); };
  if (message.cause) octet(Tag::cause, code(*message.cause));
  if (!message.auts.empty())
    out.u8(code(Tag::auts)).lv(message.auts).u8(code(Tag::rand)).lv(message.rand);
  octet(Tag::domain, packet_switched);
  if (message.operation == Operation::send_auth_info) octet(Tag::vector_count, 1);
  return framed(Stream::osmocom, out.take());
}

Octets encode(Frame::Kind kind) {
  const Management type = kind == Frame::Kind::ping   ? Management::ping
                          : kind == Frame::Kind::pong ? Management::pong
                                                      : Management::identity_ack;
  return framed(Stream::management, {code(type)});
}

Octets identity_response(std::string_view name) {
  constexpr uint8_t serial_number = 0x00, unit_name = 0x01, unit_id = 0x08;
  Builder out;
  out.u8(code(Management::identity_response));
  const auto text = [&](uint8_t tag, std::string_view value) {
    out.u16(value.size() + 2).u8(tag).bytes(Octets(value.begin(), value.end())).u8(0);
  };
  text(unit_id, "0/0/0");
  text(unit_name, name);
  text(serial_number, name);
  return framed(Stream::management, out.take());
}

}  // namespace flexgsn::wire::gsup
