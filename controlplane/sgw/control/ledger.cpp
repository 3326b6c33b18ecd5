#include "controlplane/sgw/control/ledger.hpp"

namespace flexgsn::controlplane::sgw {

Pending<bool> Ledger::put(uint32_t key, wire::Octets record) {
  next_[key] = std::move(record);
  if (in_flight_ == 0 && !timer_.running()) timer_.start(Duration::zero());
  Pending<bool> pending;
  waiting_for_next_.emplace_back(pending);
  return pending;
}

void Ledger::write() {
  in_flight_ = next_.size();
  waiting_ = std::exchange(waiting_for_next_, {});
  io_.write(std::exchange(next_, {}), [this](bool stored) { conclude(stored); });
}

void Ledger::conclude(bool stored) {
  in_flight_ = 0;
  works_ = stored;
  if (stored) {
    ++batches_;
  } else {
    environment_.counters.count(dataplane::Event::store_failures);
  }
  if (!next_.empty()) timer_.start(Duration::zero());
  for (const auto& promise : std::exchange(waiting_, {})) promise.keep(stored);
}

}  // namespace flexgsn::controlplane::sgw
