#include "controlplane/gb_proxy/switchboard.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

namespace bssgp = wire::bssgp;

namespace {

using bssgp::Iei;

uint64_t flush_subject(NseId bss, const bssgp::Pdu& pdu) {
  return uint64_t{bss} << 32 | pdu.tlli()->value;
}

/// A copy with the BVCIs and NSEI that its receiver knows, also inside the PDU that a STATUS
/// quotes.
template <typename Translate>
wire::Octets translated(wire::Bytes pdu, std::optional<wire::Nsei> nsei, const Translate& bvci) {
  wire::Octets copy(pdu.begin(), pdu.end());
  const auto edit = [&](Iei iei, uint16_t value) {
    return iei == Iei::bvci ? bvci(value) : nsei.value_or(value);
  };
  bssgp::edit_identifiers(copy, edit);
  if (const auto quoted = bssgp::Pdu(copy).pdu_in_error()) {
    bssgp::edit_identifiers(
        std::span(copy).subspan(wire::offset_in(copy, quoted->bytes()), quoted->bytes().size()),
        edit);
  }
  return copy;
}

void log_status(Nse& from, const bssgp::Pdu& status) {
  if (!from.may_log()) return;
  const auto quoted = status.pdu_in_error();
  const auto bvci = status.u16(Iei::bvci);
  const std::string_view about = quoted ? name_of(quoted->type()) : "";
  spdlog::info("{}: STATUS with cause {:#04x}{}{}{}", from.name(), *status.u8(Iei::cause),
               bvci ? fmt::format(" for BVCI {}", *bvci) : "", about.empty() ? "" : " about ",
               about);
}

}  // namespace

Switchboard::Switchboard(const Environment& environment, dataplane::Selector& selector,
                         BssFront& bsses, MemberFront& members)
    : environment_(environment),
      selector_(selector),
      bsses_(bsses),
      members_(members),
      fan_out_(environment.timers, bsses.service()),
      suspensions_(environment.timers),
      enquiries_(environment.timers),
      pagings_(environment.timers),
      flushes_(environment.timers) {}

Drop Switchboard::uplink(Nse& bss, wire::Bvci carrier, const Pdu& pdu) {
  using enum bssgp::Type;
  if (pdu.type() == status) return status_up(bss, carrier, pdu);
  Origin origin{bss, nullptr, carrier != wire::signalling_bvci};
  if (origin.on_ptp_bvc) {
    const auto cell = bsses_.bvcs().cell_in_service(bss, carrier, pdu.bytes());
    if (!cell) return cell.error();
    origin.cell = *cell;
  } else if (const auto named = pdu.u16(Iei::bvci)) {
    origin.cell = bsses_.cells().find(bss.id(), *named);
    if (origin.cell == nullptr || !origin.cell->present())
      return bss.refuse(bssgp::Cause::unknown_bvci, *named, pdu.bytes());
  }

  if (bssgp::is_rim(pdu.type())) {
    const auto destination = pdu.rim_destination();
    const Cell* cell = destination ? bsses_.cells().find(*destination) : nullptr;
    if (cell != nullptr) return send_down(cell->nse, wire::signalling_bvci, pdu.bytes());
    // Any member will do, but one BSS's PDUs stay in order.
    return up_by_mobile(origin, pdu, wire::Tlli::random(bss.id()));
  }
  switch (pdu.type()) {
    case paging_ps_reject:
    case dummy_paging_ps_response: return up_to_asker(origin, pdu, pagings_.find(*pdu.imsi()));
    case flush_ll_ack:
      if (const auto asker = flushes_.find(flush_subject(bss.id(), pdu)))
        return up_to_asker(origin, pdu, asker);
      break;
    case suspend:
    case resume: suspensions_.remember(pdu.tlli()->value, bss.id()); break;
    case ms_registration_enquiry: enquiries_.remember(*pdu.imsi(), bss.id()); break;
    default: break;
  }
  if (!pdu.mobile()) return bss.refuse(bssgp::Cause::missing_conditional_ie, carrier, pdu.bytes());
  return up_by_mobile(origin, pdu, pdu.mobile());
}

/// All cells of a BSS are in the same pools (TS 23.236 4.3), so any of them will do for a PDU that
/// names none.
const dataplane::Scope& Switchboard::scope_of(const Origin& origin, const Pdu& pdu) const {
  const dataplane::Tables& tables = environment_.io.tables();
  if (origin.cell != nullptr) return tables.scope_of(origin.cell->id.rai);
  const auto named = pdu.find(Iei::routing_area);
  const auto& cells = bsses_.cells().cells_of(origin.bss.id());
  if (named &&
      (cells.empty() || bsses_.cells().has_cell_in(origin.bss.id(), wire::Rai::read(*named, 0)))) {
    return tables.scope_of(wire::Rai::read(*named, 0));
  }
  return cells.empty() ? tables.gb.scopes.front() : tables.scope_of(cells.begin()->second->id.rai);
}

