#include "drivers/dpdk/rcu.hpp"

#include <rte_malloc.h>
#include <rte_rcu_qsbr.h>

namespace flexgsn::drivers {

Rcu::Rcu(unsigned workers)
    : state_(static_cast<rte_rcu_qsbr*>(
                 rte_zmalloc("rcu", rte_rcu_qsbr_get_memsize(workers), RTE_CACHE_LINE_SIZE)),
             rte_free) {
  if (!state_) throw std::bad_alloc();
  rte_rcu_qsbr_init(state_.get(), workers);
  for (unsigned worker = 0; worker < workers; ++worker) {
    rte_rcu_qsbr_thread_register(state_.get(), worker);
  }
}

void Rcu::online(unsigned worker) noexcept { rte_rcu_qsbr_thread_online(state_.get(), worker); }

void Rcu::quiescent(unsigned worker) noexcept { rte_rcu_qsbr_quiescent(state_.get(), worker); }

void Rcu::offline(unsigned worker) noexcept { rte_rcu_qsbr_thread_offline(state_.get(), worker); }

uint64_t Rcu::mark() noexcept { return rte_rcu_qsbr_start(state_.get()); }

bool Rcu::has_passed(uint64_t mark) noexcept {
  return rte_rcu_qsbr_check(state_.get(), mark, false) == 1;
}

void Rcu::defer(std::function<void()> action) { deferred_.push_back({mark(), std::move(action)}); }

void Rcu::poll() {
  while (pending() && has_passed(deferred_.front().token)) {
    const auto action = std::move(deferred_.front().action);
    deferred_.pop_front();
    action();
  }
}

}  // namespace flexgsn::drivers
