#include "controlplane/sgsn/iu/rncs.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

namespace ranap = wire::ranap;

Rncs::Rnc::Rnc(Rncs& all, config::Rnc given)
    : settings(std::move(given)),
      reset_timer(all.core_.environment.timers, [&all, this] { all.send_reset(*this); }),
      overload_timer(all.core_.environment.timers, [&all, this] {
        if (--overload != 0) overload_timer.start(all.core_.settings().timers.tin_tr);
      }) {}

Rncs::Rncs(Core& core, std::function<void(sigtran::ConnectionId)> end)
    : core_(core), end_(std::move(end)), ender_(core.environment.timers, [this] { end_some(); }) {}

void Rncs::configure(sigtran::Stack* stack) {
  stack_ = stack;
  if (stack == nullptr) return;
  const config::Config& config = *core_.setup.config;
  own_id_ = config.sgsn->iu.cn_id;
  std::map<config::PointCode, Rnc> before = std::exchange(rncs_, {});
  by_area_.clear();
  by_location_area_.clear();
  for (const config::Rnc& wanted : config.sgsn->rncs) {
    auto kept = before.extract(wanted.point_code);
    Rnc& rnc = kept ? rncs_.insert(std::move(kept)).position->second
                    : rncs_.try_emplace(wanted.point_code, *this, wanted).first->second;
    rnc.settings = wanted;
    for (const wire::RaiPattern area : wanted.areas) index(rnc, area);
    for (const wire::RaiPattern area : rnc.learnt_areas) index(rnc, area);
    stack->watch({wanted.point_code, subsystem});
    set_reachable(rnc, stack->is_reachable(wanted.point_code));
  }
  for (auto& [point_code, gone] : before) end_connections(gone);
}

Rncs::Rnc* Rncs::find(config::PointCode point_code) {
  const auto found = rncs_.find(point_code);
  return found != rncs_.end() ? &found->second : nullptr;
}

void Rncs::index(Rnc& rnc, wire::RaiPattern area) {
  for (std::vector<Rnc*>* list :
       {&by_area_[area.key()],
        &by_location_area_[wire::RaiPattern::location_area_of(area.rai()).key()]}) {
    if (std::ranges::count(*list, &rnc) == 0) list->push_back(&rnc);
  }
}

void Rncs::learn(Rnc& rnc, wire::Rai area) {
  const wire::RaiPattern exact = wire::RaiPattern::exactly(area);
  const auto known = by_area_.find(exact.key());
  if (known != by_area_.end() && std::ranges::count(known->second, &rnc) != 0) return;
  if (rnc.learnt_areas.size() == most_learnt_areas)
    return core_.environment.counters.count(Drop::sgsn_busy);
  index(rnc, rnc.learnt_areas.emplace_back(exact));
}

bool Rncs::page(wire::RaiPattern area, const ranap::Paging& paging) {
  std::vector<Rnc*> chosen;
  const auto add = [&](const auto& table, wire::RaiPattern key) {
    const auto found = table.find(key.key());
    if (found == table.end()) return;
    for (Rnc* rnc : found->second) {
      if (std::ranges::count(chosen, rnc) == 0) chosen.push_back(rnc);
    }
  };
  add(area.any_rac() ? by_location_area_ : by_area_, area);
  add(by_area_, wire::RaiPattern::location_area_of(area.rai()));
  for (Rnc* rnc : chosen) {
    rnc->pagings_owed += rnc->overload;
    if (rnc->pagings_owed < ranap::Overload::most_steps) {
      send(*rnc, paging);
    } else {
      rnc->pagings_owed -= ranap::Overload::most_steps;
      core_.count(Event::pagings_shed);
    }
  }
  return !chosen.empty();
}

void Rncs::send(const Rnc& rnc, const ranap::Message& message) {
  stack_->send(subsystem, {rnc.settings.point_code, subsystem}, encode(message));
}

void Rncs::report(const Rnc& rnc, ranap::ErrorIndication error) {
  error.domain = ranap::Domain::ps;
  error.cn = own_id_;
  if (may_reject()) send(rnc, error);
}

void Rncs::note_identity(Rnc& rnc, const ranap::GlobalRncId& given) {
  if (std::exchange(rnc.claimed_id, given.id) == given.id || given.id == rnc.settings.id) return;
  if (log_limit_.admit())
    spdlog::warn("the RNC at {} calls itself {}, but its [[sgsn.rnc]] has id = {}",
                 config::point_code_text(rnc.settings.point_code), given.id, rnc.settings.id);
}

void Rncs::note_error(const Rnc& rnc, const ranap::ErrorIndication& error) {
  core_.count(Event::ranap_errors_received);
  if (log_limit_.admit())
    spdlog::info("RNC {}: Error Indication with cause {}", rnc.settings.id,
                 error.cause ? std::to_string(wire::code(*error.cause)) : "none");
}

void Rncs::tell_of_overload(Rnc& rnc) {
  if (core_.now() < rnc.told_of_overload + std::chrono::seconds(1)) return;
  rnc.told_of_overload = core_.now();
  send(rnc, ranap::Overload{.domain = ranap::Domain::ps, .cn = own_id_});
}

