// The control plane's session procedures (TS 29.244 6.3), and the choice of a user plane.
#include <fnmatch.h>
#include <spdlog/spdlog.h>

#include "controlplane/sgw/control/user_planes.hpp"

namespace flexgsn::controlplane::sgw {

namespace pfcp = wire::pfcp;

namespace {

bool has_apn(const Upf& upf, const Pdn& pdn) {
  // The operator identifier is left out (TS 23.003 9.1.2).
  const std::string network =
      pdn.apn.ends_with(".gprs") ? pdn.apn.substr(0, pdn.apn.rfind(".mnc")) : pdn.apn;
  const auto matches = [&](const std::string& pattern) {
    return fnmatch(pattern.c_str(), network.c_str(), 0) == 0 ||
           fnmatch(pattern.c_str(), pdn.apn.c_str(), 0) == 0;
  };
  return upf.listed &&
         (upf.apns.empty() || pdn.is_forwarding() || std::ranges::any_of(upf.apns, matches));
}

bool takes_apn(const Upf& upf, const Pdn& pdn) { return upf.weight != 0 && has_apn(upf, pdn); }

}  // namespace

bool UserPlanes::serves_apn(const Pdn& pdn) const {
  return std::ranges::any_of(upfs_, [&](const auto& each) { return has_apn(each.second, pdn); });
}

/// For one T3 at most.
template <typename Condition>
Task<> UserPlanes::wait_while(Ue& ue, const Condition& condition) {
  constexpr Duration pause = std::chrono::milliseconds(10);
  for (const Instant end = environment_.timers.now() + patience_;
       condition() && environment_.timers.now() < end;)
    co_await ue.lane.current()->sleep(pause);
}

/// One that is being restored takes nothing new, which might get the TEID of a session to come.
Upf* UserPlanes::choose(Ue& ue, const Pdn& pdn, const std::vector<Upf*>& tried) {
  const auto is_candidate = [&](Upf& upf) {
    return upf.state == Upf::State::up && !upf.restoring() && takes_apn(upf, pdn) &&
           std::ranges::count(tried, &upf) == 0;
  };
  for (const Pdn& other : ue.pdns) {
    if (other.upf != nullptr && is_candidate(*other.upf)) return other.upf;
  }
  // A smooth weighted round robin.
  Upf* best = nullptr;
  int64_t total = 0;
  for (auto& [address, upf] : upfs_) {
    if (!is_candidate(upf)) continue;
    upf.credit += upf.weight;
    total += upf.weight;
    if (best == nullptr || upf.credit > best->credit) best = &upf;
  }
  if (best != nullptr) best->credit -= total;
  return best;
}

Task<UserPlanes::Outcome> UserPlanes::place(Ue& ue, Pdn& pdn) {
  constexpr size_t most_tries = 3;
  std::vector<Upf*> tried;
  Outcome outcome = Outcome::unreachable;
  const auto must_wait = [&] {
    pdn.upf = choose(ue, pdn, tried);
    return pdn.upf == nullptr && std::ranges::any_of(upfs_, [&](const auto& each) {
             const Upf& upf = each.second;
             return takes_apn(upf, pdn) && (upf.state == Upf::State::joining ||
                                            (upf.state == Upf::State::up && upf.restoring()));
           });
  };
  while (outcome != Outcome::done && tried.size() < most_tries) {
    co_await wait_while(ue, must_wait);
    if (pdn.upf == nullptr) break;
    ++tried.emplace_back(pdn.upf)->users;
    outcome = co_await install(ue, pdn);
    if (outcome != Outcome::done) co_await remove(pdn);
  }
  co_return outcome;
}

void UserPlanes::set_epoch(Pdn& pdn, uint32_t epoch) noexcept {
  Upf& upf = *pdn.upf;
  const auto one_if = [](bool holds) { return holds ? size_t{1} : 0; };
  upf.placed += one_if(epoch != 0) - one_if(pdn.upf_epoch != 0);
  upf.current += one_if(epoch != 0 && epoch == upf.epoch) -
                 one_if(pdn.upf_epoch != 0 && pdn.upf_epoch == upf.epoch);
  pdn.upf_epoch = epoch;
}

void UserPlanes::adopt(Pdn& pdn, wire::IpAddress address, uint32_t epoch, uint32_t time_stamp) {
  Upf& upf = *(pdn.upf = &upf_at(address));
  ++upf.users;
  if (epoch > upf.epoch) {
    upf.epoch = upf.first_epoch = epoch;
    upf.time_stamp = time_stamp;
    upf.current = 0;
  }
  set_epoch(pdn, epoch);
  note_as_installed(pdn);
}

Task<UserPlanes::Answer> UserPlanes::establish(Pdn& pdn) {
  Upf& upf = *pdn.upf;
  const uint32_t epoch = upf.epoch;
  const bool restores = pdn.upf_epoch != 0;
  pfcp::Draft request = pfcp_.from_node(pfcp::Draft(pfcp::Message::session_establishment_request));
  request.f_seid(pdn.teid, pfcp_.address_towards(upf.address));
  add_all_rules(pdn, upf.dialect, request);
  if (restores) request.number(pfcp::Ie::establishment_flags, pfcp::flags::restoration);
  Answer answer = co_await pfcp_.ask(upf.address, request);
  if (!answer || answer->cause() != pfcp::Cause::accepted) co_return answer;
  pdn.upf_seid = pfcp::FSeid::read(answer->ies().value(pfcp::Ie::f_seid)).seid;
  pdn.unsure = false;
  const bool was_restoring = upf.restoring();
  set_epoch(pdn, epoch);
  if (restores) environment_.counters.count(dataplane::Event::sgw_sessions_restored);
  if (was_restoring && !upf.restoring())
    spdlog::info("user plane {} has all its sessions again", to_string(upf.address));
  co_return answer;
}

/// Some user planes keep their sessions through a new association, and do not say so. An empty
/// modification shows that, by the SEID of its answer. False if none comes.
Task<bool> UserPlanes::look_for(Pdn& pdn) {
  const uint32_t epoch = pdn.upf->epoch;
  const pfcp::Draft request(pfcp::Message::session_modification_request, pdn.upf_seid);
  const Answer answer = co_await pfcp_.ask(pdn.upf->address, request);
  if (answer && answer->cause() == pfcp::Cause::accepted && answer->seid == pdn.teid)
    set_epoch(pdn, epoch);
  co_return answer.has_value();
}

/// None if it is worth another try.
Task<std::optional<UserPlanes::Outcome>> UserPlanes::try_to_install(Pdn& pdn, bool drop_buffered) {
  using pfcp::Cause;
  Upf& upf = *pdn.upf;
  const uint32_t epoch = upf.epoch;
  const bool has_it = pdn.upf_epoch == epoch && !pdn.unsure;
  Answer answer;
  if (has_it) {
    pfcp::Draft request(pfcp::Message::session_modification_request, pdn.upf_seid);
    add_changed_rules(pdn, upf.dialect, request);
    if (drop_buffered) request.number(pfcp::Ie::modification_flags, pfcp::flags::drop_buffered);
    if (request.bytes().empty()) co_return Outcome::done;
    answer = co_await pfcp_.ask(upf.address, request);
  } else {
    answer = co_await establish(pdn);
  }
  if (!answer || answer->cause() == Cause::congestion) co_return Outcome::unreachable;
  if (answer->cause() == Cause::accepted)
    co_return take_sx_response(pdn, answer->ies()) ? Outcome::done : Outcome::refused;
  if (answer->cause() == Cause::no_association) {
    if (upf.state == Upf::State::up && upf.epoch == epoch) associate(upf);
  } else if (has_it && answer->cause() == Cause::session_not_found) {
    pdn.unsure = true;
    pdn.upf_seid = 0;
  } else if (!has_it && pdn.upf_epoch == epoch && pdn.upf_seid != 0) {
    // Not every user plane replaces a session that it still has.
    const pfcp::Draft deletion(pfcp::Message::session_deletion_request,
                               std::exchange(pdn.upf_seid, 0));
    co_await pfcp_.ask(upf.address, deletion);
  } else {
    co_return Outcome::refused;
  }
  co_return std::nullopt;
}

Task<UserPlanes::Outcome> UserPlanes::install(Ue& ue, Pdn& pdn, bool drop_buffered) {
  // Enough for a modification, a new association, and two establishments.
  constexpr int most_tries = 4;
  Upf& upf = *pdn.upf;
  const auto must_wait = [&] {
    return upf.state == Upf::State::joining || (upf.restoring() && needs_f_teids(pdn));
  };
  std::optional<Outcome> outcome;
  for (int tries = 0; !outcome && tries < most_tries; ++tries) {
    // A session that is itself to be restored would wait for itself.
    if (!is_missing(pdn)) co_await wait_while(ue, must_wait);
    if (upf.state != Upf::State::up) break;
    if (must_wait()) co_return Outcome::refused;
    if (pdn.upf_epoch >= upf.first_epoch && pdn.upf_epoch != upf.epoch &&
        !pfcp_.is_other_half(upf.address)) {
      const bool has_answered = co_await look_for(pdn);
      if (!has_answered) break;
    }
    outcome = co_await try_to_install(pdn, drop_buffered);
  }
  if (outcome.value_or(Outcome::unreachable) != Outcome::unreachable) co_return *outcome;
  pdn.unsure = true;
  hooks_.on_loss();
  co_return Outcome::unreachable;
}

Task<> UserPlanes::remove(Pdn& pdn) {
  if (pdn.upf == nullptr) co_return;
  Upf& upf = *pdn.upf;
  if (pdn.upf_seid != 0 && pdn.upf_epoch != 0 && pdn.upf_epoch == upf.epoch) {
    const pfcp::Draft request(pfcp::Message::session_deletion_request, pdn.upf_seid);
    Answer answer;
    if (upf.state == Upf::State::up) answer = co_await pfcp_.ask(upf.address, request);
    if (!answer && pdn.upf_epoch == upf.epoch) upf.orphans.push_back(pdn.upf_seid);
  }
  set_epoch(pdn, 0);
  --upf.users;
  pdn.upf = nullptr;
  pdn.unsure = false;
  for (Bearer& bearer : pdn.bearers) bearer.uplink.own = bearer.downlink.own = {};
}

}  // namespace flexgsn::controlplane::sgw
