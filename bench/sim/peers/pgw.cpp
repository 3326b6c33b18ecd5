#include "sim/peers/pgw.hpp"

#include "sim/mobile/user_data.hpp"
#include "wire/gtp/path.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::sim {

namespace v2 = wire::gtp::v2;
using wire::gtp::TunnelEnd;

Pgw::Pgw(Medium& medium, wire::IpAddress address)
    : medium_(medium),
      control_{address, wire::gtp::control_port},
      user_{address, wire::gtp::user_port} {
  medium.listen(control_,
                [this](const NsPath& path, Bytes datagram) { receive_control(path, datagram); });
  medium.listen(user_, [this](const NsPath&, Bytes datagram) { receive_user(datagram); });
}

Pgw::~Pgw() {
  for (const wire::Endpoint& local : {control_, user_}) medium_.listen(local, nullptr);
}

Pgw::Session Pgw::session_of(wire::Imsi imsi) const {
  const auto found = places_.find(imsi.key());
  return sessions_[found != places_.end() ? found->second : 0];
}

size_t Pgw::bearers() const {
  size_t sum = 0;
  for (const Session& session : sessions_) sum += session.downlinks.size();
  return sum;
}

Pgw::Session* Pgw::find(uint32_t teid) {
  Session& session = sessions_[teid % teid_step < sessions_.size() ? teid % teid_step : 0];
  return session.teid == teid && !session.downlinks.empty() ? &session : nullptr;
}

void Pgw::receive_control(const NsPath& path, Bytes datagram) {
  const auto header = wire::gtp::parse_header(datagram);
  if (header && wire::gtp::PathMessage{header->type} == wire::gtp::PathMessage::echo_request) {
    std::array<uint8_t, wire::gtp::max_path_message_size> room{};
    return medium_.send(path, Bytes(room).first(wire::gtp::write_echo_response(
                                  room, {header->version, header->sequence, 0})));
  }
  const auto message = Received::parse(datagram);
  if (!message || message->type() == v2::Message::update_bearer_response) return;
  if (message->type() == v2::Message::create_session_request) return create(path, *message);
  Session* session = find(header->teid);
  if (message->type() == v2::Message::create_bearer_response) {
    const v2::Ies bearer = message->ies().group(v2::Ie::bearer_context);
    if (session != nullptr && is_acceptance(message->cause()))
      session->downlinks[v2::ebi_in(bearer)] =
          v2::end_in(bearer, {v2::InterfaceType::s5_sgw_user}, {});
    return;
  }
  const Draft answer = session != nullptr
                           ? serve(*session, *message)
                           : uniform_answer(*message, 0, v2::Cause::context_not_found);
  medium_.send(path, answer.encode(header->sequence));
}

/// A new session ends the subscriber's last, and has another TEID, so that a late Delete misses it.
void Pgw::create(const NsPath& path, const Received& request) {
  constexpr uint32_t private_network = 0x0A00'0000;
  const v2::Ies ies = request.ies();
  const auto imsi = wire::Imsi::read(ies.value(v2::Ie::imsi)).value_or(wire::Imsi());
  const uint32_t place = places_.try_emplace(imsi.key(), sessions_.size()).first->second;
  if (place == sessions_.size()) sessions_.push_back({place});
  Session& session = sessions_[place];
  const TunnelEnd sgw = v2::FTeid::read(ies.value(v2::Ie::f_teid)).end;
  const v2::Ies bearer = ies.group(v2::Ie::bearer_context);
  const bool is_new = sgw != session.sgw;
  if (is_new) {
    session = {session.teid + teid_step,
               sgw,
               {{v2::ebi_in(bearer), v2::end_in(bearer, {v2::InterfaceType::s5_sgw_user}, {})}},
               v2::qos_in(bearer).value_or(wire::BearerQos()).arp,
               v2::ambr_in(ies).value_or(wire::Rates())};
  }
  const TunnelEnd own = TunnelEnd::at(control_.address, session.teid);
  Draft response(v2::Message::create_session_response, sgw.teid);
  response.cause(v2::Cause::accepted)
      .f_teid(1, v2::InterfaceType::s5_pgw, own)
      .add(v2::Ie::paa, wire::Builder().u8(1).u32(private_network + place).take())
      .group(v2::Ie::bearer_context, [&] {
        response.ebi(v2::ebi_in(bearer))
            .cause(v2::Cause::accepted)
            .f_teid(2, v2::InterfaceType::s5_pgw_user, own);
      });
  medium_.send(path, response.encode(request.header().sequence));
  if (is_new && place % 4 == 0) offer_bearer(session);
}

