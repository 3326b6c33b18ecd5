#include "sim/core/host.hpp"

#include <unistd.h>

#include "drivers/failure.hpp"

namespace flexgsn::sim {

void Host::record(const Receive& sink, const std::function<void()>& action) {
  recorder_ = &sink;
  action();
  recorder_ = nullptr;
}

std::unique_ptr<controlplane::sigtran::SctpIo> Host::open_sctp(const config::Sigtran& settings) {
  if (!loop_) loop_.emplace(transport_.descriptor());
  return drivers::open_sctp(loop_->events, settings, [this](const std::function<void()>& report) {
    timers_.advance(drivers::now(), 0);
    report();
    loop_->events.stop();
  });
}

bool Host::turn(bool wants_input) {
  using controlplane::Duration;
  constexpr Duration longest = std::chrono::milliseconds(20);
  const auto deadline = timers_.next_deadline();
  Duration limit =
      deadline ? std::clamp(*deadline - timers_.now(), Duration::zero(), longest) : longest;
  if (loop_) {
    loop_->alarm.after(std::exchange(limit, Duration::zero()));
    loop_->events.run();
  }
  const bool has_input = transport_.wait(limit, wants_input ? STDIN_FILENO : -1);
  timers_.advance(drivers::now());
  transport_.deliver();
  return has_input;
}

bool Host::run_until(const std::function<bool()>& done, controlplane::Duration limit) {
  for (const auto end = drivers::now() + limit; !done(); turn(false)) {
    if (timers_.now() > end) return false;
  }
  return true;
}

std::optional<std::string> Host::read_line() {
  constexpr size_t longest = 1024;
  while (input_.find('\n') == std::string::npos) {
    if (!turn(true)) continue;
    std::array<char, longest> more{};
    const ssize_t length = read(STDIN_FILENO, more.data(), more.size());
    if (length <= 0 && input_.empty()) return std::nullopt;
    if (input_.size() > longest)
      throw drivers::Failure("a line of input is too long", "write one step a line");
    input_ += length > 0 ? std::string_view(more.data(), static_cast<size_t>(length)) : "\n";
  }
  std::string line = input_.substr(0, input_.find('\n'));
  input_.erase(0, line.size() + 1);
  return line;
}

}  // namespace flexgsn::sim
