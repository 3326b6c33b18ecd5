// The simulator's clock, standard input and event loop.
#pragma once

#include "drivers/loop/clock.hpp"
#include "drivers/sctp/sctp.hpp"
#include "sim/core/transport.hpp"

namespace flexgsn::sim {

/// All throw Failure.
class Host final : public Medium {
 public:
  explicit Host(Transport& transport) : transport_(transport) {}

  void listen(const wire::Endpoint& local, Receive receive) override {
    transport_.listen(local, std::move(receive));
  }
  void send(const NsPath& path, Bytes datagram) override {
    recorder_ != nullptr ? (*recorder_)(path, datagram) : transport_.send(path, datagram);
  }
  controlplane::Timers& timers() override { return timers_; }

  /// Only with the kernel's sockets.
  std::unique_ptr<controlplane::sigtran::SctpIo> open_sctp(const config::Sigtran& settings);

  /// What the stations send during `action` goes to `sink` instead.
  void record(const Receive& sink, const std::function<void()>& action);
  /// False if `done` has not come to hold within `limit`.
  bool run_until(const std::function<bool()>& done,
                 controlplane::Duration limit = std::chrono::years(1));
  /// Runs until a line has come. None at the end of the input.
  std::optional<std::string> read_line();

 private:
  /// What SCTP runs on. It stops when datagrams have come, or `alarm` says so.
  struct Loop {
    explicit Loop(int datagrams) : readable(events, datagrams, [this] { events.stop(); }) {}

    drivers::EventLoop events;
    drivers::Watch readable;
    drivers::Watch alarm{events, [this] { events.stop(); }};
  };

  /// Waits a moment for datagrams, timers, and if so asked for input. True if there is input.
  bool turn(bool wants_input);

  Transport& transport_;
  const Receive* recorder_ = nullptr;
  controlplane::Timers timers_{drivers::now()};
  std::string input_;
  std::optional<Loop> loop_;
};

}  // namespace flexgsn::sim
