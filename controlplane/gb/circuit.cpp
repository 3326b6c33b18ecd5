#include "controlplane/gb/circuit.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/gb/nse.hpp"

namespace flexgsn::controlplane {

namespace ns = wire::ns;

std::string_view to_string(Circuit::State state) {
  constexpr std::array<std::string_view, 5> names{"dead", "resetting", "blocked", "unblocking",
                                                  "up"};
  return names[wire::code(state)];
}

Circuit::Circuit(NsContext& context, Nse& nse, const CircuitSpec& spec, State state)
    : context_(context),
      nse_(nse),
      spec_(spec),
      state_(spec.starts_blocked ? State::blocked : state),
      test_(context.timers, [this] { on_test_timer(); }),
      procedure_(context.timers, [this] { on_procedure_timer(); }) {
  context_.circuits[spec_.path] = this;
  context_.circuit_places.take(nse.caller(), this);
  if (state == State::resetting) {
    procedure_.start(Duration::zero());
  } else {
    test_.start(state == State::dead ? Duration::zero() : context_.settings.timers.tns_alive);
  }
}

Circuit::~Circuit() {
  // What is still on its way belongs to this NSE.
  constexpr Duration in_flight = std::chrono::seconds(30);
  if (context_.role == NsRole::sgsn && nse_.dialect() != NsDialect::static_ip)
    context_.retire(spec_.path, in_flight);
  context_.circuits.erase(spec_.path);
  context_.circuit_places.give_back(this);
}

void Circuit::set_weights(const CircuitSpec& spec) {
  spec_.signalling_weight = spec.signalling_weight;
  spec_.data_weight = spec.data_weight;
}

bool Circuit::resets() const noexcept { return nse_.dialect() == NsDialect::ipaccess; }

Duration Circuit::retry_interval(Duration usual) const {
  return context_.role == NsRole::bss ? usual : context_.settings.timers.tns_test;
}

void Circuit::enter(State state) {
  if (state != State::resetting && state != State::unblocking) procedure_.stop();
  if (std::exchange(state_, state) != state) nse_.update();
}

void Circuit::send(ns::Type type) {
  ns::Pdu pdu{.type = type};
  if (type == ns::Type::reset) pdu.cause = ns::Cause::om_intervention;
  if (type == ns::Type::reset || type == ns::Type::reset_ack) {
    pdu.nsvci = spec_.nsvci;
    pdu.nsei = nse_.nsei();
  }
  context_.send(spec_.path, pdu);
}

void Circuit::on_test_timer() {
  const config::GbTimers& timers = context_.settings.timers;
  if (state_ != State::dead && alives_.unanswered() > timers.ns_alive_retries) return fail();
  hurried_ = false;
  const Duration wait = alives_.add(timers.tns_alive, context_.user.overloaded());
  asked_at_ = context_.timers.now();
  test_.start(state_ == State::dead ? retry_interval(timers.tns_alive) : wait);
  send(ns::Type::alive);
}

void Circuit::on_procedure_timer() {
  constexpr unsigned unblock_retries = 3;
  if (state_ == State::unblocking && unblocks_ <= unblock_retries) return unblock();
  hurried_ = false;
  reset();
}

void Circuit::fail() {
  round_trip_.reset();
  if (context_.log_limit.admit()) {
    spdlog::warn("{}: the NS-VC to {} is dead", nse_.name(), to_string(spec_.path.remote));
  }
  if (resets()) return reset();
  test_.start(retry_interval(context_.settings.timers.tns_alive));
  enter(State::dead);
}

/// A silent peer has spoken, so it is asked out of turn, once.
void Circuit::hurry() {
  if (hurried_) return;
  if (state_ == State::dead) on_test_timer();
  if (state_ == State::resetting && context_.role == NsRole::sgsn) reset();
  hurried_ = true;
}

void Circuit::reset() {
  test_.stop();
  procedure_.start(retry_interval(context_.settings.timers.tns_reset));
  send(ns::Type::reset);
  enter(State::resetting);
}

/// A reset leaves the NS-VC blocked until this end answers again. The other dialects have no such
/// PDU, so there it says what a node would that no longer has the NS-VC.
void Circuit::say_goodbye() {
  constexpr std::array alive{wire::code(ns::Type::alive)};
  if (resets()) return send(ns::Type::reset);
  context_.send(
      spec_.path,
      {.type = ns::Type::status, .cause = ns::Cause::incompatible_with_state, .inner = alive});
}

void Circuit::unblock() {
  unblocks_ = state_ == State::unblocking ? unblocks_ + 1 : 1;
  procedure_.start(context_.settings.timers.tns_block);
  send(ns::Type::unblock);
  enter(State::unblocking);
}

Drop Circuit::receive(const ns::Pdu& pdu, wire::Bytes bytes) {
  switch (pdu.type) {
    case ns::Type::unitdata: return receive_unitdata(bytes);
    case ns::Type::alive: return receive_alive();
    case ns::Type::alive_ack: return receive_alive_ack();
    case ns::Type::status: receive_status(pdu); return Drop::none;
    default: break;
  }
  if (!resets()) return context_.refuse(spec_.path, ns::Cause::incompatible_with_state, bytes);
  if (pdu.type == ns::Type::reset || pdu.type == ns::Type::reset_ack) return receive_reset(pdu);
  if (state_ == State::resetting) {
    hurry();
    return Drop::ns_unexpected;
  }
  return pdu.type == ns::Type::block ? receive_block(pdu, bytes) : receive_unblock(pdu);
}

Drop Circuit::receive_unitdata(wire::Bytes bytes) {
  switch (state_) {
    case State::blocked:
      return context_.refuse(spec_.path, ns::Cause::nsvc_blocked, bytes, spec_.nsvci);
    case State::resetting: hurry(); return Drop::ns_unexpected;
    case State::dead: hurry(); break;
    case State::unblocking: enter(State::unblocked); break;  // The acknowledgement is lost or late.
    case State::unblocked: break;
  }
  return Drop::none;
}

Drop Circuit::receive_alive() {
  const bool answers = state_ != State::resetting;
  if (answers) send(ns::Type::alive_ack);
  if (state_ == State::resetting || state_ == State::dead) hurry();
  return answers ? Drop::none : Drop::ns_unexpected;
}

Drop Circuit::receive_alive_ack() {
  if (!alives_.any() || state_ == State::resetting) return Drop::ns_unexpected;
  alives_.clear();
  round_trip_ = context_.timers.now() - asked_at_;
  test_.start(context_.settings.timers.tns_test);
  if (state_ == State::dead) enter(State::unblocked);
  return Drop::none;
}

/// A reset that crosses this end's own counts as its acknowledgement (TS 48.016 7.3).
Drop Circuit::receive_reset(const ns::Pdu& pdu) {
  const bool asked = state_ == State::resetting;
  if (pdu.type == ns::Type::reset) send(ns::Type::reset_ack);
  if (pdu.nsvci != spec_.nsvci || pdu.nsei != nse_.nsei() ||
      (pdu.type == ns::Type::reset_ack && !asked)) {
    return Drop::ns_unexpected;
  }
  alives_.clear();
  test_.start(context_.settings.timers.tns_alive);
  // Whoever resets must unblock. As a BSS this end always does, since some SGSNs never do.
  if (context_.role == NsRole::bss || pdu.type == ns::Type::reset_ack) {
    unblock();
  } else {
    enter(State::blocked);
  }
  return Drop::none;
}

/// It may come on any NS-VC of the NSE.
Drop Circuit::receive_block(const ns::Pdu& pdu, wire::Bytes bytes) {
  Circuit* named = nse_.circuit(*pdu.nsvci);
  if (named == nullptr)
    return context_.refuse(spec_.path, ns::Cause::nsvc_unknown, bytes, pdu.nsvci);
  context_.send(spec_.path, {.type = ns::Type::block_ack, .nsvci = pdu.nsvci});
  if (named->state_ != State::resetting) named->enter(State::blocked);
  return Drop::none;
}

Drop Circuit::receive_unblock(const ns::Pdu& pdu) {
  if (pdu.type == ns::Type::unblock) {
    send(ns::Type::unblock_ack);
  } else if (pdu.type != ns::Type::unblock_ack || state_ != State::unblocking) {
    return Drop::ns_unexpected;
  }
  enter(State::unblocked);
  return Drop::none;
}

void Circuit::receive_status(const ns::Pdu& pdu) {
  if (context_.log_limit.admit()) {
    spdlog::info("{}: NS-STATUS with cause {:#04x} from {}{}", nse_.name(), wire::code(*pdu.cause),
                 to_string(spec_.path.remote),
                 up() ? "" : "; check that both ends use one dialect");
  }
  if (pdu.cause == ns::Cause::bvci_unknown && pdu.bvci)
    return context_.user.bvci_unknown(nse_, *pdu.bvci);
  Circuit* named = resets() && pdu.nsvci ? nse_.circuit(*pdu.nsvci) : this;
  if (named == nullptr || !named->up()) return;
  if (pdu.cause == ns::Cause::nsvc_blocked && resets()) return named->unblock();
  // So answers a peer that has restarted and no longer knows the NS-VC.
  const bool about_traffic = !pdu.inner.empty() && (ns::Type{pdu.inner[0]} == ns::Type::unitdata ||
                                                    ns::Type{pdu.inner[0]} == ns::Type::alive);
  if (pdu.cause == ns::Cause::nsvc_unknown ||
      (pdu.cause == ns::Cause::incompatible_with_state && about_traffic)) {
    named->fail();
  }
}

}  // namespace flexgsn::controlplane
