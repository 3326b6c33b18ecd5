#include "controlplane/sgw/gtp_end.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Message;
using wire::gtp::control_port;

namespace {

/// Those to the requests and Commands that a gateway sends.
bool is_answer(Message type) {
  constexpr std::array answers{Message::create_session_response,
                               Message::modify_bearer_response,
                               Message::delete_session_response,
                               Message::change_notification_response,
                               Message::modify_bearer_failure_indication,
                               Message::delete_bearer_failure_indication,
                               Message::bearer_resource_failure_indication,
                               Message::create_bearer_response,
                               Message::update_bearer_response,
                               Message::delete_bearer_response,
                               Message::suspend_acknowledge,
                               Message::resume_acknowledge,
                               Message::downlink_data_notification_acknowledge};
  return std::ranges::count(answers, type) != 0;
}

}  // namespace

GtpEnd::GtpEnd(const Environment& environment, const Setup& setup, uint32_t first_sequence,
               std::function<void(const RequestPtr&)> serve)
    : environment_(environment),
      setup_(setup),
      sequence_(first_sequence),
      serve_(std::move(serve)),
      open_(
          environment.timers, [this](const Open& open) { send(open.from, open.to, open.message); },
          [this](const Open& open) {
            environment_.counters.count(Event::gtp_timeouts);
            if (open.done) open.done(std::nullopt);
          }) {}

TunnelEnd GtpEnd::own_end(Side side, uint32_t teid) const noexcept {
  const config::Sgw& settings = *setup_.config->sgw;
  return TunnelEnd::at(config::first_by_family(side == Side::access ? settings.s11 : settings.s5),
                       teid);
}

wire::Endpoint GtpEnd::own_endpoint(Side side, wire::IpAddress peer) const noexcept {
  return {own_end(side, 0).address(peer.family()), control_port};
}

std::optional<wire::IpAddress> GtpEnd::reach(const TunnelEnd& end, Side side,
                                             wire::Family preferred) const {
  const dataplane::Tables& tables = environment_.io.tables();
  const auto& allowed = side == Side::access ? tables.gateway.mmes : tables.gateway.pgws;
  for (const wire::Family family : {preferred, other(preferred)}) {
    const wire::IpAddress address = end.address(family);
    if (address.is_unicast() && allowed.find(address) && own_end(side, 0).has(family) &&
        tables.network.local(address) == nullptr)
      return address;
  }
  return std::nullopt;
}

void GtpEnd::add_recovery(v2::Draft& draft) const {
  draft.number(v2::Ie::recovery, setup_.restart_counters.at(setup_.config->sgw->s11.front().value));
}

uint64_t GtpEnd::key_of(wire::IpAddress peer, Message answer, uint32_t sequence) noexcept {
  return (peer.hash() >> 32 << 32) | sequence << 8 | wire::code(answer);
}

uint32_t GtpEnd::next_sequence(wire::IpAddress peer, Message type) noexcept {
  for (;;) {
    const uint32_t sequence =
        ++sequence_ % v2::command_bit | (is_command(type) ? v2::command_bit : 0);
    if (open_.find(key_of(peer, answer_to(type), sequence)) == nullptr) return sequence;
  }
}

void GtpEnd::send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes datagram) {
  if (environment_.send_udp(from, to, datagram))
    environment_.counters.message(wire::gtp::Version::v2, datagram[1]).sent.add();
}

void GtpEnd::open(Message type, uint32_t sequence, Open request) {
  config::Gtp settings = setup_.config->gtp;
  if (open_.full()) {
    environment_.counters.count(Drop::sgw_busy);
    settings.n3_requests = 0;
  }
  const uint64_t key = key_of(request.to.address, answer_to(type), sequence);
  open_.open(key, std::move(request), settings);
}

void GtpEnd::ask(const Remote& to, Side side, const v2::Draft& draft, Done done) {
  const wire::IpAddress peer = to.peer->address;
  const uint32_t sequence = next_sequence(peer, draft.type());
  open(draft.type(), sequence,
       {own_endpoint(side, peer), {peer, control_port}, draft.encode(sequence), std::move(done)});
}

Pending<GtpEnd::Answer> GtpEnd::ask(const Remote& to, Side side, const v2::Draft& draft) {
  Pending<Answer> pending;
  ask(to, side, draft, [promise = Pending<Answer>::Promise(pending)](Answer answer) {
    promise.keep(std::move(answer));
  });
  return pending;
}

