#include "controlplane/sgw/ledger.hpp"

namespace flexgsn::controlplane::sgw {

Pending<bool> Ledger::put(uint32_t key, wire::Octets record) {
  next_[key] = std::move(record);
  if (!works_) return Pending(false);
  if (!writing_ && !timer_.running()) timer_.start(Duration::zero());
  Pending<bool> pending;
  waiting_for_next_.emplace_back(pending);
  return pending;
}

void Ledger::note_failure() {
  if (!writing_ && works_) conclude({}, false);
}

void Ledger::write() {
  writing_ = true;
  in_flight_ = next_.size();
  waiting_ = std::exchange(waiting_for_next_, {});
  io_.write(std::exchange(next_, {}),
            [this](StoreBatch batch, bool stored) { conclude(std::move(batch), stored); });
}

void Ledger::conclude(StoreBatch batch, bool stored) {
  constexpr Duration retry_interval = std::chrono::milliseconds(500);
  writing_ = false;
  in_flight_ = 0;
  works_ = stored;
  auto waiting = std::exchange(waiting_, {});
  if (stored) {
    ++batches_;
    if (!next_.empty()) timer_.start(Duration::zero());
  } else {
    environment_.counters.count(dataplane::Event::store_failures);
    for (auto& [key, newer] : next_) batch[key] = std::move(newer);
    next_ = std::move(batch);
    for (const auto& promise : std::exchange(waiting_for_next_, {})) waiting.push_back(promise);
    timer_.start(retry_interval);
  }
  for (const auto& promise : waiting) promise.keep(stored);
}

}  // namespace flexgsn::controlplane::sgw