Drop Switchboard::up_by_mobile(const Origin& origin, const Pdu& pdu,
                               std::optional<wire::Tlli> mobile) {
  if (!mobile) return Drop::gb_unroutable;
  const auto priority = [&] {
    return dataplane::priority_in(pdu.find(Iei::llc_pdu).value_or(wire::Bytes()));
  };
  const dataplane::Selection selection =
      selector_.select(environment_.io.tables(), scope_of(origin, pdu), *mobile, priority,
                       environment_.timers.now());
  if (const Drop drop = selection.count(environment_.counters); drop != Drop::none) return drop;
  MemberFront::Link& member = *members_.link(selection.member->counter_slot);
  if (selection.member->redirects && priority() != dataplane::Priority::unknown)
    return send_up(origin, Pdu(bssgp::with_redirect_attempt(pdu)), member, *mobile);
  return send_up(origin, pdu, member, *mobile);
}

/// A request that nobody else can take goes back without the flag, so that its member must answer.
Drop Switchboard::redirect(MemberFront::Link& from, const Cell& cell, wire::Tlli tlli,
                           const bssgp::Redirection& redirection) {
  if (redirection.initial_frame.empty()) return Drop::bssgp_malformed;
  const dataplane::Tables& tables = environment_.io.tables();
  const dataplane::Member* other =
      redirection.group
          ? selector_.redirect(tables, tables.scope_of(cell.id.rai), tlli, *redirection.group,
                               from.index, environment_.timers.now())
          : nullptr;
  wire::Builder pdu;
  pdu.u8(wire::code(bssgp::Type::ul_unitdata)).u32(tlli.value).number(0, bssgp::qos_profile_size);
  pdu.ie(Iei::cell_identifier, cell.id.number(), wire::CellId::size);
  if (other != nullptr) pdu.ie(Iei::redirect_attempt, 0, 1);
  pdu.ie(Iei::llc_pdu, redirection.initial_frame);
  MemberFront::Link& to = other != nullptr ? *members_.link(other->counter_slot) : from;
  environment_.counters.count(other != nullptr ? dataplane::Event::requests_redirected
                                               : dataplane::Event::redirections_returned);
  environment_.counters.count(to.slot(), dataplane::GbTraffic::uplink);
  return to.nse.send(cell.bvci, pdu.take(), tlli) ? Drop::none : Drop::nse_down;
}

Drop Switchboard::down_to_cell(MemberFront::Link& member, wire::Bvci carrier, const Pdu& pdu) {
  const Cell* cell = cell_of(member, carrier);
  if (cell == nullptr || cell->state != Cell::State::unblocked) {
    return member.nse.refuse(
        cell != nullptr ? bssgp::Cause::bvci_blocked : bssgp::Cause::unknown_bvci, carrier,
        pdu.bytes());
  }
  const auto redirection = bssgp::Redirection::read(pdu);
  if (redirection && environment_.io.tables().gb.redirects)
    return redirect(member, *cell, *pdu.tlli(), *redirection);
  if (bssgp::ends_in_reject(pdu)) selector_.end_redirection(*pdu.tlli());
  return send_down(cell->nse, cell->bss_bvci, pdu.bytes());
}

Drop Switchboard::up_to_asker(const Origin& origin, const Pdu& pdu, std::optional<NseId> asker) {
  MemberFront::Link* member = asker ? members_.link(*asker) : nullptr;
  if (member == nullptr) return Drop::gb_unroutable;
  environment_.counters.count(member->slot(), dataplane::GbTraffic::uplink);
  return send_up(origin, pdu, *member, pdu.mobile().value_or(wire::Tlli{}));
}

Drop Switchboard::send_up(const Origin& origin, const Pdu& pdu, MemberFront::Link& member,
                          wire::Tlli order) {
  const wire::Octets copy = translated(pdu.bytes(), member.nse.nsei(), [&](wire::Bvci bvci) {
    const Cell* cell = bsses_.cells().find(origin.bss.id(), bvci);
    return cell != nullptr ? cell->bvci : bvci;
  });
  return member.nse.send(origin.on_ptp_bvc ? origin.cell->bvci : wire::signalling_bvci, copy, order)
             ? Drop::none
             : Drop::nse_down;
}

