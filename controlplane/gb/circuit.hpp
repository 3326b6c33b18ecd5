// One NS-VC: the test procedure, and in the ip.access dialect reset, block and unblock
// (TS 48.016 7.2 to 7.4).
#pragma once

#include "controlplane/gb/ns_context.hpp"
#include "controlplane/runtime/probe_count.hpp"

namespace flexgsn::controlplane {

struct CircuitSpec {
  NsPath path;
  uint16_t nsvci = 0;  ///< Only in the ip.access dialect.
  /// Of the remote endpoint.
  uint8_t signalling_weight = 1;
  uint8_t data_weight = 1;
  bool starts_blocked = false;
};

class Circuit {
 public:
  /// The ip.access dialect has all but the first; the others have the first and the last.
  enum class State : uint8_t { dead, resetting, blocked, unblocking, unblocked };

  /// It sends nothing before its first timer has run.
  Circuit(NsContext& context, Nse& nse, const CircuitSpec& spec, State state);
  Circuit(const Circuit&) = delete;
  Circuit& operator=(const Circuit&) = delete;
  ~Circuit();

  /// Any PDU but those of IP-SNS. For an NS-UNITDATA, `none` means that its SDU may be used.
  Drop receive(const wire::ns::Pdu& pdu, wire::Bytes bytes);
  /// Has the peer take it out of service, and keep trying to bring it back.
  void say_goodbye();
  void set_weights(const CircuitSpec& spec);

  [[nodiscard]] Nse& nse() const noexcept { return nse_; }
  [[nodiscard]] const CircuitSpec& spec() const noexcept { return spec_; }
  [[nodiscard]] State state() const noexcept { return state_; }
  [[nodiscard]] bool up() const noexcept { return state_ == State::unblocked; }
  /// A peer of the other dialects may start to use an NS-VC before this end has tested it.
  [[nodiscard]] bool takes_unitdata() const noexcept { return up() || state_ == State::dead; }
  [[nodiscard]] std::optional<Duration> round_trip() const noexcept { return round_trip_; }

 private:
  [[nodiscard]] bool resets() const noexcept;
  /// While the peer is silent. A BSS has few peers and needs them; an SGSN has many and can wait.
  [[nodiscard]] Duration retry_interval(Duration usual) const;
  void enter(State state);
  void send(wire::ns::Type type);

  void on_test_timer();
  void on_procedure_timer();
  void fail();
  void hurry();
  void reset();
  void unblock();

  Drop receive_unitdata(wire::Bytes bytes);
  Drop receive_alive();
  Drop receive_alive_ack();
  Drop receive_reset(const wire::ns::Pdu& pdu);
  Drop receive_block(const wire::ns::Pdu& pdu, wire::Bytes bytes);
  Drop receive_unblock(const wire::ns::Pdu& pdu);
  void receive_status(const wire::ns::Pdu& pdu);

  NsContext& context_;
  Nse& nse_;
  CircuitSpec spec_;
  State state_;
  ProbeCount alives_;
  unsigned unblocks_ = 0;
  bool hurried_ = false;
  Instant asked_at_;
  std::optional<Duration> round_trip_;
  Timer test_;
  Timer procedure_;
};

std::string_view to_string(Circuit::State state);

}  // namespace flexgsn::controlplane
