#include "controlplane/gb/bvc_responder.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

namespace bssgp = wire::bssgp;

namespace {

constexpr unsigned reset_attempts = 4;

}  // namespace

BvcResponder::Bss::Bss(BvcResponder& responder, Nse& entity)
    : nse(entity), timer(responder.timers_, [this, &responder] { responder.on_timer(*this); }) {}

BvcResponder::BvcResponder(Timers& timers, dataplane::Counters& counters, CellTable& cells,
                           User& user)
    : timers_(timers), counters_(counters), cells_(cells), user_(user), pacer_(timers, [this] {
        reset_some();
      }) {}

BvcResponder::Bss& BvcResponder::bss_of(Nse& nse) {
  return bsses_.try_emplace(nse.id(), *this, nse).first->second;
}

bssgp::Features BvcResponder::features(NseId nse) const {
  const auto found = bsses_.find(nse);
  return found == bsses_.end() ? 0 : found->second.features;
}

void BvcResponder::enter(Bss& bss, Bss::Phase phase) {
  bss.phase = phase;
  bss.attempts = 0;
  bss.recalled = 0;
  bss.timer.start(phase == Bss::Phase::settled ? Nse::memory : patience);
}

void BvcResponder::availability_changed(Nse& nse) {
  withdraw_all(nse, bssgp::Cause::equipment_failure);
  enter(bss_of(nse), nse.up() ? Bss::Phase::waiting : Bss::Phase::settled);
}

void BvcResponder::removed(Nse& nse) {
  remove_absent(nse);
  bsses_.erase(nse.id());
}

void BvcResponder::on_timer(Bss& bss) {
  switch (bss.phase) {
    case Bss::Phase::settled: return remove_absent(bss.nse);
    case Bss::Phase::resetting: return reset_signalling(bss);
    case Bss::Phase::recalling: return recall(bss);
    case Bss::Phase::queued: return;
    case Bss::Phase::waiting:
      // It may not have noticed that this node has restarted, or has lost it for a while.
      bss.phase = Bss::Phase::queued;
      to_reset_.push_back(bss.nse.id());
      if (!pacer_.running()) reset_some();
  }
}

void BvcResponder::reset_some() {
  if (!to_reset_.empty()) pacer_.start(reset_step);
  for (size_t count = 0; count < resets_per_step && !to_reset_.empty(); ++count) {
    const auto found = bsses_.find(to_reset_.front());
    to_reset_.pop_front();
    if (found == bsses_.end() || found->second.phase != Bss::Phase::queued) continue;
    found->second.phase = Bss::Phase::resetting;
    reset_signalling(found->second);
  }
}

void BvcResponder::reset_signalling(Bss& bss) {
  if (bss.attempts++ == reset_attempts) {
    counters_.count(dataplane::Event::bvc_procedures_abandoned);
    bss.ignores_resets = true;
    return enter(bss, Bss::Phase::recalling);
  }
  bss.timer.start(bss.nse.timers().t2);
  bss.nse.send(wire::signalling_bvci, encode(bssgp::BvcPdu{.cause = bssgp::Cause::capacity_restored,
                                                           .features = user_.features()}));
}

void BvcResponder::recall(Bss& bss) {
  constexpr size_t slice = 16;
  if (bss.attempts == reset_attempts) return enter(bss, Bss::Phase::settled);
  const auto& cells = cells_.cells_of(bss.nse.id());
  size_t sent = 0;
  for (auto next = cells.upper_bound(bss.recalled); next != cells.end(); ++next) {
    if (next->second->present()) continue;
    if (sent++ == slice) return bss.timer.start(reset_step);
    bss.recalled = next->first;
    bss.nse.send(
        wire::signalling_bvci,
        encode(bssgp::BvcPdu{.bvci = next->first, .cause = bssgp::Cause::capacity_restored}));
  }
  if (std::exchange(bss.recalled, 0) == 0) return enter(bss, Bss::Phase::settled);
  ++bss.attempts;
  bss.timer.start(bss.nse.timers().t2);
}

void BvcResponder::withdraw(Cell& cell, bssgp::Cause cause) {
  if (!cell.present()) return;
  cells_.set_state(cell, Cell::State::absent);
  cell.cause = cause;
  cell.flow.reset();
  user_.cell_changed(cell, CellChange::state);
}

void BvcResponder::withdraw_all(const Nse& nse, bssgp::Cause cause) {
  for (const auto& [bvci, cell] : cells_.cells_of(nse.id())) withdraw(*cell, cause);
}

void BvcResponder::remove_absent(const Nse& nse) {
  for (const auto& [bvci, cell] : std::map(cells_.cells_of(nse.id()))) {
    if (!cell->present()) cells_.remove(*cell);
  }
}

void BvcResponder::disown(Nse& nse, wire::Bvci bvci) {
  Cell* cell = cells_.find(nse.id(), bvci);
  if (cell == nullptr) return;
  withdraw(*cell, bssgp::Cause::equipment_failure);
  cells_.remove(*cell);
}

tl::expected<Cell*, Drop> BvcResponder::cell_in_service(Nse& nse, wire::Bvci bvci,
                                                        wire::Bytes pdu) {
  Cell* cell = cells_.find(nse.id(), bvci);
  if (cell != nullptr && cell->state == Cell::State::unblocked) return cell;
  if (!nse.nsei() && bss_of(nse).ignores_resets && cells_.cells_of(nse.id()).empty()) {
    // Once the BSS finds this NS-VC dead, it uses the one by which it signals.
    if (nse.may_log())
      spdlog::warn(
          "{} seems to be a further endpoint of another BSS, and is left unanswered; restart that "
          "BSS, or list it if it is static",
          nse.name());
    nse.shun();
  }
  const bool known = cell != nullptr && cell->present();
  return tl::unexpected(
      nse.refuse(known ? bssgp::Cause::bvci_blocked : bssgp::Cause::unknown_bvci, bvci, pdu));
}