Drop Switchboard::status_up(Nse& bss, wire::Bvci carrier, const Pdu& pdu) {
  log_status(bss, pdu);
  const auto quoted = pdu.pdu_in_error();
  const auto named = pdu.u16(Iei::bvci);
  const bool on_ptp_bvc = carrier != wire::signalling_bvci;
  const Origin origin{bss,
                      bsses_.cells().find(bss.id(), on_ptp_bvc ? carrier : named.value_or(carrier)),
                      on_ptp_bvc};
  Drop drop = Drop::none;
  if (origin.cell == nullptr && (on_ptp_bvc || named)) {
    drop = Drop::bvc_out_of_service;
  } else if (!quoted) {
    drop = Drop::gb_unroutable;
  } else if (!bssgp::manages_bvc(quoted->type())) {
    const auto asker = bssgp::is_paging(quoted->type()) && quoted->imsi()
                           ? pagings_.find(*quoted->imsi())
                           : std::nullopt;
    drop = asker && !quoted->tlli() ? up_to_asker(origin, pdu, asker)
                                    : up_by_mobile(origin, pdu, quoted->tlli());
  }
  if (named && bssgp::Cause{*pdu.u8(Iei::cause)} == bssgp::Cause::unknown_bvci)
    bsses_.bvcs().disown(bss, *named);
  return drop;
}

const Cell* Switchboard::cell_of(const MemberFront::Link& member,
                                 std::optional<wire::Bvci> bvci) const {
  const Cell* cell = bvci ? bsses_.cells().find(*bvci) : nullptr;
  return cell != nullptr && cell->present() && member.serves(*cell) ? cell : nullptr;
}

Drop Switchboard::downlink(MemberFront::Link& member, wire::Bvci carrier, const Pdu& pdu) {
  using enum bssgp::Type;
  if (pdu.type() == status) return status_down(member, carrier, pdu);
  environment_.counters.count(member.slot(), dataplane::GbTraffic::downlink);
  if (bssgp::is_paging(pdu.type())) pagings_.remember(*pdu.imsi(), member.slot());
  if (carrier != wire::signalling_bvci) return down_to_cell(member, carrier, pdu);
  if (bssgp::is_paging(pdu.type())) return page(member, pdu);
  if (bssgp::is_rim(pdu.type())) {
    const auto destination = pdu.rim_destination();
    const Cell* cell = destination ? bsses_.cells().find(*destination) : nullptr;
    if (cell == nullptr)
      return member.nse.refuse(bssgp::Cause::unknown_destination, carrier, pdu.bytes());
    return send_down(cell->nse, carrier, pdu.bytes());
  }
  switch (pdu.type()) {
    case suspend_ack:
    case suspend_nack:
    case resume_ack:
    case resume_nack: return down_to_asker(pdu, suspensions_.find(pdu.tlli()->value));
    case ms_registration_enquiry_response: return down_to_asker(pdu, enquiries_.find(*pdu.imsi()));
    case sgsn_invoke_trace:
    case overload: return down_to_all(member, pdu, bsses_.service().ids());
    default: break;
  }
  // What is left names its cell.
  const wire::Bvci named = *pdu.u16(Iei::bvci);
  const Cell* cell = cell_of(member, named);
  if (cell == nullptr) return member.nse.refuse(bssgp::Cause::unknown_bvci, named, pdu.bytes());
  return pdu.type() == flush_ll ? flush(member, *cell, pdu)
                                : send_down(cell->nse, carrier, pdu.bytes());
}

/// `carrier` is the BSS's BVCI; those inside the PDU are still the members'.
Drop Switchboard::send_down(NseId bss, wire::Bvci carrier, wire::Bytes pdu) {
  Nse* nse = bsses_.service().find(bss);
  if (nse == nullptr) return Drop::nse_down;
  const wire::Octets copy = translated(pdu, nse->nsei(), [&](wire::Bvci bvci) {
    const Cell* cell = bsses_.cells().find(bvci);
    if (cell != nullptr && cell->nse == bss) return cell->bss_bvci;
    return carrier != wire::signalling_bvci ? carrier : bvci;
  });
  return nse->send(carrier, copy, Pdu(pdu).mobile().value_or(wire::Tlli{})) ? Drop::none
                                                                            : Drop::nse_down;
}

Drop Switchboard::down_to_asker(const Pdu& pdu, std::optional<NseId> asker) {
  return asker ? send_down(*asker, wire::signalling_bvci, pdu.bytes()) : Drop::gb_unroutable;
}

