#include "controlplane/gtp/gtpv2_end.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;
using dataplane::Drop;
using dataplane::Event;

namespace {

/// A pool may relay what these answer, so they may come from another node than was asked.
bool is_about_mobility(v2::Message type) {
  return type == v2::Message::identification_response || type == v2::Message::context_response ||
         type == v2::Message::context_acknowledge;
}

bool is_answer(v2::Message type) {
  using enum v2::Message;
  constexpr std::array answers{create_session_response,
                               modify_bearer_response,
                               delete_session_response,
                               change_notification_response,
                               modify_bearer_failure_indication,
                               delete_bearer_failure_indication,
                               bearer_resource_failure_indication,
                               create_bearer_response,
                               update_bearer_response,
                               delete_bearer_response,
                               suspend_acknowledge,
                               resume_acknowledge,
                               release_access_bearers_response,
                               downlink_data_notification_acknowledge};
  return std::ranges::count(answers, type) != 0 || is_about_mobility(type);
}

}  // namespace

V2End::V2End(const Environment& environment, const Setup& setup, uint32_t first_sequence, Drop busy,
             std::function<void(const RequestPtr&)> serve)
    : environment_(environment),
      setup_(setup),
      sequence_(first_sequence),
      busy_(busy),
      serve_(std::move(serve)),
      open_(
          environment.timers, [this](const Open& open) { repeat(open); },
          [this](Open& open) { give_up(open); }) {}

uint64_t V2End::key_of(wire::IpAddress peer, Message answer, uint32_t number) noexcept {
  return (is_about_mobility(answer) ? 0 : peer.hash() >> 32 << 32) | uint64_t{number} << 8 |
         wire::code(answer);
}

bool V2End::is_open(wire::IpAddress peer, Message type, uint32_t sequence) const {
  return open_.find(key_of(peer, answer_to(type), sequence)) != nullptr;
}

uint32_t V2End::next_sequence(wire::IpAddress peer, Message type) noexcept {
  for (;;) {
    const uint32_t sequence =
        ++sequence_ % v2::command_bit | (is_command(type) ? v2::command_bit : 0);
    if (!is_open(peer, type, sequence)) return sequence;
  }
}

void V2End::send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes datagram) {
  if (environment_.send_udp(from, to, datagram))
    environment_.counters.message(wire::gtp::Version::v2, datagram[1]).sent.add();
}

void V2End::repeat(const Open& open) {
  if (!open.message.empty() && (!open.hooks.wanted || open.hooks.wanted()))
    send(open.from, open.to, open.message);
}

void V2End::give_up(Open& open) {
  if (open.message.empty() || (open.hooks.wanted && !open.hooks.wanted())) return;
  environment_.counters.count(Event::gtp_timeouts);
  if (open.hooks.late && !open_.full()) {
    open_.open(open.key, {open.from, open.to, {}, {std::move(open.hooks.late)}},
               {.t3_response = 3 * setup_.config->gtp.patience(), .n3_requests = 1});
  }
  if (open.hooks.done) open.hooks.done(std::nullopt);
}

void V2End::open(Message type, uint32_t number, Open request) {
  config::Gtp settings = setup_.config->gtp;
  if (open_.full()) {
    environment_.counters.count(busy_);
    settings.n3_requests = 0;
  }
  const uint64_t key = request.key = key_of(request.to.address, answer_to(type), number);
  open_.open(key, std::move(request), settings);
}

void V2End::request(wire::IpAddress own, wire::IpAddress peer, const Draft& draft, Hooks hooks) {
  using wire::gtp::control_port;
  const uint32_t sequence = next_sequence(peer, draft.type());
  open(draft.type(), sequence,
       {{own, control_port}, {peer, control_port}, draft.encode(sequence), std::move(hooks)});
}

V2End::Hooks V2End::hooks_for(const Pending<Answer>& pending) {
  const Pending<Answer>::Promise promise(pending);
  return {.done = [promise](Answer answer) { promise.keep(std::move(answer)); },
          .wanted = [promise] { return promise.wanted(); }};
}

void V2End::notify(wire::IpAddress own, wire::IpAddress peer, const Draft& draft) {
  send({own, wire::gtp::control_port}, {peer, wire::gtp::control_port},
       draft.encode(next_sequence(peer, draft.type())));
}

void V2End::respond(const Request& request, const Draft& draft) {
  const wire::Octets message = draft.encode(request.message.header().sequence);
  held_.hold(request.key, message);
  send(request.local, request.remote, message);
}

void V2End::respond_until_acknowledged(const Request& request, const Draft& draft, uint32_t teid,
                                       Done done) {
  const wire::Octets message = draft.encode(request.message.header().sequence);
  held_.hold(request.key, message);
  open(draft.type(), teid, {request.local, request.remote, message, {std::move(done)}});
}

/// What rides on a Create Session Response is left to whoever gets that response.
Drop V2End::receive(const wire::Endpoint& local, const wire::Endpoint& remote,
                    wire::Bytes datagram) {
  auto message = Received::parse(datagram);
  if (!message) return Drop::gtp_malformed;
  if (is_answer(message->type())) {
    const Drop drop = take_answer(remote.address, *message);
    if (message->rider().empty() || message->type() == Message::create_session_response)
      return drop;
    environment_.counters.count(drop);
    message = Received::parse(message->rider());
    if (!message) return Drop::gtp_malformed;
  }
  if (const RequestPtr request = admit(local, remote, std::move(*message))) serve_(request);
  return Drop::none;
}

Drop V2End::take_answer(wire::IpAddress source, const Received& message) {
  if (!message.is_sound() || !message.ies().number(v2::Ie::cause)) return Drop::gtp_malformed;
  const wire::gtp::Header& header = message.header();
  const Message type = message.type();
  const uint64_t key =
      key_of(source, type, type == Message::context_acknowledge ? header.teid : header.sequence);
  const Open* open = open_.find(key);
  if (open == nullptr || (open->to.address != source && !is_about_mobility(type)))
    return Drop::gtp_unmatched;
  if (const Done done = open_.close(key).hooks.done) done(message);
  return Drop::none;
}

V2End::RequestPtr V2End::admit(const wire::Endpoint& local, const wire::Endpoint& remote,
                               Received message) {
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
    if (!is_open(remote.address, type, sequence)) continue;
    const Hooks hooks = open_.close(key_of(remote.address, answer_to(type), sequence)).hooks;
    if (hooks.triggered && hooks.triggered(request)) return nullptr;
  }
  return request;
}

}  // namespace flexgsn::controlplane