/// An RNC behind an STP may not have noticed that this node has lost all its connections.
void Rncs::set_reachable(Rnc& rnc, bool reachable) {
  if (std::exchange(rnc.reachable, reachable) == reachable) return;
  spdlog::log(reachable ? spdlog::level::info : spdlog::level::warn, "RNC {} is {}",
              rnc.settings.id, reachable ? "reachable" : "unreachable");
  rnc.resets_sent = 0;
  rnc.reset_timer.stop();
  if (reachable) send_reset(rnc);
}

/// TS 25.413 8.26.2.1.
void Rncs::send_reset(Rnc& rnc) {
  constexpr unsigned attempts = 3;
  if (rnc.resets_sent == attempts) {
    rnc.resets_sent = 0;
    return spdlog::warn("RNC {} does not acknowledge the Reset", rnc.settings.id);
  }
  ++rnc.resets_sent;
  rnc.reset_timer.start(core_.settings().timers.t_rafc);
  end_connections(rnc);
  send(rnc, ranap::Reset{.cause = ranap::Cause::signalling_transport_failure, .cn = own_id_});
}

void Rncs::end_connections(Rnc& rnc) {
  rnc.by_number.clear();
  if (rnc.connections.empty()) return;
  doomed_.push_back(std::exchange(rnc.connections, {}));
  if (doomed_.size() == 1) next_doomed_ = doomed_.front().begin();
  if (!ender_.running()) ender_.start(Duration::zero());
}

void Rncs::end_some() {
  constexpr size_t slice = 64;
  for (size_t ended = 0; ended < slice && !doomed_.empty(); ++ended) {
    end_(*next_doomed_);
    if (++next_doomed_ != doomed_.front().end()) continue;
    doomed_.pop_front();
    if (!doomed_.empty()) next_doomed_ = doomed_.front().begin();
  }
  if (!doomed_.empty()) return ender_.start(std::chrono::milliseconds(1));
  for (auto& [point_code, rnc] : rncs_) {
    if (const auto answer = std::exchange(rnc.owed, std::nullopt)) send(rnc, *answer);
  }
}

Drop Rncs::receive(Rnc& rnc, wire::Bytes pdu) {
  const ranap::Decoded decoded = ranap::decode(pdu);
  if (decoded.report) report(rnc, *decoded.report);
  if (!decoded.message) return Drop::ranap_malformed;
  const Drop drop = serve(rnc, *decoded.message, decoded.for_answer);
  if (drop != Drop::none) report(rnc, {ranap::Cause::incompatible_with_state});
  return drop;
}

Drop Rncs::serve(Rnc& rnc, const ranap::Message& message, const Ignored& ignored) {
  using ranap::Domain;
  if (const auto* reset = std::get_if<ranap::Reset>(&message);
      reset != nullptr && reset->domain == Domain::ps) {
    if (reset->rnc) note_identity(rnc, *reset->rnc);
    serve_reset(rnc, ignored);
  } else if (const auto* some = std::get_if<ranap::ResetResource>(&message);
             some != nullptr && some->domain == Domain::ps) {
    serve_reset(rnc, *some, ignored);
  } else if (std::holds_alternative<ranap::ResetAcknowledge>(message)) {
    rnc.resets_sent = 0;
    rnc.reset_timer.stop();
  } else if (const auto* overload = std::get_if<ranap::Overload>(&message)) {
    serve_overload(rnc, *overload);
  } else if (const auto* error = std::get_if<ranap::ErrorIndication>(&message)) {
    note_error(rnc, *error);
  } else {
    return Drop::ranap_unexpected;
  }
  return Drop::none;
}

/// TS 25.413 8.26.2.2. One that crosses this node's own ends that (8.26.3.3).
void Rncs::serve_reset(Rnc& rnc, const Ignored& ignored) {
  core_.count(Event::rnc_resets);
  if (log_limit_.admit())
    spdlog::info("RNC {} has reset, with {} connections", rnc.settings.id, rnc.connections.size());
  rnc.resets_sent = 0;
  rnc.reset_timer.stop();
  rnc.owed = ranap::ResetAcknowledge{.cn = own_id_, .diagnostics = ignored};
  end_connections(rnc);
  end_some();
}

/// TS 25.413 8.29.2.1. The answer lists the unknown ones too.
void Rncs::serve_reset(Rnc& rnc, const ranap::ResetResource& reset, const Ignored& ignored) {
  for (const ranap::ConnectionId number : reset.connections) {
    if (const auto found = rnc.by_number.find(number); found != rnc.by_number.end())
      end_(found->second);
  }
  send(rnc, ranap::ResetResourceAcknowledge{
                .connections = reset.connections, .cn = own_id_, .diagnostics = ignored});
}

/// TS 25.413 8.25.2. Paging is all that this node begins by itself, and some always goes.
void Rncs::serve_overload(Rnc& rnc, const ranap::Overload& overload) {
  if (overload.domain == ranap::Domain::cs || core_.now() < rnc.ignores_overload_until) return;
  const config::SgsnTimers& timers = core_.settings().timers;
  rnc.overload =
      std::min(rnc.overload + overload.steps.value_or(1), ranap::Overload::most_steps - 1U);
  rnc.ignores_overload_until = core_.now() + timers.tig_or;
  rnc.overload_timer.start(timers.tin_tr);
}

}  // namespace flexgsn::controlplane
