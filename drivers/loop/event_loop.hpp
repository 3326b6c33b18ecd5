// The control thread's loop, on libevent.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "dataplane/base/time.hpp"
#include "drivers/loop/descriptor.hpp"

struct event;
struct event_base;

namespace flexgsn::drivers {

class EventLoop {
 public:
  EventLoop();

  /// Returns after stop. An exception from an action ends it too, and comes out here.
  void run();
  void stop();

  [[nodiscard]] event_base* base() const noexcept { return base_.get(); }
  /// Keeps exceptions from unwinding through libevent.
  void guard(const std::function<void()>& action) noexcept;

 private:
  std::unique_ptr<event_base, void (*)(event_base*)> base_;
  std::exception_ptr failure_;
};

/// Runs an action when a descriptor is readable, a signal has come, or a delay has passed.
class Watch {
 public:
  enum class Signal : int {};

  Watch(EventLoop& loop, int descriptor, std::function<void()> action);
  Watch(EventLoop& loop, Signal signal, std::function<void()> action);
  /// Idle until after is called.
  Watch(EventLoop& loop, std::function<void()> action);
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() = default;

  void after(dataplane::Duration delay);
  void stop() noexcept;

 private:
  Watch(EventLoop& loop, int subject, short events, std::function<void()> action);

  EventLoop& loop_;
  std::function<void()> action_;
  std::unique_ptr<event, void (*)(event*)> event_;
};

/// Takes actions from any thread to the loop's.
class Letterbox {
 public:
  explicit Letterbox(EventLoop& loop);

  void post(std::function<void()> action);

 private:
  std::mutex mutex_;
  std::deque<std::function<void()>> actions_;
  Doorbell doorbell_;
  Watch watch_;
};

/// Does blocking or long work on a thread of its own, one piece at a time and in order.
class Background {
 public:
  explicit Background(EventLoop& loop);

  /// `then` runs on the loop's thread once `work` has ended. `work` must not throw.
  void run(std::function<void()> work, std::function<void()> then);
  /// For the end, once the loop has stopped: waits for the work that is under way.
  void wait() {
    if (thread_.joinable()) thread_.join();
  }

 private:
  struct Job {
    std::function<void()> work;
    std::function<void()> then;
  };

  void start_next();

  Doorbell done_;
  Watch watch_;
  std::deque<Job> jobs_;  ///< The first is the one that runs.
  std::jthread thread_;
};

}  // namespace flexgsn::drivers
