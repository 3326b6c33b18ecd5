#include "controlplane/pfcp/pfcp_end.hpp"

namespace flexgsn::controlplane {

namespace pfcp = wire::pfcp;
using dataplane::Drop;
using dataplane::Event;

PfcpEnd::PfcpEnd(const Environment& environment, uint32_t time_stamp, uint32_t first_sequence,
                 Serve serve)
    : environment_(environment),
      time_stamp_(time_stamp),
      sequence_(first_sequence),
      serve_(std::move(serve)),
      open_(
          environment.timers,
          [this](const Open& open) {
            send({address_towards(open.peer), pfcp::port}, {open.peer, pfcp::port}, open.message);
          },
          [this](const Open& open) {
            environment_.counters.count(Event::pfcp_timeouts);
            if (open.done) open.done(std::nullopt);
          }),
      postman_(environment.timers, [this] { read_letters(); }) {}

void PfcpEnd::configure(const config::Addresses& own, const config::Gtp& settings,
                        uint32_t reject_rate) {
  own_ = own;
  settings_ = settings;
  reject_rate_ = reject_rate;
}

wire::IpAddress PfcpEnd::address_towards(wire::IpAddress peer) const noexcept {
  return is_other_half(peer) ? own_.front().value : config::first_by_family(own_)[peer.family()];
}

pfcp::Draft PfcpEnd::from_node(Draft draft) const {
  draft.node_id(own_.front().value);
  return draft;
}

pfcp::Draft PfcpEnd::stamped(Draft draft) const {
  draft.number<uint32_t>(pfcp::Ie::recovery_time_stamp, time_stamp_);
  return draft;
}

void PfcpEnd::send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes message) {
  if (is_other_half(to.address)) {
    other_half_->letters_.push_back({from, to, {message.begin(), message.end()}});
    if (!other_half_->postman_.running()) other_half_->postman_.start(Duration::zero());
  } else if (!environment_.send_udp(from, to, message)) {
    return;
  }
  environment_.counters.pfcp[message[1]].sent.add();
}

void PfcpEnd::read_letters() {
  // One, so that the timers' budget bounds the work between two looks at the workers' rings.
  const Letter letter = std::move(letters_.front());
  letters_.pop_front();
  if (!letters_.empty()) postman_.start(Duration::zero());
  environment_.counters.count(receive(letter.to, letter.from, letter.message));
}

void PfcpEnd::ask(wire::IpAddress peer, const Draft& draft, Done done) {
  constexpr uint32_t sequence_mask = 0xFF'FFFF;
  do {
    sequence_ = (sequence_ + 1) & sequence_mask;
  } while (open_.find(sequence_) != nullptr);
  config::Gtp settings = settings_;
  if (open_.full()) {
    environment_.counters.count(Drop::sgw_busy);
    settings.n3_requests = 0;
  } else if (is_other_half(peer)) {
    // Nothing is lost on the way there, and no answer is held.
    settings.t3_response = std::chrono::hours(1);
  }
  open_.open(sequence_, {peer, draft.type(), draft.encode(sequence_), std::move(done)}, settings);
}

Pending<PfcpEnd::Answer> PfcpEnd::ask(wire::IpAddress peer, const Draft& draft) {
  Pending<Answer> pending;
  ask(peer, draft, [promise = Pending<Answer>::Promise(pending)](Answer answer) {
    promise.keep(std::move(answer));
  });
  return pending;
}

void PfcpEnd::respond(const Request& request, const Draft& draft) {
  const wire::Octets message = draft.encode(request.message.sequence);
  held_.hold(request.key, message);
  send(request.local, request.remote, message);
}

void PfcpEnd::refuse(const Request& request, uint64_t seid, pfcp::Cause cause,
                     const std::function<void(Draft&)>& explain) {
  const pfcp::Message type = request.message.type;
  Draft response(answer_to(type), seid);
  if (type <= pfcp::Message::session_establishment_request) response = from_node(response);
  response.cause(cause);
  if (type == pfcp::Message::association_setup_request) response = stamped(response);
  if (explain) explain(response);
  environment_.counters.count(Event::pfcp_refusals);
  environment_.counters.pfcp[wire::code(type)].rejected.add();
  respond(request, response);
}

Drop PfcpEnd::receive(const wire::Endpoint& local, const wire::Endpoint& remote,
                      wire::Bytes datagram) {
  do {
    auto message = pfcp::Received::parse(datagram);
    if (!message) return Drop::pfcp_malformed;
    datagram = datagram.subspan(message->bytes().size());
    environment_.counters.count(receive({std::move(*message), local, remote}));
  } while (!datagram.empty());
  return Drop::none;
}

Drop PfcpEnd::receive(Request request) {
  const pfcp::Received& message = request.message;
  const Instant now = environment_.timers.now();
  environment_.counters.pfcp[wire::code(message.type)].received.add();
  if (message.type == pfcp::Message::version_not_supported) return Drop::pfcp_unexpected;
  if (message.version != pfcp::Received::known_version) {
    if (!rejects_.admit(now, reject_rate_)) return Drop::reject_rate_limited;
    respond(request, Draft(pfcp::Message::version_not_supported));
    return Drop::none;
  }
  if (name_of(message.type).empty()) return Drop::pfcp_unexpected;
  if (!is_request(message.type))
    return take_answer(request.remote.address, std::move(request.message));
  if (message.type == pfcp::Message::heartbeat_request) {
    respond(request, stamped(Draft(pfcp::Message::heartbeat_response)));
    return serve_(request);
  }
  if (!message.sound) {
    if (!rejects_.admit(now, reject_rate_)) return Drop::reject_rate_limited;
    refuse(request, 0, pfcp::Cause::invalid_length);
    return Drop::none;
  }
  if (is_other_half(request.remote.address)) return serve_(request);
  request.key = HeldAnswers::key_of(request.remote, message.bytes());
  const wire::Octets* answer = held_.admit(request.key, now, settings_);
  if (answer == nullptr) return serve_(request);
  environment_.counters.count(Event::requests_repeated);
  if (!answer->empty()) send(request.local, request.remote, *answer);
  return Drop::none;
}

Drop PfcpEnd::take_answer(wire::IpAddress source, pfcp::Received message) {
  if (!message.sound) return Drop::pfcp_malformed;
  const Open* open = open_.find(message.sequence);
  if (open == nullptr || open->peer != source || answer_to(open->type) != message.type)
    return Drop::pfcp_unexpected;
  if (const Done done = open_.close(message.sequence).done) done(std::move(message));
  return Drop::none;
}

}  // namespace flexgsn::controlplane
