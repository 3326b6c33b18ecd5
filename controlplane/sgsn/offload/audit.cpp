#include "controlplane/sgsn/offload/audit.hpp"

namespace flexgsn::controlplane {

void Audit::note_offer(const Subscriber& subscriber, wire::IpAddress taker) {
  const auto contexts = static_cast<uint32_t>(subscriber.contexts().size());
  // The receipt for an earlier transfer may have settled it.
  const bool has_left = subscriber.state == Subscriber::State::moved;
  if (contexts == 0 || (has_left && !transfers_.contains(subscriber.imsi.key()))) return;
  Transfer& transfer = transfers_[subscriber.imsi.key()];
  transfer = {core_.members->member_at(taker), contexts, std::nullopt, transfer.due,
              subscriber.imsi};
}

bool Audit::note_transfer(const Subscriber& subscriber) {
  constexpr std::chrono::minutes longest_takeover{2};
  const auto found = transfers_.find(subscriber.imsi.key());
  if (found == transfers_.end()) {
    tally_.pdp_contexts_moved += subscriber.contexts().size();
    return true;
  }
  Transfer& transfer = found->second;
  const bool is_new = !std::exchange(transfer.due, core_.now() + longest_takeover);
  if (!transfer.taker || transfer.lost) {
    settle(found->first, transfer.lost.value_or(0));
  } else if (is_new) {
    awaited_.push_back(found->first);
  }
  return is_new;
}

/// A mobile that has not stayed with one member may have gone on to another, whose receipt counts.
bool Audit::take_receipt(MemberLinks::Id from, const MemberLinks::Item& receipt) {
  const bool has_stayed = receipt.kind == MemberLinks::Item::Kind::taken_over;
  const auto found = transfers_.find(receipt.imsi.key());
  if (found == transfers_.end() || (!has_stayed && found->second.taker != from)) return false;
  found->second.taker = from;
  found->second.lost = receipt.value;
  if (found->second.due) settle(found->first, receipt.value);
  return has_stayed && receipt.value != 0;
}

void Audit::settle(uint64_t key, uint32_t lost) {
  const Transfer transfer = transfers_.extract(key).mapped();
  const Subscriber* here = core_.subscribers.find(transfer.imsi);
  const bool is_back = here != nullptr && here->state == Subscriber::State::attached &&
                       !here->contexts().empty() && lost != 0;
  if (is_back) return;
  confirming_since_.reset();
  const uint32_t served = transfer.contexts - std::min(lost, transfer.contexts);
  tally_.pdp_contexts_moved += served;
  tally_.pdp_contexts_lost += transfer.contexts - served;
  if (served == 0) ++tally_.moved_without_contexts;
  if (const auto* taker = transfer.taker ? core_.members->status(*transfer.taker) : nullptr)
    taken_[{*transfer.taker, taker->run}].contexts += served;
}

void Audit::review() {
  for (; !awaited_.empty(); awaited_.pop_front()) {
    const auto found = transfers_.find(awaited_.front());
    if (found == transfers_.end() || !found->second.due) continue;
    const Transfer& transfer = found->second;
    const auto* taker = transfer.taker ? core_.members->status(*transfer.taker) : nullptr;
    if (taker != nullptr && taker->is_up && core_.now() < *transfer.due) break;
    settle(found->first, transfer.taker ? transfer.contexts : 0);
  }
  for (auto& [member, taken] : taken_) {
    const auto* status = core_.members->status(member.first);
    const bool is_that_run = status != nullptr && status->run == member.second;
    // One that is empty has passed them on. One that is back has only been out of reach.
    if (is_that_run && status->is_empty && !status->is_up) taken.contexts = 0;
    const uint64_t lost = is_that_run && status->is_up ? 0 : taken.contexts;
    const uint64_t more = lost - std::exchange(taken.written_off, lost);
    tally_.pdp_contexts_moved -= more;
    tally_.pdp_contexts_lost += more;
  }
}

bool Audit::confirm_takers() {
  const bool is_first = !confirming_since_;
  if (is_first) confirming_since_ = core_.now();
  bool is_confirmed = true;
  for (const auto& [member, taken] : taken_) {
    const auto* status = core_.members->status(member.first);
    if (status == nullptr || !status->is_up || status->heard > *confirming_since_) continue;
    if (is_first) core_.members->greet(member.first);
    is_confirmed = false;
  }
  return is_confirmed;
}

void Audit::clear() {
  confirming_since_.reset();
  transfers_.clear();
  awaited_.clear();
  taken_.clear();
}

}  // namespace flexgsn::controlplane
