// The simulated RNC's signalling connections and radio access bearers.
#include "sim/mobile/nas.hpp"
#include "sim/mobile/user_data.hpp"
#include "sim/radio/rnc.hpp"
#include "wire/gtp/message_v1.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::sim {
namespace {

ranap::Sai service_area_in(wire::Rai area) { return {ranap::Lai::of(area), area.rac()}; }

}  // namespace

Utran::Connection Rnc::connect(Ue& ue, const Caller& caller, wire::Rai area, Bytes first) {
  // The highest bit of an identifier that the RNC chooses is clear.
  do {
    last_number_ = last_number_ % (ranap::largest_connection_id >> 1) + 1;
  } while (calls_.contains(last_number_));
  Call& call = calls_.try_emplace(last_number_, *this, last_number_).first->second;
  call.ue = &ue;
  if (open(call, select(caller, area),
           {.lai = ranap::Lai::of(area),
            .rac = area.rac(),
            .sai = service_area_in(area),
            .nas = {first.begin(), first.end()},
            .connection = call.number,
            .rnc = identity()}))
    return call.number;
  calls_.erase(last_number_);
  return 0;
}

bool Rnc::open(Call& call, const Member* member, const ranap::InitialUeMessage& initial) {
  call.member = member;
  call.sccp = member != nullptr
                  ? point_.stack().connect(subsystem, member->address, ranap::encode(initial))
                  : 0;
  if (call.sccp == 0) return false;
  by_sccp_[call.sccp] = &call;
  ++status_.selected[member->name];
  keep_alive(call);
  return true;
}

void Rnc::tell(const Call& call, const ranap::Message& message) {
  point_.stack().send_on(call.sccp, encode(message));
}

void Rnc::keep_alive(Call& call) const {
  if (!call.has_asked_for_release) call.unused.start(plan_.inactivity);
}

void Rnc::send(Connection connection, wire::Rai area, Bytes message) {
  Call& call = calls_.at(connection);
  keep_alive(call);
  tell(call, ranap::DirectTransfer{{message.begin(), message.end()},
                                   ranap::Lai::of(area),
                                   area.rac(),
                                   service_area_in(area)});
}

void Rnc::send_packet(Connection connection, Bytes packet) {
  Call& call = calls_.at(connection);
  keep_alive(call);
  const ranap::Tunnel& tunnel = call.bearers.at(nas::nsapi);
  medium_.send({user_, {tunnel.address, wire::gtp::user_port}}, g_pdu(tunnel.teid, packet));
}

void Rnc::let_rest(Connection connection) {
  Call& call = calls_.at(connection);
  if (!call.has_asked_for_release) ask_for_release(call);
}

void Rnc::leave(Connection connection) { calls_.at(connection).ue = nullptr; }

/// If that has no effect either, it releases the SCCP connection itself.
void Rnc::ask_for_release(Call& call) {
  constexpr std::chrono::seconds patience{10};
  if (std::exchange(call.has_asked_for_release, true)) {
    point_.stack().disconnect(call.sccp);
    return end(call);
  }
  tell(call, ranap::IuReleaseRequest{call.ue != nullptr ? ranap::Cause::user_inactivity
                                                        : ranap::Cause::radio_connection_lost});
  call.unused.start(patience);
}

void Rnc::end(Call& call) {
  Ue* ue = call.ue;
  by_sccp_.erase(call.sccp);
  calls_.erase(Connection{call.number});
  if (ue != nullptr) ue->released();
}

void Rnc::forget_calls(const std::function<bool(const Call&)>& matches) {
  std::vector<Connection> numbers;
  for (const auto& [number, call] : calls_) {
    if (matches(call)) numbers.push_back(number);
  }
  for (const Connection number : numbers) {
    point_.stack().forget(calls_.at(number).sccp);
    end(calls_.at(number));
  }
}

void Rnc::closed(sigtran::ConnectionId id) {
  if (const auto found = by_sccp_.find(id); found != by_sccp_.end()) end(*found->second);
}

