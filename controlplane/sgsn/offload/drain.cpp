#include "controlplane/sgsn/offload/drain.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/pool/fitness.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {

Drain::Drain(Core& core)
    : core_(core),
      sweep_(core,
             {[this] { return sweep_rate(); },
              [this](Subscriber& subscriber) { return visit(subscriber); }, [this] { end_lap(); }}),
      ticker_(core.environment.timers, [this] { tick(); }) {}

WallTime Drain::wall_time() const {
  return std::chrono::floor<Seconds>(record_.is_at_work() ? steady_time() : core_.host.wall_time());
}

std::chrono::system_clock::time_point Drain::steady_time() const {
  return epoch_ + core_.now().time_since_epoch();
}

void Drain::follow_clock() {
  const auto step = std::chrono::duration_cast<Seconds>(core_.host.wall_time() - steady_time());
  epoch_ += step;
  if (!record_.is_at_work()) return;
  for (WallTime* time : {&record_.began, &record_.deadline, &ticked_}) *time += step;
  if (record_.paused) *record_.paused += step;
  if (swept_) *swept_ += step;
}

std::optional<std::string> Drain::obstacle(const DrainPlan& plan) const {
  if (record_.state == State::overdue && (plan.is_partial() || plan.start > wall_time()))
    return "a drain is overdue; cancel it first";
  if (record_.is_open() && record_.state != State::overdue)
    return "a drain is under way; watch it, or cancel it first";
  if (record_.state == State::drained && (plan.is_partial() || plan.start > wall_time()))
    return "the member is drained; resume it first";
  const Seconds least = Pacer::time_for(total_for(plan), plan.rate);
  if (deadline_for(plan) < least)
    return fmt::format(
        "at {} a second, {} subscribers need {} s; give a later deadline or a higher rate",
        plan.rate, total_for(plan), least.count());
  return core_.offload->ways().obstacle(plan.target_nri);
}

uint64_t Drain::total_for(const DrainPlan& plan) const {
  const uint64_t attached = core_.subscribers.count(Subscriber::State::attached);
  return std::min(plan.count.value_or((attached * plan.percent.value_or(100) + 50) / 100),
                  attached);
}

/// The gentle sweep makes a mobile READY, so its T3312 starts anew.
Drain::Seconds Drain::deadline_for(const DrainPlan& plan) const {
  const config::SgsnTimers& timers = core_.settings().timers;
  return plan.deadline.value_or(timers.t3312 + timers.t3314 + std::chrono::minutes(4) +
                                Seconds(2 * total_for(plan) / plan.rate));
}

void Drain::start(const DrainPlan& plan) {
  undo();
  record_.plan = plan;
  enter(State::scheduled);
  tick();
}

void Drain::restore(const DrainRecord& stored) {
  follow_clock();
  record_ = stored;
  if (record_.is_at_work()) {
    DrainTally& tally = record_.tally;
    const uint64_t known = tally.moved + tally.reattached + tally.unreachable + tally.detached;
    if (!record_.plan.is_partial())
      tally.lost_in_restart = record_.total - std::min(known, record_.total);
    tally.pdp_contexts_lost += std::exchange(record_.pdp_contexts, 0);
    record_.note = "the member has restarted, so those that it still had must attach again";
  }
  if (record_.is_at_work() || record_.state == State::drained) {
    spdlog::warn("drain: going on after the restart");
    begin();
  }
  arrange();
}

void Drain::closed() {
  follow_clock();
  record_.began = std::chrono::floor<Seconds>(steady_time());
  record_.total = total_for(record_.plan);
  record_.deadline = record_.began + deadline_for(record_.plan);
  if (record_.paused) record_.paused = record_.began;
  begin();
  enter(State::moving);
  follow_takers();
}

void Drain::begin() {
  const DrainPlan& plan = record_.plan;
  sweep_anew();
  first_newcomer_ = first_since_forcing_ = core_.subscribers.next_serial();
  pacer_ = std::make_shared<Pacer>(core_.environment.timers, plan.rate);
  rule_ =
      std::make_shared<OffloadRule>(OffloadRule{.target_nri = plan.target_nri, .pacer = pacer_});
  if (plan.is_partial()) rule_->target_count = record_.total;
  losses_to_halt_at_ = declines_seen_ = 0;
  declined_.clear();
  counted_ = rule_->moved = record_.tally.moved + record_.tally.passed_on;
  core_.offload->observer = {
      [this](const Subscriber& subscriber, bool has_moved, bool was_sent_away) {
        note_departure(subscriber, has_moved, was_sent_away);
      },
      [this](const Subscriber& subscriber) {
        if (record_.is_at_work() && !subscriber.unclaimed)
          record_.tally.pdp_contexts_lost += subscriber.contexts().size();
        if (subscriber.unclaimed) audit_.note_transfer(subscriber);
      },
      [this](const Subscriber& subscriber, wire::IpAddress taker) {
        if (record_.is_at_work() || record_.state == State::drained)
          audit_.note_offer(subscriber, taker);
      }};
}

