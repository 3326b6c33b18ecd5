#include "sim/radio/crowd.hpp"

namespace flexgsn::sim {

Crowd::Crowd(Medium& medium, const BssPlan& bsses, const CrowdPlan& plan, Utran* utran)
    : medium_(medium),
      bss_plan_(bsses),
      plan_(plan),
      utran_(utran),
      cells_each_(bsses.cells),
      gb_cells_(cells_each_ * bsses.count),
      cells_(gb_cells_ + (utran != nullptr ? utran->areas().size() : 0)),
      starter_(medium.timers(), [this] { start_bsses(); }),
      launcher_(medium.timers(), [this] { launch(); }) {
  for (size_t number = 0; number < plan.mobiles; ++number) {
    mobiles_.emplace_back(static_cast<Mobile::Home&>(*this), medium.timers(), plan_.model,
                          plan.first_imsi + number, number);
  }
  start_bsses();
  if (utran == nullptr) return;
  utran->on_paging = [this](uint64_t imsi, std::optional<wire::Rai> area) {
    if (imsi - plan_.first_imsi < mobiles_.size())
      mobiles_[imsi - plan_.first_imsi].page_on_iu(area);
  };
}

wire::Rai Crowd::area_of(size_t cell) const {
  cell %= cells_;
  return cell < gb_cells_ ? bss_plan_.area_of(cell) : utran_->areas()[cell - gb_cells_];
}

void Crowd::start_bsses() {
  constexpr size_t cells_in_a_step = 100;
  const Bss::Downlink downlink{[this](size_t cell, wire::Tlli tlli, Bytes frame) {
                                 if (Mobile* mobile = listener(cell, tlli)) mobile->receive(frame);
                               },
                               [this](size_t cell, wire::Ptmsi ptmsi) {
                                 if (Mobile* mobile = listener(cell, wire::Tlli::local(ptmsi)))
                                   mobile->page(ptmsi);
                               }};
  for (size_t cells = 0; cells < cells_in_a_step && bsses_.size() < bss_plan_.count;
       cells += cells_each_ + 1) {
    bsses_.emplace_back(medium_, bss_plan_, static_cast<unsigned>(bsses_.size()), downlink);
  }
  if (bsses_.size() < bss_plan_.count) starter_.start(std::chrono::milliseconds(10));
}

bool Crowd::up() const {
  return bsses_.size() == bss_plan_.count && std::ranges::all_of(bsses_, &Bss::up);
}

uint64_t Crowd::disturbances() const {
  uint64_t sum = 0;
  for (const Bss& bss : bsses_) sum += bss.disturbances();
  return sum;
}

void Crowd::start(Task task) {
  task_ = std::move(task);
  started_ = 0;
  tally_ = {};
  launch();
}

void Crowd::launch() {
  while (started_ < mobiles_.size() && started_ - tally_.succeeded - tally_.failed < plan_.window)
    mobiles_[started_++].start(task_);
}

void Crowd::finished(const std::string& failure) {
  ++(failure.empty() ? tally_.succeeded : tally_.failed);
  if (!failure.empty()) ++tally_.failures[failure];
  launcher_.start(controlplane::Duration::zero());
}

void Crowd::note(Mobile::Event event) {
  ++events_[wire::code(event)];
  if (event == Mobile::Event::repeat) ++tally_.repeats;
  if (event != Mobile::Event::sent_away) return;
  const controlplane::Instant now = sent_away_.emplace_back(medium_.timers().now());
  while (sent_away_.front() + std::chrono::seconds(1) <= now) sent_away_.pop_front();
  peak_sent_away_ = std::max(peak_sent_away_, sent_away_.size());
}

void Crowd::chatter(wire::IpAddress target, controlplane::Duration period) {
  chatter_target_ = target;
  chatter_gap_ = period / mobiles_.size();
  next_chatter_ = medium_.timers().now();
  chatter_gap_ > controlplane::Duration::zero() ? chatter_some() : chatterer_.stop();
}

void Crowd::chatter_some() {
  for (; next_chatter_ <= medium_.timers().now(); next_chatter_ += chatter_gap_)
    mobiles_[next_chatterer_++ % mobiles_.size()].chatter(chatter_target_);
  chatterer_.start(std::chrono::milliseconds(10));
}

Mobile* Crowd::listener(size_t cell, wire::Tlli tlli) const {
  const auto found = by_tlli_.find(tlli.value);
  return found != by_tlli_.end() && found->second->cell() % cells_ == cell ? found->second
                                                                           : nullptr;
}

void Crowd::uplink(size_t cell, wire::Tlli tlli, Bytes llc_frame) {
  cell %= cells_;
  bsses_[cell / cells_each_ % bsses_.size()].uplink(cell % cells_each_, tlli, llc_frame);
}

void Crowd::listen(Mobile& mobile, wire::Tlli tlli, wire::Tlli given_up) {
  const auto old = by_tlli_.find(given_up.value);
  if (old != by_tlli_.end() && old->second == &mobile) by_tlli_.erase(old);
  by_tlli_[tlli.value] = &mobile;
}

wire::Tlli Crowd::random_tlli() {
  while (true) {
    const wire::Tlli tlli = wire::Tlli::random(
        static_cast<uint32_t>(wire::mix(wire::mix(plan_.seed + plan_.first_imsi) + ++draws_)));
    if (!by_tlli_.contains(tlli.value)) return tlli;
  }
}

}  // namespace flexgsn::sim