void GtpEnd::ask_mme(const Remote& mme, Request& cause, const v2::Draft& draft, Done done,
                     const Carrier* carrier) {
  if (carrier != nullptr) {
    const Request& first = carrier->request;
    const uint32_t sequence = next_sequence(first.remote.address, draft.type());
    const wire::Octets both = v2::piggyback(
        carrier->response.encode(first.message.header().sequence), draft.encode(sequence));
    held_.hold(first.key, both);
    return open(draft.type(), sequence, {first.local, first.remote, both, std::move(done)});
  }
  const RequestPtr command = std::move(cause.command);
  const uint32_t sequence = command ? command->message.header().sequence : 0;
  if (!command || command->remote.address != mme.peer->address ||
      open_.find(key_of(command->remote.address, answer_to(draft.type()), sequence)) != nullptr)
    return ask(mme, Side::access, draft, std::move(done));
  open(draft.type(), sequence,
       {command->local, command->remote, draft.encode(sequence), std::move(done)});
}

void GtpEnd::command(const Remote& pgw, const v2::Draft& draft, RequestPtr from_mme, Done done) {
  const wire::IpAddress peer = pgw.peer->address;
  const uint32_t sequence = next_sequence(peer, draft.type());
  open(draft.type(), sequence,
       {own_endpoint(Side::core, peer),
        {peer, control_port},
        draft.encode(sequence),
        std::move(done),
        std::move(from_mme)});
}

void GtpEnd::respond(const Request& request, const v2::Draft& draft) {
  const wire::Octets message = draft.encode(request.message.header().sequence);
  held_.hold(request.key, message);
  send(request.local, request.remote, message);
}

Drop GtpEnd::receive(const wire::Endpoint& local, const wire::Endpoint& remote,
                     wire::Bytes datagram) {
  auto message = v2::Received::parse(datagram);
  if (!message) return Drop::gtp_malformed;
  if (is_answer(message->type())) {
    const Drop drop = take_answer(remote.address, *message);
    if (message->rider().empty() || message->type() == Message::create_session_response)
      return drop;
    environment_.counters.count(drop);
    message = v2::Received::parse(message->rider());
    if (!message) return Drop::gtp_malformed;
  }
  if (const RequestPtr request = admit(local, remote, std::move(*message))) serve_(request);
  return Drop::none;
}

Drop GtpEnd::take_answer(wire::IpAddress source, const v2::Received& message) {
  if (!message.is_sound() || !message.ies().number(v2::Ie::cause)) return Drop::gtp_malformed;
  const uint64_t key = key_of(source, message.type(), message.header().sequence);
  const Open* open = open_.find(key);
  if (open == nullptr || open->to.address != source) return Drop::gtp_unmatched;
  if (const Done done = open_.close(key).done) done(message);
  return Drop::none;
}

RequestPtr GtpEnd::admit_rider(const Remote& pgw, const v2::Received& response) {
  auto message = v2::Received::parse(response.rider());
  if (!message) return nullptr;
  const wire::IpAddress peer = pgw.peer->address;
  return admit(own_endpoint(Side::core, peer), {peer, control_port}, std::move(*message));
}

RequestPtr GtpEnd::admit(const wire::Endpoint& local, const wire::Endpoint& remote,
                         v2::Received message) {
  const uint64_t key = HeldAnswers::key_of(remote, message.bytes());
  if (const auto* answer = held_.admit(key, environment_.timers.now(), setup_.config->gtp)) {
    environment_.counters.count(Event::requests_repeated);
    if (!answer->empty()) send(local, remote, *answer);
    return nullptr;
  }
  const uint32_t sequence = message.header().sequence;
  auto request = std::make_shared<Request>(Request{std::move(message), local, remote, key});
  if ((sequence & v2::command_bit) == 0 || !comes_from_a_pgw(request->message.type()))
    return request;
  for (const Message type : {Message::modify_bearer_command, Message::delete_bearer_command,
                             Message::bearer_resource_command}) {
    const uint64_t command = key_of(remote.address, answer_to(type), sequence);
    if (open_.find(command) != nullptr) request->command = open_.close(command).command;
  }
  return request;
}

}  // namespace flexgsn::controlplane::sgw