void Drain::sweep_anew() noexcept {
  number_ = static_cast<uint8_t>(number_ % UINT8_MAX + 1);
  swept_.reset();
}

/// A proxy passes over a member that cannot serve, but a target NRI or an RNC does not.
const std::string* Drain::unfit_taker() const {
  const config::Config& config = *core_.setup.config;
  const auto target = record_.plan.target_nri;
  if (!target && !config.proxies.empty() && config.sgsn->rncs.empty()) return nullptr;
  for (const MemberLinks::Id id : core_.members->members_up()) {
    const MemberLinks::Status& status = *core_.members->status(id);
    const config::Member& member = config.members[status.index];
    const auto has_target = [&](const config::Membership& each) {
      return config.self().membership_in(each.pool) != nullptr && each.has(*target);
    };
    if (status.cannot_serve && config.may_take_from(status.index, config.sgsn->member) &&
        (!target || std::ranges::any_of(member.pools, has_target)))
      return &member.name;
  }
  return nullptr;
}

void Drain::follow_takers() {
  const std::string* unfit = unfit_taker();
  std::string why = unfit != nullptr ? *unfit + " cannot serve new mobiles" : held_by_proxies_;
  if (const auto gateway =
          record_.plan.force ? std::nullopt : core_.fitness->gateway_out_of_reach())
    why = fmt::format("the path to {} is down, so the contexts there would be lost",
                      to_string(*gateway));
  if (why == held_) return;
  held_ = std::move(why);
  held_.empty() ? spdlog::info("drain: going on") : spdlog::warn("drain: waiting: {}", held_);
  sweep_anew();
  arrange();
}

/// An operator who continues has seen the losses so far, so the next halt is at twice as many.
void Drain::take_receipt(MemberLinks::Id from, const MemberLinks::Item& receipt) {
  const bool is_declined = receipt.kind == MemberLinks::Item::Kind::declined;
  // The acknowledgement and the HLR's word may both have been lost.
  if (Subscriber* gone = core_.subscribers.find(receipt.imsi);
      gone != nullptr && gone->unclaimed && receipt.kind == MemberLinks::Item::Kind::taken_over)
    core_.mobility->give_way(*gone);
  if (is_declined) declined_.insert(receipt.imsi.key());
  const bool is_grave = is_declined ? declined_.size() > 2 * declines_seen_
                                    : audit_.take_receipt(from, receipt) &&
                                          record_.tally.pdp_contexts_lost >= losses_to_halt_at_;
  if (!is_grave || !record_.is_at_work() || record_.paused || left() == 0) return;
  const char* what = "{} has lost PDP contexts of {}; find out why, and continue";
  if (is_declined) {
    what = receipt.value == wire::code(MemberLinks::Notice::Decline::gateway)
               ? "{} may not talk to the gateway of {}; mend its allow, and continue"
               : "{} cannot authenticate or register {}; see to its subscribers and ciphers, and "
                 "continue";
  }
  record_.has_halted = true;
  record_.note = fmt::format(fmt::runtime(what),
                             core_.setup.config->members[core_.members->status(from)->index].name,
                             to_string(receipt.imsi));
  spdlog::warn("drain: halted: {}", record_.note);
  pause();
}

void Drain::pause() {
  record_.paused = record_.paused.value_or(wall_time());
  arrange();
}

void Drain::proceed() {
  if (record_.paused && record_.is_at_work()) record_.deadline += wall_time() - *record_.paused;
  record_.paused.reset();
  if (std::exchange(record_.has_halted, false)) {
    record_.note.clear();
    losses_to_halt_at_ = 2 * record_.tally.pdp_contexts_lost;
    declines_seen_ = declined_.size();
    sweep_anew();
  }
  arrange();
}

void Drain::cancel(std::string why) {
  record_.note = std::move(why);
  enter(State::cancelled);
}

void Drain::undo() {
  record_ = {};
  audit_.clear();
  held_.clear();
  held_by_proxies_.clear();
  arrange();
  core_.offload->observer = {};
  pacer_.reset();
  rule_.reset();
  swept_.reset();
  staying_ = 0;
}

