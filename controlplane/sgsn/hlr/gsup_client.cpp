#include "controlplane/sgsn/hlr/gsup_client.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"

namespace flexgsn::controlplane {

namespace gsup = wire::gsup;

namespace {

constexpr Duration hlr_retry = std::chrono::seconds(1);
constexpr Duration hlr_ping_interval = std::chrono::seconds(10);
/// By RemoteHlr::Operation.
constexpr std::array gsup_operations{gsup::Operation::send_auth_info,
                                     gsup::Operation::update_location, gsup::Operation::purge};

std::string_view name_of(gsup::Operation operation) {
  switch (operation) {
    case gsup::Operation::update_location: return "update_location";
    case gsup::Operation::send_auth_info: return "send_auth_info";
    case gsup::Operation::purge: return "purge";
    case gsup::Operation::insert_data: return "insert_data";
    case gsup::Operation::cancel_location: return "cancel_location";
    default: return "another operation";
  }
}

}  // namespace

GsupClient::GsupClient(Core& core, const wire::Endpoint& address)
    : RemoteHlr(core, "HLR", address), timer_(core.environment.timers, [this] { keep_alive(); }) {
  timer_.start(Duration::zero());
}

void GsupClient::send(const Question& question, uint32_t /*serial*/) {
  const Message message{.operation = gsup_operations[wire::code(question.operation)],
                        .imsi = question.imsi,
                        .rand = question.rand,
                        .auts = question.auts};
  core_.note(question.imsi, "to the HLR:", name_of(message.operation));
  core_.host.send_to_hlr(encode(message));
}

void GsupClient::keep_alive() {
  if (!is_up() && std::exchange(asked_, true)) return closed("no answer");
  if (is_up() && !std::exchange(heard_, false) && std::exchange(asked_, true))
    return closed("no answer to a ping");
  timer_.start(hlr_ping_interval);
  if (is_up()) return core_.host.send_to_hlr(encode(gsup::Frame::Kind::ping));
  stream_.clear();
  core_.host.connect_to_hlr();
}

void GsupClient::closed(std::string_view why) {
  asked_ = false;
  timer_.start(hlr_retry);
  RemoteHlr::closed(why);
}

void GsupClient::receive(wire::Bytes octets) {
  stream_.insert(stream_.end(), octets.begin(), octets.end());
  wire::Bytes rest = stream_;
  while (const auto frame = gsup::take_frame(rest)) receive_frame(*frame);
  stream_.erase(stream_.begin(), stream_.end() - static_cast<ptrdiff_t>(rest.size()));
}

void GsupClient::receive_frame(const gsup::Frame& frame) {
  using Kind = gsup::Frame::Kind;
  heard_ = true;
  asked_ = asked_ && !is_up();
  if (frame.kind == Kind::ping) core_.host.send_to_hlr(encode(Kind::pong));
  if (frame.kind == Kind::identity_request) {
    core_.host.send_to_hlr(gsup::identity_response("SGSN-" + core_.setup.config->self().name));
    core_.host.send_to_hlr(encode(Kind::identity_ack));
    asked_ = false;
    opened();
  }
  if (frame.kind != Kind::gsup) return;
  const auto message = gsup::parse(frame.message);
  dataplane::Counters& counters = core_.environment.counters;
  if (!message) return counters.count(Drop::gsup_unexpected);
  core_.note(message->imsi, "from the HLR:", name_of(message->operation),
             message->cause ? std::optional<unsigned>(wire::code(*message->cause)) : std::nullopt);
  counters.count(message->role == gsup::Role::request ? receive_request(*message)
                                                      : receive_answer(*message));
}

Drop GsupClient::receive_answer(const Message& answer) {
  const auto* found = std::ranges::find(gsup_operations, answer.operation);
  const auto operation = static_cast<Operation>(found - gsup_operations.begin());
  if (!is_open(answer.imsi, operation)) return Drop::gsup_unexpected;
  Reply reply = answer.vectors.empty() ? std::nullopt : std::optional(answer.vectors.front());
  if (answer.role != gsup::Role::result)
    reply = tl::unexpected(Refusal{answer.cause.value_or(unavailable.cause)});
  if (reply && operation == Operation::update_location) insert(answer);
  finish(answer.imsi, operation, reply);
  return Drop::none;
}

Drop GsupClient::receive_request(const Message& request) {
  Message answer{request.operation, gsup::Role::result, request.imsi};
  if (request.operation == gsup::Operation::cancel_location) {
    if (Subscriber* subscriber = core_.subscribers.find(request.imsi))
      core_.mobility->cancel_location(*subscriber, request.withdrawn);
  } else if (request.operation != gsup::Operation::insert_data) {
    answer.cause = wire::gmm::Cause::message_type_unknown;
  } else if (!insert(request)) {
    answer.cause = wire::gmm::Cause::imsi_unknown;
  }
  if (answer.cause) answer.role = gsup::Role::error;
  core_.host.send_to_hlr(encode(answer));
  return answer.cause ? Drop::gsup_unexpected : Drop::none;
}

bool GsupClient::insert(const Message& data) {
  using Entry = config::Profile::Entry;
  return change(data.imsi, [&](wire::Digits& msisdn, config::Profile& profile) {
    msisdn = data.msisdn.value_or(msisdn);
    if (data.subscriptions_complete) profile.entries.clear();
    for (const gsup::Subscription& each : data.subscriptions) {
      const auto known = std::ranges::find(profile.entries, each.apn, &Entry::apn);
      (known != profile.entries.end() ? *known : profile.entries.emplace_back()) = {
          each.apn, each.qos, each.retention};
    }
  });
}

}  // namespace flexgsn::controlplane
