#include "drivers/loop/event_loop.hpp"

#include <event2/event.h>

namespace flexgsn::drivers {
namespace {

event_base* create_base() {
  const std::unique_ptr<event_config, void (*)(event_config*)> settings(event_config_new(),
                                                                        event_config_free);
  event_config_set_flag(settings.get(), EVENT_BASE_FLAG_PRECISE_TIMER);
  event_base* base = event_base_new_with_config(settings.get());
  if (base == nullptr) throw Failure("cannot create the event loop", "raise ulimit -n");
  return base;
}

}  // namespace

EventLoop::EventLoop() : base_(create_base(), event_base_free) {}

void EventLoop::run() {
  event_base_loop(base(), EVLOOP_NO_EXIT_ON_EMPTY);
  if (failure_) std::rethrow_exception(failure_);
}

void EventLoop::stop() { event_base_loopbreak(base_.get()); }

void EventLoop::guard(const std::function<void()>& action) noexcept {
  try {
    action();
  } catch (...) {
    failure_ = std::current_exception();
    stop();
  }
}

Watch::Watch(EventLoop& loop, int descriptor, std::function<void()> action)
    : Watch(loop, descriptor, EV_READ | EV_PERSIST, std::move(action)) {}

Watch::Watch(EventLoop& loop, Signal signal, std::function<void()> action)
    : Watch(loop, static_cast<int>(signal), EV_SIGNAL | EV_PERSIST, std::move(action)) {}

Watch::Watch(EventLoop& loop, std::function<void()> action)
    : Watch(loop, -1, 0, std::move(action)) {}

Watch::Watch(EventLoop& loop, int subject, short events, std::function<void()> action)
    : loop_(loop), action_(std::move(action)), event_(nullptr, event_free) {
  const auto callback = [](evutil_socket_t, short, void* self) {
    auto* watch = static_cast<Watch*>(self);
    watch->loop_.guard(watch->action_);
  };
  event_.reset(event_new(loop.base(), subject, events, callback, this));
  if (!event_) throw std::bad_alloc();
  if (events != 0) event_add(event_.get(), nullptr);
}

void Watch::after(dataplane::Duration delay) {
  using std::chrono::microseconds;
  const auto count = std::max(std::chrono::ceil<microseconds>(delay), microseconds(0)).count();
  const timeval interval{count / std::micro::den, count % std::micro::den};
  event_add(event_.get(), &interval);
}

void Watch::stop() noexcept { event_del(event_.get()); }

Letterbox::Letterbox(EventLoop& loop)
    : watch_(loop, doorbell_.descriptor(), [this] {
        doorbell_.silence();
        std::unique_lock lock(mutex_);
        const auto actions = std::exchange(actions_, {});
        lock.unlock();
        for (const auto& action : actions) action();
      }) {}

void Letterbox::post(std::function<void()> action) {
  const std::scoped_lock lock(mutex_);
  actions_.push_back(std::move(action));
  doorbell_.ring();
}

Background::Background(EventLoop& loop)
    : watch_(loop, done_.descriptor(), [this] {
        done_.silence();
        thread_.join();
        const auto then = std::move(jobs_.front().then);
        jobs_.pop_front();
        start_next();
        then();
      }) {}

void Background::run(std::function<void()> work, std::function<void()> then) {
  jobs_.push_back({std::move(work), std::move(then)});
  if (jobs_.size() == 1) start_next();
}

void Background::start_next() {
  if (jobs_.empty()) return;
  thread_ = std::jthread([this, job = std::move(jobs_.front().work)] {
    job();
    done_.ring();
  });
}

}  // namespace flexgsn::drivers
