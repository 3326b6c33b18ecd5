#include "controlplane/gtp/gtpv1_end.hpp"

namespace flexgsn::controlplane {

namespace v1 = wire::gtp::v1;

Transactions::Transactions(Core& core)
    : core_(core),
      sequence_(static_cast<uint16_t>(core.random.u32())),
      open_(
          core.environment.timers, [this](const Open& open) { repeat(open); },
          [this](const Open& open) { give_up(open); }) {}

std::optional<wire::IpAddress> Transactions::address_towards(wire::IpAddress peer) const {
  const auto& own = core_.tables().sgsn.gn;
  return core_.reaches(own, peer) ? std::optional(own[peer.family()]) : std::nullopt;
}

void Transactions::send(const wire::Endpoint& to, wire::Bytes message) {
  const auto own = address_towards(to.address);
  if (!own) return core_.environment.counters.count(Drop::answer_address_not_allowed);
  const auto header = wire::gtp::parse_header(message);
  if (core_.environment.send_udp({*own, wire::gtp::control_port}, to, message))
    core_.environment.counters.message(header->version, header->type).sent.add();
}

void Transactions::request(wire::Imsi imsi, wire::IpAddress peer, const Draft& draft, Done done) {
  if (open_.full()) {
    core_.environment.counters.count(Drop::sgsn_busy);
    return open_.open(key_of(0, ++refusals_), {imsi, {}, {}, std::move(done)}, {.n3_requests = 0});
  }
  const auto answer_type = static_cast<uint8_t>(wire::code(draft.type()) + 1);
  while (open_.find(key_of(answer_type, ++sequence_)) != nullptr) continue;
  open_.open(key_of(answer_type, sequence_),
             {imsi, {peer, wire::gtp::control_port}, draft.encode(sequence_), std::move(done)},
             core_.setup.config->gtp);
}

Pending<Transactions::Answer> Transactions::request(wire::Imsi imsi, wire::IpAddress peer,
                                                    const Draft& draft) {
  Pending<Answer> pending;
  request(imsi, peer, draft, [promise = Pending<Answer>::Promise(pending)](Answer answer) {
    promise.keep(std::move(answer));
  });
  return pending;
}

void Transactions::respond_until_acknowledged(wire::Imsi imsi, const Incoming& incoming,
                                              const Draft& draft, uint32_t teid, Done done) {
  const wire::Octets message = draft.encode(incoming.sequence);
  held_.hold(incoming.key, message);
  const uint64_t key = key_of(wire::code(v1::Message::sgsn_context_acknowledge), teid);
  if (open_.find(key) != nullptr) open_.close(key);
  open_.open(key, {imsi, incoming.answer_to, message, std::move(done)}, core_.setup.config->gtp);
}

void Transactions::repeat(const Open& transaction) {
  if (transaction.imsi == core_.trace.imsi)
    core_.note(transaction.imsi, "to " + to_string(transaction.peer.address) + ":",
               message_name(wire::gtp::Version::v1, transaction.message[1]));
  send(transaction.peer, transaction.message);
}

void Transactions::give_up(const Open& transaction) {
  if (!transaction.message.empty()) {
    core_.count(Event::gtp_timeouts);
    core_.note(transaction.imsi, "no answer from", to_string(transaction.peer.address));
  }
  transaction.done(std::nullopt);
}

Drop Transactions::receive(wire::IpAddress source, const Received& message) {
  const wire::gtp::Header& header = message.header();
  const uint64_t key = key_of(header.type, message.type() == v1::Message::sgsn_context_acknowledge
                                               ? header.teid
                                               : header.sequence);
  const Open* found = open_.find(key);
  // Only what is about mobility may be relayed, and so be answered by another node.
  if (found == nullptr ||
      (message.type() < v1::Message::identification_request && source != found->peer.address))
    return Drop::gtp_unmatched;
  const wire::Imsi imsi = found->imsi.empty() ? message.imsi() : found->imsi;
  if (imsi == core_.trace.imsi)
    core_.note(imsi, "from " + to_string(source) + ":", message_name(header.version, header.type),
               wire::code(message.cause()));
  open_.close(key).done(message);
  return Drop::none;
}

std::optional<Transactions::Incoming> Transactions::admit(const wire::Endpoint& answer_to,
                                                          const Received& message,
                                                          uint32_t subject) {
  const wire::gtp::Header& header = message.header();
  const uint64_t key = wire::mix(wire::mix(answer_to.address.hash() + answer_to.port) ^
                                 (uint64_t{subject} << 32 | header.sequence << 8 | header.type));
  const wire::Octets* answer = held_.admit(key, core_.now(), core_.setup.config->gtp);
  if (answer == nullptr) return Incoming{answer_to, header.sequence, key};
  core_.count(Event::requests_repeated);
  if (!answer->empty()) send(answer_to, *answer);
  return std::nullopt;
}

void Transactions::respond(const Incoming& incoming, const Draft& draft) {
  const wire::Octets message = draft.encode(incoming.sequence);
  held_.hold(incoming.key, message);
  send(incoming.answer_to, message);
}

}  // namespace flexgsn::controlplane