void Pgw::offer_bearer(const Session& session) {
  constexpr std::array<uint8_t, 6> all_udp{0x21, 0x31, 1, 2, 0x30, 17};
  constexpr wire::BearerQos speech{wire::Arp::of(2), 1, {32, 32}, {32, 32}};
  Draft request(v2::Message::create_bearer_request, session.sgw.teid);
  request.ebi(session.downlinks.begin()->first).group(v2::Ie::bearer_context, [&] {
    request.ebi(0).add(v2::Ie::tft, all_udp);
    request.f_teid(1, v2::InterfaceType::s5_pgw_user, TunnelEnd::at(user_.address, session.teid))
        .add(v2::Ie::bearer_qos, v2::encode_bearer_qos(speech));
  });
  medium_.send({control_, {session.sgw.address(), wire::gtp::control_port}},
               request.encode(++sequence_ % v2::command_bit));
}

Pgw::Draft Pgw::update_for(Session& session, const Received& command) {
  const v2::Ies ies = command.ies();
  const v2::Ies subscribed = ies.group(v2::Ie::bearer_context);
  session.ambr = v2::ambr_in(ies).value_or(session.ambr);
  if (const auto qos = v2::qos_in(subscribed)) session.arp = qos->arp;
  Draft request(v2::Message::update_bearer_request, session.sgw.teid);
  request.add_if_any(v2::Ie::pti, ies.value(v2::Ie::pti))
      .add(v2::Ie::ambr, v2::encode_ambr(session.ambr))
      .group(v2::Ie::bearer_context, [&] {
        request.ebi(ies.number({v2::Ie::ebi, 1}).value_or(v2::ebi_in(subscribed)))
            .add_if_any(v2::Ie::tft, ies.value(v2::Ie::tad))
            .add_if_any(v2::Ie::bearer_qos, subscribed.value(v2::Ie::bearer_qos));
        if (const auto flow = ies.find(v2::Ie::flow_qos))
          request.add(v2::Ie::bearer_qos,
                      wire::Builder().u8(session.arp.octet).bytes(*flow).take());
      });
  return request;
}

Pgw::Draft Pgw::serve(Session& session, const Received& request) {
  const v2::Ies ies = request.ies();
  if (request.type() == v2::Message::modify_bearer_command ||
      (request.type() == v2::Message::bearer_resource_command && ies.has({v2::Ie::ebi, 1})))
    return update_for(session, request);
  const TunnelEnd sender = v2::FTeid::read(ies.value(v2::Ie::f_teid)).end;
  if (request.type() == v2::Message::delete_session_request) {
    if (sender && sender != session.sgw)
      return uniform_answer(request, sender.teid, v2::Cause::invalid_peer);
    session.downlinks.clear();
  }
  const bool modifies = request.type() == v2::Message::modify_bearer_request;
  if (modifies && sender) session.sgw = sender;
  for (const v2::Ies& bearer : ies.groups(v2::Ie::bearer_context)) {
    if (modifies)
      session.downlinks[v2::ebi_in(bearer)] =
          v2::end_in(bearer, {v2::InterfaceType::s5_sgw_user}, {});
    if (request.type() == v2::Message::delete_bearer_command)
      session.downlinks.erase(v2::ebi_in(bearer));
  }
  return uniform_answer(
      request, session.sgw.teid,
      is_command(request.type()) ? v2::Cause::service_not_supported : v2::Cause::accepted);
}

/// The answer goes on the default bearer.
void Pgw::receive_user(Bytes datagram) {
  const auto message = wire::gtp::UserMessage::parse(datagram);
  if (!message || wire::gtp::v1::Message{message->type} != wire::gtp::v1::Message::g_pdu) return;
  const Session* session = find(message->teid);
  const auto reply = echo_reply(message->payload);
  if (session == nullptr || !reply) return;
  const TunnelEnd& end = session->downlinks.begin()->second;
  medium_.send({user_, {end.address(), wire::gtp::user_port}}, g_pdu(end.teid, *reply));
}

}  // namespace flexgsn::sim