void Drain::enter(State state) {
  const WallTime now = wall_time();
  record_.state = state;
  if (!record_.is_open()) {
    record_.ended = now;
    record_.paused.reset();
    record_.has_halted = false;
    held_.clear();
  }
  if (state == State::forcing) first_since_forcing_ = core_.subscribers.next_serial();
  spdlog::info("drain: {}{}{}", DrainRecord::state_names[wire::code(state)],
               record_.note.empty() ? "" : "; ", record_.note);
  arrange();
}

void Drain::arrange() {
  const bool works = record_.is_at_work() && !record_.paused && held_.empty();
  core_.offload->remove([](const OffloadRule& rule) { return rule.pacer != nullptr; });
  const bool moves = works || record_.state == State::drained;
  if (moves) core_.offload->add(rule_);
  if (works && record_.state == State::forcing) {
    core_.offload->add(
        std::make_shared<OffloadRule>(OffloadRule{.phase = OffloadRule::Phase::activating,
                                                  .target_nri = rule_->target_nri,
                                                  .pacer = pacer_,
                                                  .spares_contexts = !record_.plan.force}));
  }
  staying_in_lap_ = 0;
  found_one_in_lap_ = found_work_in_lap_ = false;
  moves ? sweep_.start() : sweep_.stop();
  if (!ticker_.running()) ticker_.start(Duration::zero());
}

void Drain::tick() {
  if (!record_.is_open() && record_.state != State::drained) return;
  ticker_.start(std::chrono::milliseconds(200));
  follow_clock();
  const Seconds passed = wall_time() - std::exchange(ticked_, wall_time());
  const size_t here = core_.subscribers.count(Subscriber::State::attached) +
                      core_.subscribers.count(Subscriber::State::detaching);
  if (record_.is_at_work() || record_.state == State::drained)
    record_.pdp_contexts = core_.sessions->active();
  if (record_.is_at_work()) {
    audit_.review();
    if (here == 0 || (record_.plan.is_partial() && left() == 0)) return finish();
    follow_takers();
  }
  if (!record_.paused && !held_.empty()) record_.deadline += passed;
  if (record_.paused || !held_.empty()) return;
  if (pacer_) pacer_->adapt();
  const bool partial = record_.plan.is_partial();
  if (record_.state == State::scheduled && wall_time() >= record_.plan.start)
    return partial ? closed() : enter(State::closing);
  if (!record_.is_at_work()) return;
  if (partial && wall_time() > record_.deadline) return finish();
  if (!partial && record_.state == State::moving && wall_time() >= time_to_force())
    enter(State::forcing);
}

/// Only once all receipts are in, and their senders are known to be still there.
void Drain::finish() {
  if (audit_.is_waiting() || !audit_.confirm_takers()) return;
  if (record_.has_halted || record_.state == State::overdue) record_.note.clear();
  if (record_.plan.is_partial() && left() != 0 && record_.note.empty())
    record_.note =
        wall_time() > record_.deadline ? "the deadline has passed" : "nobody else can be moved";
  if (!record_.plan.is_partial() && staying_ != 0)
    record_.note = "those that stay lose their connections if the member is stopped";
  enter(record_.plan.is_partial() ? State::done : State::drained);
}

/// A detach takes two turns, since its attach takes one too, and five T3322 if nobody answers. Time
/// for more than that is set aside only once the gentle sweep has reached everybody.
WallTime Drain::time_to_force() const {
  const Seconds margin = std::min((Core::attempts + 1) * core_.settings().timers.t3322,
                                  (record_.deadline - record_.began) / 4);
  const Seconds needed(swept_ ? 2 * left() / record_.plan.rate : 0);
  return record_.deadline - needed - margin;
}

uint64_t Drain::left() const noexcept {
  if (record_.plan.is_partial())
    return record_.total - std::min(record_.tally.moved + record_.tally.passed_on, record_.total);
  if (!rule_) return 0;
  const uint64_t here = core_.subscribers.count(Subscriber::State::attached) +
                        core_.subscribers.count(Subscriber::State::detaching);
  return here - std::min(staying_, here);
}

bool Drain::awaits_updates() const noexcept {
  return record_.state == State::moving && swept_ && left() > rule_->under_way &&
         !pacer_->has_backlog();
}

