#include "controlplane/sgsn/offload/offload.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"

namespace flexgsn::controlplane {

void Offload::add(const Rule& rule) {
  const auto key = [](const OffloadRule& each) {
    return std::tie(each.phase, each.audience.nri, each.audience.imsi, each.audience.file,
                    each.audience.service);
  };
  const auto rank = [](const Rule& each) {
    const Audience& audience = each->audience;
    return std::tuple(each->pacer != nullptr, audience.imsi.empty(), audience.file.empty(),
                      !audience.nri, each->phase);
  };
  if (!rule->pacer)
    remove([&](const OffloadRule& other) { return !other.pacer && key(other) == key(*rule); });
  rules_.insert(std::ranges::upper_bound(rules_, rank(rule), {}, rank), rule);
}

size_t Offload::remove(const std::function<bool(const OffloadRule&)>& is_meant) {
  return std::erase_if(rules_, [&](const Rule& rule) { return is_meant(*rule); });
}

/// One that is attaching has the NRI under which it came. One that has come back under an identity
/// for offload no longer shows which it had.
bool Offload::includes(const Audience& audience, const Subscriber& subscriber) const {
  if (!audience.has_access(subscriber.on_iu) ||
      (!audience.imsi.empty() && audience.imsi != subscriber.imsi) ||
      (audience.imsis && !audience.imsis->contains(subscriber.imsi)))
    return false;
  if (!audience.nri) return true;
  const PtmsiEngine::Lease& lease = subscriber.ptmsi;
  if (lease)
    return is_offload_identity(lease.ptmsi) ? subscriber.leaving.returns != 0
                                            : core_.ptmsis.nri_of(lease.space) == audience.nri;
  return Ways::nri_in(subscriber.leaving.came_by,
                      core_.tables().pool.area(subscriber.rai).nri_length) == audience.nri;
}

bool Offload::empties(wire::Nri nri, bool on_iu) const {
  return std::ranges::any_of(rules_, [&](const Rule& rule) {
    return rule->audience.nri == nri && rule->audience.has_access(on_iu) &&
           !rule->audience.names_imsis() && !rule->target_count;
  });
}

std::optional<Offload::Match> Offload::match(const Subscriber& subscriber,
                                             const Ways::Mobile& mobile,
                                             const std::function<bool(const Rule&)>& applies) {
  for (const Rule& rule : rules_) {
    if (!rule->has_room() || !applies(rule) || !includes(rule->audience, subscriber)) continue;
    if (const auto way = ways_.find(mobile, rule->target_nri)) return Match{rule, *way};
  }
  return std::nullopt;
}

Offload::Verdict Offload::judge(Subscriber& subscriber, const Origin& origin,
                                const wire::gmm::FirstMessage& request) {
  Leaving& leaving = subscriber.leaving;
  const bool attaches = request.type == wire::gmm::Type::attach_request;
  note_return(subscriber);
  const auto found = match(subscriber, mobile_of(subscriber), [&](const Rule& rule) {
    return rule->phase == Phase::connecting || attaches || leaving.returns != 0;
  });
  leaving.spared = found.has_value();
  // Two members that both offload must not pass a mobile to and fro.
  const bool has_just_moved =
      !attaches && !subscriber.ptmsi &&
      core_.tables().pool.owner(request.old_rai, origin.tlli.ptmsi()).member != nullptr;
  const bool must_go = found && found->rule->pacer && !found->rule->target_count;
  if (has_just_moved && must_go) return defer(subscriber, *found->rule);
  if (!found || has_just_moved || leaving.returns >= most_returns) {
    if (found && !has_just_moved) core_.count(Event::offloads_abandoned);
    if (!found) leaving.nudged_by = 0;
    leaving.keeps_returning = found && !must_go;
    leaving.returns = 0;
    return {};
  }
  const OffloadRule& rule = *found->rule;
  if (found->way.redirection && origin.may_redirect) return defer(subscriber, rule);
  if (!found->way.identities) return {};
  if (rule.pacer && !rule.pacer->admit()) return defer(subscriber, rule);
  const PtmsiEngine::Lease identity = core_.ptmsis.allocate(*found->way.identities);
  // Pools with NRIs of different lengths share their values.
  if (!identity || core_.subscribers.find(identity.ptmsi) != nullptr) {
    core_.ptmsis.release(identity);
    core_.count(Event::offload_identities_exhausted);
    return rule.pacer ? defer(subscriber, rule) : Verdict();
  }
  send_off(subscriber, found->rule);
  return {identity, rule.t3312};
}

/// It stays for now, and updates again when its turn has come.
Offload::Verdict Offload::defer(Subscriber& subscriber, const OffloadRule& rule) {
  const Duration turn = rule.pacer ? rule.pacer->appointment() : Duration::zero();
  const auto wait =
      wire::gmm::timer_at_least(rule.t3312 + std::chrono::floor<std::chrono::seconds>(turn));
  core_.count(Event::offloads_deferred);
  subscriber.leaving.nudged_by = 0;
  return {.t3312 = std::min(wait, core_.settings().timers.t3312)};
}

std::optional<wire::bssgp::GroupIdentity> Offload::redirection_for(Subscriber& subscriber,
                                                                   const Origin& origin) {
  note_return(subscriber);
  const auto found =
      match(subscriber, {subscriber.imsi, origin.area, origin.pooled, subscriber.leaving.came_by},
            [&](const Rule& rule) {
              return rule->phase == Phase::connecting || subscriber.leaving.spared;
            });
  if (!found || !found->way.redirection || subscriber.leaving.returns >= most_returns ||
      (found->rule->pacer && !found->rule->pacer->admit()))
    return std::nullopt;
  send_off(subscriber, found->rule);
  return found->way.redirection;
}

/// Only where it need not be known who the mobile is.
std::optional<wire::bssgp::GroupIdentity> Offload::redirection_for_stranger(wire::Imsi imsi,
                                                                            const Origin& origin) {
  const auto has_target = [&](const Rule& rule) {
    return rule->target_nri && rule->audience.has_access(origin.on_iu);
  };
  const auto is_for_all = [&](const Rule& rule) {
    return rule->audience.has_access(origin.on_iu) && !rule->audience.nri &&
           !rule->audience.names_imsis() && !rule->target_count;
  };
  if (std::ranges::any_of(rules_, has_target) || std::ranges::none_of(rules_, is_for_all) ||
      (imsi.empty() && ways_.needs_imsi()))
    return std::nullopt;
  const auto way =
      ways_.find({imsi, origin.area, origin.pooled, Ways::nri_bits(origin.tlli)}, std::nullopt);
  return way ? way->redirection : std::nullopt;
}

bool Offload::bars_activation(const Subscriber& subscriber) {
  if (subscriber.leaving.spared || subscriber.holding) return false;
  const auto found = match(subscriber, mobile_of(subscriber), [&](const Rule& rule) {
    return rule->phase == Phase::activating &&
           (!rule->spares_contexts || subscriber.contexts().empty()) &&
           rule->barred < rule->target_count.value_or(UINT64_MAX);
  });
  if (!found || (found->rule->pacer && !found->rule->pacer->admit())) return false;
  ++found->rule->barred;
  return true;
}

void Offload::force(Subscriber& subscriber) {
  core_.count(Event::offload_detaches);
  subscriber.leaving.forced = true;
  if (observer.force) observer.force(subscriber);
  core_.mobility->detach(subscriber, true);
}

void Offload::send_off(Subscriber& subscriber, const Rule& rule) {
  core_.count(Event::offloads_started);
  core_.note(subscriber.imsi, "it is", "sent away");
  ++rule->under_way;
  away_[&subscriber] = rule;
}

Offload::Rule Offload::end_absence(const Subscriber& subscriber) {
  const auto entry = away_.extract(&subscriber);
  if (!entry) return nullptr;
  --entry.mapped()->under_way;
  return entry.mapped();
}

void Offload::note_overdue(const Subscriber& subscriber) {
  const auto found = away_.find(&subscriber);
  if (found == away_.end()) return;
  core_.count(Event::offloads_overdue);
  if (found->second->pacer) found->second->pacer->note_overdue();
}

void Offload::note_return(Subscriber& subscriber) {
  if (!end_absence(subscriber)) return;
  core_.count(Event::offloads_returned);
  ++subscriber.leaving.returns;
}

void Offload::note_departure(const Subscriber& subscriber, bool has_moved) {
  const Rule rule = end_absence(subscriber);
  if (rule && has_moved) {
    core_.count(Event::offloads_completed);
    ++rule->moved;
    if (rule->pacer) rule->pacer->note_taken();
  }
  if (observer.departure)
    observer.departure(subscriber, has_moved, rule || subscriber.leaving.returns != 0);
}

}  // namespace flexgsn::controlplane