Drop Switchboard::down_to_all(const MemberFront::Link& member, const Pdu& pdu,
                              std::vector<NseId> targets) {
  std::erase_if(targets, [&](NseId bss) {
    return std::ranges::none_of(bsses_.cells().cells_of(bss),
                                [&](const auto& each) { return member.serves(*each.second); });
  });
  if (targets.empty())
    return bssgp::is_paging(pdu.type()) ? Drop::paging_unmatched : Drop::gb_unroutable;
  return fan_out_.send(pdu.bytes(), std::move(targets)) ? Drop::none : Drop::gb_table_full;
}

/// The narrowest area that it names counts.
Drop Switchboard::page(MemberFront::Link& member, const Pdu& pdu) {
  if (const auto named = pdu.u16(Iei::bvci)) {
    const Cell* cell = cell_of(member, named);
    return cell != nullptr ? send_down(cell->nse, wire::signalling_bvci, pdu.bytes())
                           : Drop::paging_unmatched;
  }
  if (const auto area = pdu.find(Iei::routing_area)) {
    return down_to_all(
        member, pdu, bsses_.cells().nses_in(wire::RaiPattern::exactly(wire::Rai::read(*area, 0))));
  }
  if (const auto area = pdu.find(Iei::location_area)) {
    const wire::Rai first({wire::load24(*area)}, wire::load16(*area, 3), 0);
    return down_to_all(member, pdu,
                       bsses_.cells().nses_in(wire::RaiPattern::location_area_of(first)));
  }
  if (pdu.find(Iei::bss_area) || pdu.type() == bssgp::Type::dummy_paging_ps)
    return down_to_all(member, pdu, bsses_.service().ids());
  return member.nse.refuse(bssgp::Cause::missing_conditional_ie, wire::signalling_bvci,
                           pdu.bytes());
}

/// To a member all cells seem to be in one NSE, but a BSS can move frames only among its own.
/// Without a new BVCI it deletes them (TS 48.018 8.1).
Drop Switchboard::flush(MemberFront::Link& member, const Cell& old_cell, const Pdu& pdu) {
  flushes_.remember(flush_subject(old_cell.nse, pdu), member.slot());
  wire::Builder kept;
  kept.u8(wire::code(pdu.type()));
  wire::Bytes rest = pdu.ies();
  for (wire::Bytes before = rest; const auto ie = wire::take_gb_ie(rest); before = rest) {
    const Cell* cell = Iei{ie->type} == Iei::bvci && ie->value.size() >= 2
                           ? cell_of(member, wire::load16(ie->value))
                           : nullptr;
    const bool elsewhere =
        Iei{ie->type} == Iei::bvci && (cell == nullptr || cell->nse != old_cell.nse);
    if (!elsewhere && Iei{ie->type} != Iei::nsei)
      kept.bytes(before.first(before.size() - rest.size()));
  }
  return send_down(old_cell.nse, wire::signalling_bvci, kept.take());
}

Drop Switchboard::status_down(MemberFront::Link& member, wire::Bvci carrier, const Pdu& pdu) {
  const auto quoted = pdu.pdu_in_error();
  const auto named = pdu.u16(Iei::bvci);
  const bssgp::Cause cause{*pdu.u8(Iei::cause)};
  if (!quoted && carrier == wire::signalling_bvci &&
      (cause == bssgp::Cause::sgsn_congestion || cause == bssgp::Cause::capacity_restored)) {
    member.note_fitness(cause == bssgp::Cause::capacity_restored);
    return Drop::none;
  }
  log_status(member.nse, pdu);
  // These are about the BVC between this member and the proxy. A BSS would reset it for all
  // members.
  if (cause == bssgp::Cause::unknown_bvci || cause == bssgp::Cause::bvci_blocked) {
    member.announcer.repair(named.value_or(carrier));
    return Drop::none;
  }
  if (quoted && bssgp::manages_bvc(quoted->type())) return Drop::none;

  if (carrier != wire::signalling_bvci) {
    const Cell* cell = cell_of(member, carrier);
    return cell != nullptr ? send_down(cell->nse, cell->bss_bvci, pdu.bytes())
                           : Drop::bvc_out_of_service;
  }
  const Cell* cell = cell_of(member, named);
  if (cell == nullptr && quoted) cell = cell_of(member, quoted->u16(Iei::bvci));
  if (cell == nullptr && quoted && quoted->cell()) cell = bsses_.cells().find(*quoted->cell());
  if (cell != nullptr) return send_down(cell->nse, carrier, pdu.bytes());
  if (quoted && quoted->tlli()) return down_to_asker(pdu, suspensions_.find(quoted->tlli()->value));
  return down_to_asker(pdu,
                       quoted && quoted->imsi() ? enquiries_.find(*quoted->imsi()) : std::nullopt);
}

}  // namespace flexgsn::controlplane