Drop Rnc::receive_on(sigtran::ConnectionId id, Bytes pdu) {
  const auto message = decode(pdu);
  const auto found = by_sccp_.find(id);
  if (!message || found == by_sccp_.end()) return Drop::ranap_unexpected;
  Call& call = *found->second;
  keep_alive(call);
  if (const auto* transfer = std::get_if<ranap::DirectTransfer>(&*message)) {
    if (call.ue != nullptr) call.ue->receive_nas(transfer->nas);
  } else if (const auto* command = std::get_if<ranap::SecurityModeCommand>(&*message)) {
    secure(call, *command);
  } else if (const auto* assignment = std::get_if<ranap::RabAssignmentRequest>(&*message)) {
    assign(call, *assignment);
  } else if (const auto* request = std::get_if<ranap::RerouteNasRequest>(&*message)) {
    reroute(call, *request);
  } else if (std::holds_alternative<ranap::IuReleaseCommand>(*message)) {
    // The SGSN then releases the SCCP connection (TS 25.410 4.5.1.1.3).
    tell(call, ranap::IuReleaseComplete());
    end(call);
  }
  return Drop::none;
}

void Rnc::secure(Call& call, const ranap::SecurityModeCommand& command) {
  const bool ciphers = !command.encryption.empty();
  if (call.ue == nullptr ||
      !call.ue->has_keys(command.integrity_key,
                         ciphers ? std::optional(command.encryption_key) : std::nullopt)) {
    if (call.ue != nullptr) ++status_.wrong_keys;
    return tell(call, ranap::SecurityModeReject{ranap::Cause::radio_interface_failure});
  }
  tell(call, ranap::SecurityModeComplete{
                 command.integrity.front(),
                 ciphers ? std::optional(command.encryption.front()) : std::nullopt});
  call.ue->secured();
}

void Rnc::assign(Call& call, const ranap::RabAssignmentRequest& request) {
  ranap::RabAssignmentResponse response;
  for (const ranap::RabCause& rab : request.release) {
    if (call.bearers.erase(rab.id) != 0) {
      response.released.push_back(rab.id);
    } else {
      response.release_failed.push_back({rab.id, ranap::Cause::invalid_rab_id});
    }
  }
  for (const ranap::RabToSetUp& rab : request.set_up) {
    const bool is_whole = rab.tunnel && rab.parameters && rab.user_plane;
    if (call.ue == nullptr) {
      response.failed.push_back({rab.id, ranap::Cause::radio_interface_failure});
    } else if (rab.id >> rab_bits != 0 || (!is_whole && !call.bearers.contains(rab.id))) {
      response.failed.push_back({rab.id, ranap::Cause::invalid_rab_parameters});
    } else {
      if (rab.tunnel) call.bearers[rab.id] = *rab.tunnel;
      response.set_up.push_back(
          {rab.id, ranap::Tunnel{user_.address, call.number << rab_bits | rab.id}});
    }
  }
  tell(call, response);
  if (call.ue != nullptr) call.ue->bearer_changed(call.bearers.contains(nas::nsapi));
}

void Rnc::reroute(Call& call, const ranap::RerouteNasRequest& request) {
  point_.stack().disconnect(call.sccp);
  by_sccp_.erase(call.sccp);
  auto first = ranap::decode(request.initial_message).message;
  auto* initial = first ? std::get_if<ranap::InitialUeMessage>(&*first) : nullptr;
  if (initial == nullptr || !initial->rai()) return end(call);
  initial->group = request.group;
  initial->usage_type = request.usage_type;
  if (!open(call, select_other(call, *initial->rai(), request.group), *initial)) end(call);
}

void Rnc::receive_user(const NsPath& path, Bytes datagram) {
  namespace gtp = wire::gtp;
  const auto message = gtp::UserMessage::parse(datagram);
  if (message && gtp::PathMessage{message->type} == gtp::PathMessage::echo_request) {
    medium_.send(path,
                 gtp::v1::Draft(gtp::v1::Message{wire::code(gtp::PathMessage::echo_response)}, 0)
                     .number(gtp::v1::Ie::recovery, 0)
                     .encode(message->sequence));
  }
  if (!message || gtp::v1::Message{message->type} != gtp::v1::Message::g_pdu) return;
  const auto call = calls_.find(message->teid >> rab_bits);
  if (call == calls_.end() || !call->second.bearers.contains(message->teid % (1U << rab_bits))) {
    ++status_.strays;
    std::array<uint8_t, 64> room{};
    const size_t size = gtp::write_error_indication(room, message->teid, user_.address);
    return medium_.send({user_, {path.remote.address, gtp::user_port}}, Bytes(room).first(size));
  }
  if (call->second.ue == nullptr) return;
  keep_alive(call->second);
  call->second.ue->receive_packet(message->payload);
}

}  // namespace flexgsn::sim