Drop BvcResponder::receive(Nse& nse, wire::Bvci carrier, const bssgp::Pdu& pdu) {
  if (pdu.type() == bssgp::Type::flow_control_bvc) {
    const auto cell = cell_in_service(nse, carrier, pdu.bytes());
    if (!cell) return cell.error();
    (*cell)->flow = bssgp::FlowControl::read(pdu);
    user_.cell_changed(**cell, CellChange::flow);
    nse.send(carrier, bssgp::encode_flow_control_ack((*cell)->flow->tag));
    return Drop::none;
  }
  const wire::Bvci bvci = *pdu.u16(bssgp::Iei::bvci);
  if (pdu.type() == bssgp::Type::bvc_block || pdu.type() == bssgp::Type::bvc_unblock)
    return receive_blocking(nse, bvci, pdu);
  return bvci == wire::signalling_bvci ? receive_signalling_reset(bss_of(nse), pdu)
                                       : receive_cell_reset(bss_of(nse), bvci, pdu);
}

Drop BvcResponder::receive_signalling_reset(Bss& bss, const bssgp::Pdu& pdu) {
  const bool is_ack = pdu.type() == bssgp::Type::bvc_reset_ack;
  if (is_ack && bss.phase != Bss::Phase::resetting) return Drop::bssgp_unexpected;
  bss.features = bssgp::features_of(pdu) & user_.features();
  enter(bss, is_ack ? Bss::Phase::recalling : Bss::Phase::settled);
  bss.partly_known = bss.ignores_resets = false;
  withdraw_all(bss.nse,
               is_ack ? bssgp::Cause::om_intervention : bssgp::Cause{*pdu.u8(bssgp::Iei::cause)});
  if (is_ack) return Drop::none;
  bss.nse.send(wire::signalling_bvci,
               encode(bssgp::BvcPdu{.type = bssgp::Type::bvc_reset_ack, .features = bss.features}));
  return Drop::none;
}

Drop BvcResponder::receive_cell_reset(Bss& bss, wire::Bvci bvci, const bssgp::Pdu& pdu) {
  Nse& nse = bss.nse;
  const bool is_ack = pdu.type() == bssgp::Type::bvc_reset_ack;
  Cell* cell = cells_.find(nse.id(), bvci);
  if (is_ack && (cell == nullptr || cell->present() || bss.phase != Bss::Phase::recalling))
    return Drop::bssgp_unexpected;
  if (bvci < wire::first_cell_bvci)
    return nse.refuse(bssgp::Cause::unknown_bvci, bvci, pdu.bytes());
  if (!is_ack && !pdu.cell())
    return nse.refuse(bssgp::Cause::missing_conditional_ie, bvci, pdu.bytes());

  const bool reset_due = bss.phase != Bss::Phase::settled && bss.phase != Bss::Phase::recalling;
  if (reset_due && cells_.cells_of(nse.id()).empty()) bss.partly_known = true;
  if (cell == nullptr) {
    cell = cells_.add(nse.id(), bvci, bvci, *pdu.cell(), nse.caller());
    if (cell == nullptr) {
      if (nse.may_log())
        spdlog::warn("{}: no room for BVCI {}; raise capacity.cells", nse.name(), bvci);
      return nse.refuse(bssgp::Cause::sgsn_congestion, bvci, pdu.bytes());
    }
    if (cell->bvci != bvci) counters_.count(dataplane::Event::bvcis_translated);
  }
  cells_.set_id(*cell, pdu.cell().value_or(cell->id));
  cells_.set_state(*cell, Cell::State::unblocked);
  cell->cause = is_ack ? bssgp::Cause::capacity_restored : bssgp::Cause{*pdu.u8(bssgp::Iei::cause)};
  cell->flow.reset();
  user_.cell_changed(*cell, CellChange::reset);
  if (is_ack) return Drop::none;
  // A reset of the signalling BVC would take this cell down again, and is needed only to learn of
  // cells that are not on record.
  if (reset_due && !bss.partly_known) enter(bss, Bss::Phase::recalling);
  nse.send(wire::signalling_bvci, encode(bssgp::BvcPdu{bssgp::Type::bvc_reset_ack, bvci}));
  return Drop::none;
}

Drop BvcResponder::receive_blocking(Nse& nse, wire::Bvci bvci, const bssgp::Pdu& pdu) {
  // The signalling BVC is never blocked, and a PDU that tries is ignored (TS 48.018 8.3.3).
  if (bvci == wire::signalling_bvci) return Drop::bssgp_unexpected;
  Cell* cell = cells_.find(nse.id(), bvci);
  if (cell == nullptr || !cell->present())
    return nse.refuse(bssgp::Cause::unknown_bvci, bvci, pdu.bytes());
  const bool blocks = pdu.type() == bssgp::Type::bvc_block;
  if (blocks) cell->cause = bssgp::Cause{*pdu.u8(bssgp::Iei::cause)};
  cells_.set_state(*cell, blocks ? Cell::State::blocked : Cell::State::unblocked);
  user_.cell_changed(*cell, CellChange::state);
  nse.send(wire::signalling_bvci,
           encode(bssgp::BvcPdu{blocks ? bssgp::Type::bvc_block_ack : bssgp::Type::bvc_unblock_ack,
                                bvci}));
  return Drop::none;
}

}  // namespace flexgsn::controlplane