/// Once all have been swept, those that are left wait for T3312, or else for the deadline.
Drain::Seconds Drain::time_left() const {
  const config::SgsnTimers& timers = core_.settings().timers;
  const WallTime now = record_.paused.value_or(wall_time());
  const Seconds moving = Seconds(left() / pacer_->pace()) + rule_->t3312;
  const Seconds most = std::max(record_.deadline - now, Seconds(0));
  if (!swept_ || left() <= rule_->under_way || record_.state == State::forcing)
    return std::min(moving, most);
  const Seconds waiting = *swept_ + 2 * (timers.t3314 + rule_->t3312) + timers.t3312 - now;
  return waiting > Seconds(0) ? std::min(std::max(moving, waiting), most) : most;
}

/// The gentle sweep leaves room for those that update by themselves, and waits for those that have
/// been put off.
double Drain::sweep_rate() const {
  if (record_.state == State::forcing) return pacer_->pace() * 0.5;
  return pacer_->has_backlog() || !rule_->has_room() ? 0 : pacer_->pace() * 0.9;
}

bool Drain::spares(const Subscriber& subscriber) const {
  return !record_.plan.force && !subscriber.contexts().empty();
}

bool Drain::visit(Subscriber& subscriber) {
  Offload& offload = *core_.offload;
  // A partial job leaves the member open. Once others have left, this one has come back by chance.
  if (subscriber.leaving.keeps_returning && rule_->moved != 0) {
    subscriber.leaving.keeps_returning = false;
    subscriber.leaving.nudged_by = 0;
  }
  const bool was_nudged = subscriber.leaving.nudged_by == number_;
  const bool forces = record_.state == State::forcing || record_.state == State::overdue;
  if ((!was_nudged || forces) && !offload.can_move(subscriber, rule_->target_nri)) {
    ++staying_in_lap_;
    return false;
  }
  found_one_in_lap_ = true;
  if (forces && !spares(subscriber)) found_work_in_lap_ = true;
  if (subscriber.lane.current() != nullptr) return false;
  if (forces && was_nudged && !spares(subscriber) &&
      (Subscribers::came_before(subscriber, first_since_forcing_) ||
       subscriber.leaving.unanswered)) {
    if (pacer_->admit()) offload.force(subscriber);
    return true;
  }
  if (was_nudged || offload.is_away(subscriber)) return false;
  subscriber.leaving.nudged_by = number_;
  core_.mobility->nudge(subscriber);
  return true;
}

void Drain::end_lap() {
  swept_ = swept_.value_or(wall_time());
  const bool has_work = std::exchange(found_work_in_lap_, false) || pacer_->has_backlog() ||
                        core_.subscribers.count(Subscriber::State::detaching) != 0;
  if (record_.state == State::forcing && found_one_in_lap_ && !has_work && !audit_.is_waiting() &&
      wall_time() > record_.deadline + rule_->t3312) {
    record_.note =
        "those that are left have PDP contexts; wait for them, or drain again with --force";
    return enter(State::overdue);
  }
  staying_ = std::exchange(staying_in_lap_, 0);
  if (!std::exchange(found_one_in_lap_, false) && record_.is_at_work() &&
      core_.subscribers.count(Subscriber::State::detaching) == 0)
    finish();
}

void Drain::note_departure(const Subscriber& subscriber, bool has_moved, bool was_sent_away) {
  DrainTally& tally = record_.tally;
  const Leaving& leaving = subscriber.leaving;
  const bool is_newcomer = !Subscribers::came_before(subscriber, first_newcomer_);
  const bool has_arrived = rule_->moved > std::exchange(counted_, rule_->moved);
  // A partial one is about those that it has sent, whenever they arrive.
  const bool is_whole = record_.is_at_work() && !record_.plan.is_partial();
  if (has_moved && (is_whole || has_arrived)) {
    if (audit_.note_transfer(subscriber) || !is_whole)
      ++(is_newcomer ? tally.passed_on : tally.moved);
    return;
  }
  if (has_moved || !record_.is_at_work()) return audit_.forget(subscriber);
  if (is_whole && !is_newcomer)
    ++(leaving.silent ? tally.unreachable : leaving.forced ? tally.reattached : tally.detached);
  // The contexts of one that was forced have been counted.
  if (leaving.forced) return;
  if (subscriber.unclaimed && is_whole && !leaving.by_itself) {
    audit_.note_transfer(subscriber);
    return;
  }
  audit_.forget(subscriber);
  if (!leaving.by_itself && (was_sent_away || (is_whole && leaving.silent)))
    tally.pdp_contexts_lost += subscriber.contexts().size();
}

}  // namespace flexgsn::controlplane
