#include "controlplane/sgsn/gmm/pager.hpp"

namespace flexgsn::controlplane {

void Pager::hold(Subscriber& subscriber, wire::Bytes message) {
  constexpr size_t most_waiting = 16;
  std::vector<wire::Octets>& waiting = paging_of(subscriber).waiting.messages;
  const auto is_same = [&](const wire::Octets& each) { return std::ranges::equal(each, message); };
  if (waiting.size() < most_waiting && std::ranges::none_of(waiting, is_same))
    waiting.emplace_back(message.begin(), message.end());
}

void Pager::renew(Subscriber& subscriber) {
  const auto paging = pagings_.find(&subscriber);
  if (paging == pagings_.end()) return;
  paging->second.sent = 0;
  page_again(subscriber);
}

Pager::Waiting Pager::end(const Subscriber& subscriber) {
  const auto paging = pagings_.extract(&subscriber);
  return paging ? std::move(paging.mapped().waiting) : Waiting();
}

Pager::Paging& Pager::paging_of(Subscriber& subscriber) {
  const auto [entry, added] = pagings_.try_emplace(&subscriber, *this, subscriber);
  if (added) page_again(subscriber);
  return entry->second;
}

/// TS 23.060 8.1.4. A mobile that is suspended is not paged, and what waits for it runs out.
void Pager::page_again(Subscriber& subscriber) {
  Paging& paging = pagings_.at(&subscriber);
  if (paging.sent == config::SgsnTimers::pagings) {
    if (!subscriber.gb.suspended) core_.count(Event::pagings_failed);
    pagings_.erase(&subscriber);
    if (GatewayLink* link = subscriber.link()) link->note_paging_failure();
    return;
  }
  paging.timer.start(core_.settings().timers.t3313);
  // A mobile that has not confirmed its new P-TMSI may have either (TS 24.008 4.7.3.1.6).
  const bool by_new = subscriber.new_ptmsi && (!subscriber.ptmsi || paging.sent % 2 == 1);
  if (paging.sent++ == 0 && !subscriber.gb.suspended) core_.count(Event::pagings);
  if (subscriber.gb.suspended) return;
  core_.note(subscriber.imsi, "to the mobile:", "paging");
  PtmsiEngine::Lease& lease = by_new ? subscriber.new_ptmsi : subscriber.ptmsi;
  lease.was_paged = true;
  core_.environment.counters.count(core_.access->page(subscriber, lease.ptmsi));
}

}  // namespace flexgsn::controlplane
