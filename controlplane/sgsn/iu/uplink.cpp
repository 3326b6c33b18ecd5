// What comes from the RNCs.
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/iu/iu_access.hpp"

namespace flexgsn::controlplane {

namespace gmm = wire::gmm;
namespace ranap = wire::ranap;

namespace {

/// Besides those that begin a connection (TS 24.008 4.1.1.1.1).
bool is_taken_unprotected(wire::Bytes message) {
  const auto type = gmm::type_of(message);
  return gmm::is_clear_answer(message) || type == gmm::Type::detach_request ||
         type == gmm::Type::detach_accept;
}

}  // namespace

Drop IuAccess::receive(const sigtran::Address& from, wire::Bytes message) {
  Rncs::Rnc* rnc = rncs_.find(from.point_code);
  return rnc != nullptr ? rncs_.receive(*rnc, message) : Drop::unknown_rnc;
}

void IuAccess::reachability_changed(config::PointCode peer, bool reachable) {
  if (Rncs::Rnc* rnc = rncs_.find(peer)) rncs_.set_reachable(*rnc, reachable);
}

bool IuAccess::accept(sigtran::ConnectionId id, const sigtran::Address& from) {
  Rncs::Rnc* rnc = rncs_.find(from.point_code);
  if (rnc == nullptr) {
    core_.environment.counters.count(Drop::unknown_rnc);
    return false;
  }
  rnc->connections.insert(id);
  connections_.try_emplace(id, *this, id, from.point_code)
      .first->second.timer.start(core_.settings().timers.iu_idle);
  return true;
}

Drop IuAccess::receive_on(sigtran::ConnectionId id, wire::Bytes pdu) {
  const auto found = connections_.find(id);
  const Rncs::Rnc* rnc = found != connections_.end() ? rncs_.find(found->second.rnc) : nullptr;
  // After a reset it only waits for its turn to be ended.
  if (rnc == nullptr || !rnc->connections.contains(id)) return Drop::ranap_unexpected;
  Connection& connection = found->second;
  const ranap::Decoded decoded = ranap::decode(pdu);
  if (decoded.report && rncs_.may_reject()) send(connection, *decoded.report);
  const ranap::Message* message = decoded.message ? &*decoded.message : nullptr;
  if (message != nullptr && std::holds_alternative<ranap::IuReleaseComplete>(*message)) {
    end(id);
    return Drop::none;
  }
  // What has crossed the Iu Release Command needs no answer (TS 25.413 8.5.2).
  if (connection.is_releasing) return Drop::ranap_unexpected;
  connection.timer.start(core_.settings().timers.iu_idle);
  const Drop drop = message != nullptr ? serve(connection, *message, pdu) : Drop::ranap_malformed;
  if (connection.subscriber == nullptr) release(connection, Cause::normal_release);
  return drop;
}

Drop IuAccess::serve(Connection& connection, const ranap::Message& message, wire::Bytes pdu) {
  if (const auto* transfer = std::get_if<ranap::DirectTransfer>(&message);
      transfer != nullptr && connection.number)
    return serve_transfer(connection, *transfer);
  if (const auto* initial = std::get_if<ranap::InitialUeMessage>(&message);
      initial != nullptr && !connection.number)
    return serve_initial(connection, *initial, pdu);
  if (connection.subscriber != nullptr)
    core_.note(connection.subscriber->imsi, "from the RNC:", name_of(message));
  if (std::holds_alternative<ranap::SecurityModeComplete>(message))
    return serve_security(connection, security_complete);
  if (std::holds_alternative<ranap::SecurityModeReject>(message))
    return serve_security(connection, security_reject);
  if (const auto* response = std::get_if<ranap::RabAssignmentResponse>(&message)) {
    serve_assignment(connection, *response);
  } else if (const auto* rabs = std::get_if<ranap::RabReleaseRequest>(&message)) {
    release_rabs(connection, rabs->release);
  } else if (const auto* request = std::get_if<ranap::IuReleaseRequest>(&message)) {
    Subscriber* subscriber = connection.subscriber;
    release(connection, request->cause);
    if (subscriber != nullptr) core_.mobility->lose_contact(*subscriber);
  } else if (const auto* error = std::get_if<ranap::ErrorIndication>(&message)) {
    rncs_.note_error(*rncs_.find(connection.rnc), *error);
  } else {
    if (rncs_.may_reject())
      send(connection, ranap::ErrorIndication{Cause::incompatible_with_state});
    return Drop::ranap_unexpected;
  }
  return Drop::none;
}

Drop IuAccess::serve_initial(Connection& connection, const ranap::InitialUeMessage& message,
                             wire::Bytes pdu) {
  const auto area = message.rai();
  if (message.domain != ranap::Domain::ps || !area) {
    if (rncs_.may_reject()) send(connection, ranap::ErrorIndication{Cause::semantic_error});
    return Drop::ranap_unexpected;
  }
  connection.number = message.connection;
  connection.area = {*area, message.sai.sac};
  Rncs::Rnc& rnc = *rncs_.find(connection.rnc);
  rnc.by_number[message.connection] = connection.id;
  rncs_.note_identity(rnc, message.rnc);
  // One that has been rerouted must not go round again (TS 23.401 5.19.1).
  return deliver(connection, message.nas, message.group ? wire::Bytes() : pdu);
}

Drop IuAccess::serve_transfer(Connection& connection, const ranap::DirectTransfer& message) {
  connection.area = {message.rai().value_or(connection.area.rai),
                     message.sai ? message.sai->sac : connection.area.identity};
  return deliver(connection, message.nas, {});
}

Drop IuAccess::serve_security(Connection& connection, uint8_t outcome) {
  Procedure* running = connection.lane.current();
  if (running == nullptr && connection.subscriber != nullptr)
    running = connection.subscriber->lane.current();
  return running != nullptr && running->offer(outcome, std::array{outcome})
             ? Drop::none
             : Drop::ranap_unexpected;
}

Drop IuAccess::deliver(Connection& connection, wire::Bytes message, wire::Bytes initial) {
  if (message.size() < 2) return Drop::nas_malformed;
  Rncs::Rnc& rnc = *rncs_.find(connection.rnc);
  rncs_.learn(rnc, connection.area.rai);
  const Origin origin{.area = connection.area.rai,
                      .pooled = rnc.settings.pooled,
                      .frame = initial,
                      .may_redirect = !initial.empty(),
                      .on_iu = true,
                      .lane = &connection.lane,
                      .source = Origin::source_of(Origin::Peer::rnc, rnc.settings.id)};
  Mobility& mobility = *core_.mobility;
  Subscriber* subscriber = connection.subscriber;
  const auto type = gmm::type_of(message);
  const bool is_arriving =
      subscriber != nullptr && subscriber->state == Subscriber::State::arriving;
  Drop drop = Drop::nas_unprotected;
  delivering_ = &connection;
  if (const auto first = gmm::parse_first_message(message)) {
    drop = deliver_request(connection, origin, message, *first);
  } else if (type == gmm::Type::service_request) {
    drop =
        is_arriving ? Drop::nas_unexpected : mobility.request_service(origin, subscriber, message);
  } else if (type == gmm::Type::detach_request && !connection.is_secure &&
             (!is_arriving || subscriber->is_claimant)) {
    drop = mobility.request_detach(origin, message);
  } else if (subscriber == nullptr) {
    drop = mobility.receive_from_stranger(origin, message);
  } else if (connection.is_secure || is_taken_unprotected(message)) {
    connection.is_in_use = connection.is_in_use || !type;
    delivering_ = nullptr;
    drop = mobility.receive(*subscriber, message, connection.lane.current());
  }
  delivering_ = nullptr;
  return drop;
}

Drop IuAccess::deliver_request(Connection& connection, Origin origin, wire::Bytes message,
                               const gmm::FirstMessage& request) {
  Subscriber* bound = connection.subscriber;
  const bool updates = request.type == gmm::Type::rau_request;
  const auto identity = wire::MobileIdentity::read(request.identity);
  if (identity.type == wire::MobileIdentity::Type::tmsi) {
    origin.tlli = wire::Tlli::foreign(identity.tmsi);
  } else if (updates && bound != nullptr && bound->ptmsi) {
    origin.tlli = wire::Tlli::foreign(bound->ptmsi.ptmsi);
  }
  connection.lane.cancel();
  const auto alias = by_alias_.find(origin.tlli.ptmsi().value_or(wire::Ptmsi()).value);
  return core_.mobility->request(origin, bound, alias != by_alias_.end() ? alias->second : nullptr,
                                 message, request);
}

}  // namespace flexgsn::controlplane
