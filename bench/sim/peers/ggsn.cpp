#include "sim/peers/ggsn.hpp"

#include "sim/mobile/user_data.hpp"
#include "wire/base/builder.hpp"
#include "wire/gtp/contexts_v1.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::sim {

namespace v1 = wire::gtp::v1;

Ggsn::Ggsn(Medium& medium, wire::IpAddress address)
    : medium_(medium),
      control_{address, wire::gtp::control_port},
      user_{address, wire::gtp::user_port} {
  medium.listen(control_,
                [this](const NsPath& path, Bytes datagram) { receive_control(path, datagram); });
  medium.listen(user_, [this](const NsPath&, Bytes datagram) { receive_user(datagram); });
}

Ggsn::~Ggsn() {
  for (const wire::Endpoint& local : {control_, user_}) medium_.listen(local, nullptr);
}

void Ggsn::receive_control(const NsPath& path, Bytes datagram) {
  using wire::gtp::PathMessage;
  const auto request = Received::parse(datagram);
  if (!request || !request->whole()) return;
  const v1::Message type = request->type();
  if (PathMessage{request->header().type} == PathMessage::echo_request) {
    medium_.send(path, Draft(v1::Message{wire::code(PathMessage::echo_response)}, 0)
                           .number(v1::Ie::recovery, 0)
                           .encode(request->header().sequence));
  } else if (type == v1::Message::create_pdp_context_request ||
             type == v1::Message::update_pdp_context_request ||
             type == v1::Message::delete_pdp_context_request) {
    medium_.send(path, serve(*request).encode(request->header().sequence));
  }
  status_.pdp_contexts = tunnels_.size();
}

/// A new context ends the subscriber's last, and has another TEID, so that a late Delete misses it.
uint32_t Ggsn::teid_for(const Received& create) {
  const auto [entry, added] =
      teids_.try_emplace(create.imsi().key(), static_cast<uint32_t>(teids_.size() + 1));
  const auto last = tunnels_.find(entry->second);
  if (added || (last != tunnels_.end() && last->second.sgsn == create.address(1) &&
                last->second.control_teid == create.number(v1::Ie::teid_control_plane)))
    return entry->second;
  erase(entry->second);
  return entry->second += teid_step;
}

Ggsn::Draft Ggsn::serve(const Received& request) {
  constexpr uint32_t private_network = 0x0A00'0000;
  constexpr uint8_t no_reordering = 0xFE;
  const auto answer_type = static_cast<v1::Message>(request.header().type + 1);
  const bool creates = request.type() == v1::Message::create_pdp_context_request;
  const uint32_t teid = creates ? teid_for(request) : request.header().teid;
  if (!creates && !tunnels_.contains(teid))
    return Draft(answer_type, 0).cause(v1::Cause::non_existent);
  if (request.type() == v1::Message::delete_pdp_context_request)
    return Draft(answer_type, erase(teid).control_teid).cause(v1::Cause::accepted);

  Tunnel& tunnel = tunnels_[teid];
  by_sgsn_end_.erase(std::pair(tunnel.sgsn, tunnel.user_teid));
  tunnel = {request.address(1).value_or(tunnel.sgsn),
            request.number(v1::Ie::teid_control_plane).value_or(tunnel.control_teid),
            request.number(v1::Ie::teid_data).value_or(tunnel.user_teid)};
  by_sgsn_end_[{tunnel.sgsn, tunnel.user_teid}] = teid;
  Draft response(answer_type, tunnel.control_teid);
  response.cause(v1::Cause::accepted)
      .number(v1::Ie::recovery, 0)
      .number(v1::Ie::teid_data, teid)
      .number(v1::Ie::teid_control_plane, teid);
  response.number(v1::Ie::charging_id, teid).address(control_.address).address(user_.address);
  response.add(v1::Ie::qos, request.find(v1::Ie::qos).value_or(Bytes()));
  if (!creates) {
    ++status_.updates;
    return response;
  }
  teids_by_address_.resize(teids_.size());
  teids_by_address_[teid % teid_step - 1] = teid;
  const wire::sm::PdpAddress address(wire::Builder()
                                         .u8(wire::sm::ietf)
                                         .u8(wire::code(wire::sm::PdpType::ipv4))
                                         .u32(private_network + teid % teid_step)
                                         .take());
  return response.number(v1::Ie::reordering_required, no_reordering)
      .add(v1::Ie::end_user_address, v1::end_user_address(address));
}

void Ggsn::receive_user(Bytes datagram) {
  const auto message = wire::gtp::UserMessage::parse(datagram);
  if (message && v1::Message{message->type} == v1::Message::error_indication)
    return lose(wire::gtp::read_error_indication(datagram));
  if (!message || v1::Message{message->type} != v1::Message::g_pdu) return;
  const auto tunnel = tunnels_.find(message->teid);
  if (tunnel == tunnels_.end()) {
    ++status_.strays;
    return;
  }
  const auto reply = echo_reply(message->payload);
  ++(reply ? status_.pings : status_.others);
  if (reply) send_down(tunnel->second, *reply);
}

/// TS 29.281 7.3.1.
void Ggsn::lose(const wire::gtp::TunnelEnd& end) {
  const auto found = by_sgsn_end_.find(std::pair(end.address(), end.teid));
  if (found != by_sgsn_end_.end()) erase(found->second);
  status_.pdp_contexts = tunnels_.size();
}

Ggsn::Tunnel Ggsn::erase(uint32_t teid) {
  const auto node = tunnels_.extract(teid);
  if (!node) return {};
  by_sgsn_end_.erase(std::pair(node.mapped().sgsn, node.mapped().user_teid));
  return node.mapped();
}

wire::gtp::TunnelEnd Ggsn::downlink_of(wire::Imsi imsi) const {
  const auto teid = teids_.find(imsi.key());
  const auto tunnel = teid != teids_.end() ? tunnels_.find(teid->second) : tunnels_.end();
  return tunnel != tunnels_.end()
             ? wire::gtp::TunnelEnd::at(tunnel->second.sgsn, tunnel->second.user_teid)
             : wire::gtp::TunnelEnd();
}

void Ggsn::ping(wire::IpAddress from, wire::IpAddress mobile, size_t size) {
  const size_t place = mobile.low_bits() % teid_step - 1;
  const auto tunnel =
      place < teids_by_address_.size() ? tunnels_.find(teids_by_address_[place]) : tunnels_.end();
  if (tunnel != tunnels_.end()) send_down(tunnel->second, echo_request(from, mobile, 0, size));
}

void Ggsn::send_down(const Tunnel& tunnel, Bytes packet) {
  medium_.send({user_, {tunnel.sgsn, wire::gtp::user_port}}, g_pdu(tunnel.user_teid, packet));
}

}  // namespace flexgsn::sim
