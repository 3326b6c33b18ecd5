// What concerns many UEs at once: loading them, and mending them after a peer, a user plane or the
// store has lost its state (TS 23.007 16, 17, 19A).
#include "controlplane/sgw/control/gateway.hpp"
#include "controlplane/sgw/control/record_format.hpp"
#include "controlplane/sgw/user/user_plane.hpp"

namespace flexgsn::controlplane::sgw {

bool Gateway::load(uint32_t key, wire::Bytes record) {
  constexpr uint32_t key_limit = 1 << 25;
  auto stored = decode_record(record);
  if (!stored || key >= key_limit) return false;
  // Redis may give a record twice.
  if (key < ues_.places() && ues_.at(key) != nullptr) return true;
  stored->ue->key = key;
  // A request whose answer was lost in the restart may still be repeated.
  stored->ue->last_created = environment_.timers.now() + setup_.config->gtp.patience();
  Ue& ue = ues_.adopt(std::move(stored->ue));
  peers_.recall(ue.mme, Side::access, stored->mme);
  for (const StoredUe::Links* links = stored->pdns.data(); Pdn & pdn : ue.pdns) {
    pdn.is_forwarding() ? limit_forwarding(pdn) : peers_.recall(pdn.pgw, Side::core, links->pgw);
    if (pdn.relocation != Relocation::none && !pdn.pgw_knows)
      ++relocations_[wire::code(pdn.relocation)].attempted;
    user_planes_.adopt(pdn, links->upf, links->upf_epoch, links->upf_time_stamp);
    ++links;
  }
  return true;
}

bool Gateway::discard(uint32_t key) {
  if (key < ues_.places() && ues_.at(key) != nullptr) return false;
  count(Event::store_records_damaged);
  ledger_.put(key, {});
  return true;
}

void Gateway::end_loading() {
  ues_.end_loading();
  want_round();
}

void Gateway::rewrite_all(uint32_t key, wire::Octets last) {
  after_rewrite_[key] = std::move(last);
  rewrite_wanted_ = true;
  want_round();
}

void Gateway::clear(Ue& ue) {
  ues_.enqueue(ue, [this](Ue& own) { return remove_all(own, Tell::both); });
}

Task<> Gateway::remove_all(Ue& ue, Tell tell) {
  while (!ue.pdns.empty()) {
    if (tell != Tell::both) count(Event::sgw_sessions_lost);
    co_await remove(ue, ue.pdns.front(), tell);
  }
  co_await save(ue);
}

void Gateway::want_round() {
  round_wanted_ = true;
  if (!upkeep_.running()) upkeep_.start(Duration::zero());
}

/// It keeps few things open at once, so that the peers' own requests are not crowded out.
void Gateway::tend_some() {
  constexpr size_t slice = 512, most_mending = 256, most_open = 1024, most_unwritten = 8192;
  if (tended_ == 0) {
    round_wanted_ = false;
    rewriting_ = std::exchange(rewrite_wanted_, false) || rewriting_;
  }
  for (const size_t last = std::min(tended_ + slice, ues_.places());
       tended_ < last && mending_ < most_mending && gtp_.open_requests() < most_open &&
       (!rewriting_ || ledger_.unwritten() < most_unwritten);
       ++tended_) {
    if (Ue* ue = ues_.at(tended_)) tend(*ue);
  }
  if (tended_ < ues_.places()) return upkeep_.start(std::chrono::milliseconds(1));
  tended_ = 0;
  rewriting_ = false;
  if (round_wanted_) upkeep_.start(std::chrono::milliseconds(100));
  look_at_progress();
}

void Gateway::tend(Ue& ue) {
  const auto is_harmed = [](const Pdn& pdn) {
    return has_restarted(pdn.pgw) || UserPlanes::is_missing(pdn);
  };
  const bool is_to_store = rewriting_ || ue.stored_in_doubt;
  if (!is_to_store && !has_restarted(ue.mme) && std::ranges::none_of(ue.pdns, is_harmed)) return;
  if (is_to_store) ue.stored = false;
  if (std::exchange(ue.is_being_mended, true)) {
    round_wanted_ = true;
    return;
  }
  ++mending_;
  ues_.enqueue(ue, [this](Ue& own) { return mend(own); });
}

Task<> Gateway::mend(Ue& ue) {
  if (has_restarted(ue.mme)) co_await remove_all(ue, Tell::pgw);
  bool has_changed = false;
  for (auto next = ue.pdns.begin(); next != ue.pdns.end();) {
    Pdn& pdn = *next++;
    Outcome outcome = has_restarted(pdn.pgw) ? Outcome::refused : Outcome::done;
    if (outcome == Outcome::done && UserPlanes::is_missing(pdn)) {
      outcome = co_await user_planes_.install(ue, pdn);
      // This node's own has no session after a restart, whatever the record says.
      has_changed = has_changed || !user_planes_.pfcp().is_other_half(pdn.upf->address);
    }
    if (outcome != Outcome::refused) continue;
    has_changed = true;
    count(Event::sgw_sessions_lost);
    co_await remove(ue, pdn, Tell::both);
  }
  if (has_changed || !ue.stored) {
    // It does not wait, since nobody is to be told.
    ue.stored = true;
    save(ue);
  }
  ue.is_being_mended = false;
  if (--mending_ == 0) look_at_progress();
}

void Gateway::look_at_progress() {
  if (!rewrite_wanted_ && !rewriting_ && mending_ == 0) {
    for (auto& [key, record] : std::exchange(after_rewrite_, {}))
      ledger_.put(key, std::move(record));
  }
  for (const auto& [address, upf] : user_planes_.all()) {
    if (user_planes_.pfcp().is_other_half(address) && upf.state == Upf::State::up &&
        !upf.restoring())
      own_plane_->end_restoration();
  }
}

}  // namespace flexgsn::controlplane::sgw
