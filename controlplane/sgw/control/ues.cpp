#include "controlplane/sgw/control/ues.hpp"

namespace flexgsn::controlplane::sgw {

uint32_t Ues::new_teid(Ue& ue) {
  uint32_t teid = 0;
  while (teid == 0 || with_teid(teid) != nullptr) teid = random_.u32();
  by_teid_.set(teid, &ue);
  return teid;
}

Ue& Ues::add(wire::Digits identity) {
  auto ue = std::make_unique<Ue>();
  ue->identity = identity;
  ue->teid = new_teid(*ue);
  ue->key = static_cast<uint32_t>(places_.size());
  if (!free_.empty()) {
    ue->key = free_.back();
    free_.pop_back();
  }
  return adopt(std::move(ue));
}

Ue& Ues::adopt(std::unique_ptr<Ue> ue) {
  if (places_.size() <= ue->key) places_.resize(size_t{ue->key} + 1);
  by_teid_.set(ue->teid, ue.get());
  for (const Pdn& pdn : ue->pdns) by_teid_.set(pdn.teid, ue.get());
  if (!ue->identity.empty()) by_identity_.set(ue->identity.key(), ue.get());
  ++size_;
  pdns_ += ue->pdns.size();
  std::unique_ptr<Ue>& place = places_[ue->key];
  return *(place = std::move(ue));
}

void Ues::end_loading() {
  for (auto place = static_cast<uint32_t>(places_.size()); place-- > 0;) {
    if (!places_[place]) free_.push_back(place);
  }
}

void Ues::renew_teid(Ue& ue) { by_teid_.erase(std::exchange(ue.teid, new_teid(ue)), &ue); }

Pdn& Ues::add_pdn(Ue& ue, Pdn pdn) {
  ++pdns_;
  pdn.teid = new_teid(ue);
  return ue.pdns.emplace_back(std::move(pdn));
}

void Ues::remove_pdn(Ue& ue, Pdn& pdn) {
  --pdns_;
  by_teid_.erase(pdn.teid, &ue);
  ue.pdns.remove_if([gone = &pdn](const Pdn& each) { return &each == gone; });
}

void Ues::enqueue(Ue& ue, Ue::Job job) {
  ++jobs_;
  ue.jobs.push_back(std::move(job));
  if (ue.jobs.size() == 1) ue.lane.start(timers_, {}, [&](Procedure&) { return work_off(ue); });
}

Task<> Ues::work_off(Ue& ue) {
  for (; !ue.jobs.empty(); ue.jobs.pop_front(), --jobs_) co_await ue.jobs.front()(ue);
  if (!ue.pdns.empty()) co_return;
  leave_(ue);
  by_teid_.erase(ue.teid, &ue);
  by_identity_.erase(ue.identity.key(), &ue);
  --size_;
  places_[free_.emplace_back(ue.key)].reset();
}

}  // namespace flexgsn::controlplane::sgw
