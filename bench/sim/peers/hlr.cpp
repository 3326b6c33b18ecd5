#include "sim/peers/hlr.hpp"

namespace flexgsn::sim {
namespace {

Octets auth_tuple(const wire::security::Vector& vector) {
  constexpr uint8_t tuple = 0x03, rand = 0x20, ik = 0x23, ck = 0x24, autn = 0x25, res = 0x27;
  wire::Builder parts;
  parts.u8(rand).lv(vector.rand).u8(ik).lv(vector.ik).u8(ck).lv(vector.ck);
  parts.u8(autn).lv(*vector.autn).u8(res).lv(vector.xres);
  return wire::Builder().u8(tuple).lv(parts.take()).take();
}

}  // namespace

Hlr::Hlr(Medium& medium, const wire::Endpoint& local) : medium_(medium), local_(local) {
  medium.listen(local, [this](const NsPath& path, Bytes datagram) { receive(path, datagram); });
}

void Hlr::receive(const NsPath& path, Bytes datagram) {
  using Kind = wire::gsup::Frame::Kind;
  constexpr std::array<uint8_t, 4> identity_request{0, 1, 0xFE, 4};
  if (datagram.empty()) return medium_.send(path, identity_request);
  const auto frame = wire::gsup::take_frame(datagram);
  if (frame && frame->kind == Kind::ping) medium_.send(path, encode(Kind::pong));
  if (!frame || frame->kind != Kind::gsup) return;
  if (const auto message = wire::gsup::parse(frame->message)) serve(path.remote, *message);
}

void Hlr::serve(const wire::Endpoint& sgsn, const wire::gsup::Message& message) {
  using enum wire::gsup::Operation;
  using wire::gsup::Role;
  constexpr unsigned next_seq = 32;
  Record& record = records_[message.imsi.key()];
  if (message.operation == send_auth_info) {
    const CardKeys keys;
    const wire::security::Milenage milenage(keys.k, keys.opc, random_.block());
    send(sgsn, send_auth_info, Role::result, message.imsi,
         auth_tuple(milenage.vector(record.sqn += next_seq)));
  } else if (message.operation == update_location) {
    if (const auto before = std::exchange(record.sgsn, sgsn); before && before != sgsn)
      send(*before, cancel_location, Role::request, message.imsi);
    send(sgsn, insert_data, Role::request, message.imsi);
  } else if (message.operation == insert_data || message.operation == purge) {
    send(sgsn, message.operation == purge ? purge : update_location, Role::result, message.imsi);
  }
}

void Hlr::send(const wire::Endpoint& sgsn, wire::gsup::Operation operation, wire::gsup::Role role,
               wire::Imsi imsi, Bytes ies) {
  constexpr size_t frame_header_size = 3;
  Octets frame =
      wire::Builder().bytes(encode(wire::gsup::Message{operation, role, imsi})).bytes(ies).take();
  wire::store16(frame, 0, static_cast<uint16_t>(frame.size() - frame_header_size));
  medium_.send({local_, sgsn}, frame);
}

}  // namespace flexgsn::sim
