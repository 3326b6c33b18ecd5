// Grace periods, on rte_rcu_qsbr. The control thread never waits for one.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>

struct rte_rcu_qsbr;

namespace flexgsn::drivers {

class Rcu {
 public:
  /// Throws std::bad_alloc.
  explicit Rcu(unsigned workers);

  /// For a worker: before its first round, between two rounds, and after its last.
  void online(unsigned worker) noexcept;
  void quiescent(unsigned worker) noexcept;
  void offline(unsigned worker) noexcept;

  /// For the control thread. `action` runs in a later poll, once each worker has ended a round.
  void defer(std::function<void()> action);
  void poll();
  [[nodiscard]] bool pending() const noexcept { return !deferred_.empty(); }

  /// The same for one who looks now and then: whether each worker has ended a round since a mark.
  [[nodiscard]] uint64_t mark() noexcept;
  [[nodiscard]] bool has_passed(uint64_t mark) noexcept;

 private:
  struct Deferred {
    uint64_t token;
    std::function<void()> action;
  };

  std::unique_ptr<rte_rcu_qsbr, void (*)(void*)> state_;
  std::deque<Deferred> deferred_;
};

}  // namespace flexgsn::drivers
