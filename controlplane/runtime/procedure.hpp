// Procedures as coroutines, so that each reads from top to bottom like its flow in the standard.
//
// g++ 12 destroys some temporaries in a co_await expression twice, so give such arguments a name
// first.
#pragma once

#include <algorithm>
#include <coroutine>
#include <memory>
#include <utility>

#include "controlplane/runtime/timers.hpp"
#include "wire/base/builder.hpp"

namespace flexgsn::controlplane {

class Procedure;

/// A step of a procedure. It starts when it is awaited, and ends with whoever holds it.
template <typename Result = void>
class [[nodiscard]] Task {
  template <typename Value>
  struct Outcome {
    std::optional<Value> value;
    void return_value(Value given) { value.emplace(std::move(given)); }
    Value take() { return std::move(*value); }
  };
  struct NoOutcome {
    void return_void() noexcept {}
    void take() noexcept {}
  };

 public:
  struct promise_type : std::conditional_t<std::is_void_v<Result>, NoOutcome, Outcome<Result>> {
    struct Return : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> ended) noexcept {
        return ended.promise().caller;
      }
    };

    Procedure* procedure = nullptr;
    std::coroutine_handle<> caller = std::noop_coroutine();

    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_always initial_suspend() noexcept { return {}; }
    Return final_suspend() noexcept { return {}; }
    void unhandled_exception() { throw; }
  };

  Task(Task&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (frame_) frame_.destroy();
  }

  [[nodiscard]] bool await_ready() const noexcept { return false; }
  template <typename Promise>
  std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> caller) noexcept {
    frame_.promise().procedure = caller.promise().procedure;
    frame_.promise().caller = caller;
    return frame_;
  }
  Result await_resume() { return frame_.promise().take(); }

 private:
  friend class Lane;
  friend class Procedure;

  explicit Task(std::coroutine_handle<promise_type> frame) : frame_(frame) {}

  std::coroutine_handle<promise_type> frame_;
};

/// A value that a procedure can wait for.
template <typename Value>
class Pending {
  struct State {
    std::optional<Value> value;
    Procedure* procedure = nullptr;
    std::coroutine_handle<> waiter;
  };

 public:
  class Promise {
   public:
    Promise() = default;
    explicit Promise(const Pending& pending) : state_(pending.state_) {}

    /// False once its procedure has been cancelled.
    [[nodiscard]] bool wanted() const noexcept { return !state_.expired(); }
    /// The procedure goes on inside this call. False if it is not wanted.
    bool keep(Value value) const;

   private:
    std::weak_ptr<State> state_;
  };

  Pending() = default;
  explicit Pending(Value ready) { state_->value.emplace(std::move(ready)); }

  [[nodiscard]] bool await_ready() const noexcept { return state_->value.has_value(); }
  template <typename Caller>
  void await_suspend(std::coroutine_handle<Caller> caller) noexcept {
    state_->procedure = caller.promise().procedure;
    state_->waiter = caller;
  }
  Value await_resume() { return std::move(*state_->value); }

 private:
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

/// Holds one procedure at a time.
class Lane {
 public:
  Lane() = default;
  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;
  ~Lane() { cancel(); }

  /// Cancels the one before, and runs this one until it first waits. `request` is what started it.
  void start(Timers& timers, wire::Bytes request, const std::function<Task<>(Procedure&)>& body);
  /// It is never resumed. If it is cancelling itself, it must return without another word.
  void cancel() noexcept;

  /// Null if none is under way.
  [[nodiscard]] Procedure* current() const noexcept { return current_.get(); }

 private:
  std::shared_ptr<Procedure> current_;
};

class Procedure : public std::enable_shared_from_this<Procedure> {
 public:
  /// None after a time-out.
  using Message = std::optional<wire::Octets>;

  Procedure(Lane& lane, Timers& timers, wire::Bytes request)
      : lane_(&lane),
        request_(request.begin(), request.end()),
        timer_(timers, [this] { deliver(std::nullopt); }) {}

  [[nodiscard]] wire::Bytes request() const noexcept { return request_; }
  [[nodiscard]] bool repeats(wire::Bytes message) const noexcept {
    return std::ranges::equal(message, request_);
  }

  /// The next message of one of two types. `question` is what has been sent to get it.
  Pending<Message> answer(Duration patience, uint8_t type, uint8_t other_type,
                          wire::Bytes question = {});
  Pending<Message> sleep(Duration duration) { return answer(duration, no_type, no_type); }
  /// Empty unless it waits for an answer.
  [[nodiscard]] wire::Bytes question() const noexcept { return question_; }
  /// False if it does not wait for this type.
  bool offer(uint8_t type, wire::Bytes message);

  void resume(std::coroutine_handle<> waiter);

  /// It has gone on to something else, so the same request again is a new one.
  bool has_answered = false;

 private:
  friend class Lane;

  static constexpr uint8_t no_type = 0xFF;

  void deliver(Message message);

  Lane* lane_;  ///< Null once it is cancelled.
  wire::Octets request_;
  wire::Bytes question_;
  std::array<uint8_t, 2> types_{no_type, no_type};
  Pending<Message>::Promise mailbox_;
  Timer timer_;
  std::optional<Task<>> task_;
};

template <typename Value>
bool Pending<Value>::Promise::keep(Value value) const {
  std::shared_ptr<State> state = state_.lock();
  if (!state) return false;
  state->value.emplace(std::move(value));
  Procedure* procedure = state->procedure;
  const std::coroutine_handle<> waiter = std::exchange(state->waiter, nullptr);
  state.reset();
  if (waiter) procedure->resume(waiter);
  return true;
}

}  // namespace flexgsn::controlplane
