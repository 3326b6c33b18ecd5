// What comes from the BSSs.
#include <spdlog/spdlog.h>

#include "controlplane/sgsn/gb/gb_access.hpp"
#include "controlplane/sgsn/gb/mobile_ies.hpp"
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "wire/gb/xid.hpp"

namespace flexgsn::controlplane {

namespace bssgp = wire::bssgp;
namespace llc = wire::llc;

namespace {

dataplane::FlowLimit limit_of(uint16_t size, uint16_t rate, const bssgp::FlowControl& units) {
  const auto step = static_cast<uint32_t>(units.unit() / bssgp::FlowControl().unit());
  return {size * step, rate * step};
}

wire::Builder answer_about(bssgp::Type type, const bssgp::Pdu& pdu) {
  wire::Builder answer;
  answer.u8(wire::code(type)).ie(bssgp::Iei::tlli, pdu.tlli()->value, wire::Ptmsi::size);
  return answer;
}

}  // namespace

/// A cell has no limit until its BSS has given one.
void GbAccess::cell_changed(const Cell& cell) {
  const auto& flow = cell.flow;
  plane_.cell_limits[cell.bvci].store(
      flow ? limit_of(flow->bucket_size, flow->leak_rate, *flow) : dataplane::FlowLimit(),
      std::memory_order_relaxed);
  plane_.mobile_limits[cell.bvci].store(
      flow ? limit_of(flow->ms_bucket_size, flow->ms_leak_rate, *flow) : dataplane::FlowLimit(),
      std::memory_order_relaxed);
}

Drop GbAccess::receive_pdu(Nse& bss, wire::Bvci carrier, const Pdu& pdu) {
  using enum bssgp::Type;
  if (pdu.type() == status) {
    const auto named = pdu.u16(bssgp::Iei::bvci);
    const uint8_t cause = *pdu.u8(bssgp::Iei::cause);
    if (bss.may_log()) spdlog::info("{}: STATUS with cause {:#04x}", bss.name(), cause);
    if (named && bssgp::Cause{cause} == bssgp::Cause::unknown_bvci)
      bsses_.bvcs().disown(bss, *named);
    return Drop::none;
  }
  if (bssgp::is_rim(pdu.type())) {
    return deliver_rim(pdu) == Drop::none || rim_relay_(pdu)
               ? Drop::none
               : bss.refuse(bssgp::Cause::unknown_destination, carrier, pdu.bytes());
  }
  if (pdu.type() == suspend || pdu.type() == resume) return receive_suspension(bss, pdu);
  if (pdu.type() == flush_ll_ack || pdu.type() == llc_discarded) return Drop::none;
  if (carrier == wire::signalling_bvci) return Drop::bssgp_unexpected;

  const auto cell = bsses_.bvcs().cell_in_service(bss, carrier, pdu.bytes());
  if (!cell) return cell.error();
  if (pdu.type() != ul_unitdata) return receive_about_mobile(bss, **cell, pdu);
  const wire::Bytes frame = *pdu.find(bssgp::Iei::llc_pdu);
  const bool pooled =
      !bss.nsei() || !std::ranges::binary_search(core_.settings().non_pooled, *bss.nsei());
  Origin origin{(*cell)->id.rai,
                pooled,
                *pdu.tlli(),
                (*cell)->bvci,
                llc::parse_ui(frame).value_or(llc::UiFrame()).sequence,
                frame,
                pdu.find(bssgp::Iei::redirect_attempt).has_value()};
  const auto& proxies = core_.setup.config->proxies;
  const bool is_proxy =
      bss.nsei() && std::ranges::count(proxies, *bss.nsei(), &config::Proxy::nsei) != 0;
  origin.source = is_proxy ? Origin::source_of(Origin::Peer::cell, origin.cell)
                           : Origin::source_of(Origin::Peer::bss, bss.id());
  return origin.tlli.value == 0 ? Drop::bssgp_malformed
                                : receive_frame(origin, {frame.begin(), frame.end()});
}

Drop GbAccess::receive_frame(const Origin& origin, wire::Octets frame) {
  const auto ui = llc::parse_ui(frame);
  if (ui && !ui->ciphered && !llc::has_right_fcs(frame)) return Drop::llc_corrupt;
  const bool is_signalling = ui && ui->sapi == llc::gmm_sapi;
  // An empty frame may come on any SAPI (TS 44.064 7.2.1.3).
  if (ui && !is_signalling && !llc::user_sapi_index(ui->sapi) && !ui->information.empty())
    return Drop::llc_unsupported;
  // These two start something new, whatever has become of the mobile's LLC.
  const wire::Bytes clear = is_signalling && !ui->ciphered ? ui->information : wire::Bytes();
  if (const auto first = wire::gmm::parse_first_message(clear))
    return receive_request(origin, clear, *first);

  if (Subscriber* claimant =
          wire::gmm::is_clear_answer(clear) ? claimant_awaiting(origin) : nullptr) {
    note_contact(*claimant, origin);
    return core_.mobility->receive(*claimant, clear);
  }

  Subscriber* subscriber = find(origin, true);
  // A frame may be on its way while the mobile changes to Iu.
  if (subscriber == nullptr)
    return !ui || given_up_.find(origin.tlli.value) ||
                   core_.subscribers.find(wire::Ptmsi{origin.tlli.value}) != nullptr
               ? Drop::unknown_mobile
               : core_.mobility->receive_from_stranger(origin, clear);
  return ui ? receive_ui(*subscriber, origin, frame, *ui)
            : receive_unnumbered(*subscriber, origin, frame);
}

/// `ui` points into `frame`, which is deciphered in place.
Drop GbAccess::receive_ui(Subscriber& subscriber, const Origin& origin, wire::Octets& frame,
                          const llc::UiFrame& ui) {
  const llc::Cipher cipher = cipher_of(subscriber);
  const bool is_signalling = ui.sapi == llc::gmm_sapi;
  const bool is_user_data = llc::user_sapi_index(ui.sapi).has_value();
  if ((cipher && !ui.ciphered) || subscriber.is_unproved_on_gb() ||
      (!is_signalling && !ui.ciphered && ui.information.empty()))
    return receive_unprotected(subscriber, origin, ui);
  if (!is_signalling && !is_user_data) return Drop::llc_unsupported;
  if (is_user_data) {
    // Only its worker can check it, so it says no more than that the new TLLI is in use.
    note_tlli(subscriber, origin.tlli, false);
    if (subscriber.has_public_new_ptmsi()) note_unproved_contact(subscriber, origin);
    if (!subscriber.connections) return Drop::no_pdp_context;
    core_.tunnels->inject(subscriber, origin.cell, frame);
    return Drop::none;
  }
  // A mobile whose link is in doubt counts its frames in a way of its own.
  const auto verdict = subscriber.gb.in_doubt && !ui.ciphered
                           ? llc::Receiver::Verdict::taken
                           : subscriber.gb.receiver.open(frame, cipher);
  if (verdict == llc::Receiver::Verdict::duplicate) return Drop::llc_duplicate;
  if (verdict == llc::Receiver::Verdict::corrupt) {
    repair_if_in_doubt(subscriber, origin);
    return Drop::llc_corrupt;
  }
  if (ui.ciphered) {
    subscriber.gb.tries = subscriber.gb.lent = 0;
    show_keying(subscriber, cipher, false, subscriber.gb.receiver.next());
  }
  if (const auto first = wire::gmm::parse_first_message(ui.information)) {
    // No other member could decipher it.
    Origin here = origin;
    here.may_redirect = false;
    return pass_request(here, ui.information, *first);
  }
  if (!cipher && subscriber.state != Subscriber::State::arriving &&
      wire::gmm::type_of(ui.information) == wire::gmm::Type::detach_request &&
      !core_.mobility->is_signed_detach(subscriber, ui.information)) {
    return claimant_at(origin) != nullptr
               ? Drop::nas_unproved
               : core_.mobility->doubt_detach(origin, subscriber, ui.information);
  }
  resume_if_active(subscriber);
  note_contact(subscriber, origin, true);
  if (!ui.information.empty()) return core_.mobility->receive(subscriber, ui.information);
  core_.count(Event::empty_frames);
  return Drop::none;
}

/// Anybody could have sent it. So it moves no count, and gets no answer that would.
Drop GbAccess::receive_unprotected(Subscriber& subscriber, const Origin& origin,
                                   const llc::UiFrame& ui) {
  if (ui.ciphered) return Drop::llc_unciphered;
  const bool is_signalling = ui.sapi == llc::gmm_sapi;
  // It is a cell update, or answers paging.
  const bool is_contact = ui.information.empty() && !subscriber.is_unproved_on_gb();
  if (!is_contact && !(is_signalling && wire::gmm::travels_clear(ui.information)))
    return Drop::llc_unciphered;
  if (is_signalling) subscriber.gb.receiver.note_unproved(ui.sequence);
  if (is_contact) {
    core_.count(Event::empty_frames);
    note_unproved_contact(subscriber, origin);
    return Drop::none;
  }
  if (!wire::gmm::is_clear_answer(ui.information)) return Drop::nas_malformed;
  if (subscriber.lane.current() == nullptr) {
    // It may be the late answer to a claimant's challenge.
    if (wire::gmm::type_of(ui.information) == wire::gmm::Type::authentication_response &&
        subscriber.has_key_in_doubt)
      repair_if_in_doubt(subscriber, origin);
    return Drop::nas_unexpected;
  }
  note_contact(subscriber, origin);
  return core_.mobility->receive(subscriber, ui.information);
}

Drop GbAccess::pass_request(const Origin& origin, wire::Bytes message,
                            const wire::gmm::FirstMessage& request) {
  Subscriber* alias = find(origin, false);
  Subscriber* claimant = claimant_at(origin);
  return core_.mobility->request(origin, claimant != nullptr ? claimant : alias, alias, message,
                                 request);
}

/// The mobile's LLC may have been reset elsewhere, so its sequence number tells no duplicate. But a
/// copy that the network has made would have this end reset a link that is sound.
Drop GbAccess::receive_request(const Origin& origin, wire::Bytes message,
                               const wire::gmm::FirstMessage& request) {
  const uint64_t fingerprint = uint64_t{origin.tlli.value} << 32 |
                               (origin.may_redirect ? 1U << 24 : 0U) |
                               wire::load24(origin.frame.last(llc::fcs_size));
  Subscriber* known = find(origin, true);
  if (known == nullptr && origin.tlli.ptmsi()) known = core_.subscribers.find(*origin.tlli.ptmsi());
  const bool is_copy = requests_.find(fingerprint) == origin.cell;
  const bool is_late = known == nullptr && given_up_.find(origin.tlli.value);
  if ((is_copy && (known != nullptr || is_late || origin.may_redirect)) ||
      (is_late && request.type == wire::gmm::Type::rau_request))
    return Drop::llc_duplicate;
  requests_.remember(fingerprint, origin.cell);
  if (known != nullptr && !known->on_iu) note_try(*known);
  return pass_request(origin, message, request);
}

/// A mobile that asks a third time may be unable to decipher the answers, as after a late XID from
/// another member.
void GbAccess::note_try(Subscriber& subscriber) {
  constexpr std::chrono::seconds beyond_two_t3330{35};
  constexpr uint8_t most_repeats = 2;
  GbMobile& gb = subscriber.gb;
  const bool is_soon = core_.now() < last_heard(subscriber) +
                                         std::min(beyond_two_t3330, core_.settings().timers.t3312);
  gb.tries = is_soon && subscriber.mm.cipher != wire::security::Gea::gea0 ? gb.tries + 1 : 1;
  if (gb.tries <= most_repeats) return;
  gb.in_doubt = true;
  gb.tries = 1;
}

Drop GbAccess::receive_unnumbered(Subscriber& subscriber, const Origin& origin, wire::Bytes bytes) {
  using Kind = llc::UFrame::Kind;
  const auto frame = llc::parse_u(bytes);
  if (!frame) return llc::has_right_fcs(bytes) ? Drop::llc_unsupported : Drop::llc_corrupt;
  // A NULL frame tells the cell of a mobile that is READY, and answers no paging
  // (TS 24.008 4.7.2.1.1).
  if (frame->kind != Kind::null || is_ready(subscriber)) note_contact(subscriber, origin);
  if (frame->kind == Kind::null) return Drop::none;
  if (frame->from_sgsns_exchange) {
    if (frame->kind != Kind::xid) return Drop::none;
    subscriber.gb.in_doubt = false;
    if (Procedure* running = subscriber.lane.current()) running->offer(xid_answer, {});
    return Drop::none;
  }
  const auto answer = [&](Kind kind, wire::Bytes information) {
    send_frame(&subscriber, origin.cell, origin.tlli,
               encode(llc::UFrame{frame->sapi, false, kind, information}));
  };
  if (frame->kind == Kind::sabm || frame->kind == Kind::disc) answer(Kind::dm, {});
  if (frame->kind != Kind::xid) return Drop::llc_unsupported;
  const auto agreed = llc::answer_xid(frame->information);
  if (!agreed) return Drop::llc_corrupt;
  const auto index = llc::user_sapi_index(frame->sapi);
  if (index && agreed->n201_u) subscriber.gb.n201[*index] = *agreed->n201_u;
  core_.tunnels->publish(subscriber);
  answer(Kind::xid, agreed->parameters);
  return Drop::none;
}

Drop GbAccess::receive_about_mobile(Nse& bss, const Cell& cell, const Pdu& pdu) {
  using bssgp::Iei;
  Subscriber* subscriber =
      pdu.tlli() ? find({.tlli = *pdu.tlli(), .cell = cell.bvci}, true) : nullptr;
  if (pdu.type() == bssgp::Type::flow_control_ms) {
    const auto size = pdu.find(Iei::ms_bucket_size);
    const auto rate = pdu.u16(Iei::bucket_leak_rate);
    if (!size || size->size() < 2 || !rate)
      return bss.refuse(bssgp::Cause::missing_mandatory_ie, cell.bss_bvci, pdu.bytes());
    if (subscriber != nullptr && subscriber->connections) {
      subscriber->connections->flow = limit_of(
          wire::load16(*size), *rate, {.granularity = pdu.u8(Iei::flow_control_granularity)});
      core_.tunnels->publish(*subscriber);
    }
    bss.send(cell.bss_bvci,
             answer_about(bssgp::Type::flow_control_ms_ack, pdu)
                 .ie(Iei::tag, *pdu.u8(Iei::tag), 1)
                 .take(),
             *pdu.tlli());
    return Drop::none;
  }
  if (pdu.type() == bssgp::Type::ra_capability_update) {
    constexpr uint8_t present = 0, tlli_unknown = 1, no_capability = 2;
    const bool known = subscriber != nullptr && !subscriber->imsi.empty();
    wire::Builder ack = answer_about(bssgp::Type::ra_capability_update_ack, pdu);
    ack.ie(Iei::tag, *pdu.u8(Iei::tag), 1);
    if (known) ack.ie(Iei::imsi, imsi_value(*subscriber));
    ack.ie(Iei::capability_update_cause,
           !known                                 ? tlli_unknown
           : subscriber->radio_capability.empty() ? no_capability
                                                  : present,
           1);
    if (known && !subscriber->radio_capability.empty())
      ack.ie(Iei::radio_capability, subscriber->radio_capability.bytes());
    bss.send(cell.bss_bvci, ack.take(), *pdu.tlli());
    return Drop::none;
  }
  if (pdu.type() != bssgp::Type::radio_status) return Drop::bssgp_unexpected;
  // With the radio contact lost or too poor, the mobile must be paged (TS 48.018 7.3).
  constexpr uint8_t link_quality_insufficient = 1;
  if (subscriber == nullptr || *pdu.u8(Iei::radio_cause) > link_quality_insufficient ||
      presence(*subscriber).cell() != cell.bvci)
    return Drop::none;
  stand_by(*subscriber);
  return Drop::none;
}

/// TS 48.018 7.4, 7.5. After a refusal the mobile resumes with an update.
Drop GbAccess::receive_suspension(Nse& bss, const Pdu& pdu) {
  using enum bssgp::Type;
  const bool suspends = pdu.type() == suspend;
  const wire::Rai area = wire::Rai::read(*pdu.find(bssgp::Iei::routing_area), 0);
  Subscriber* subscriber = core_.subscribers.find(area, pdu.tlli()->ptmsi());
  const bool known = subscriber != nullptr && subscriber->state == Subscriber::State::attached;
  wire::Builder answer = answer_about(suspends ? (known ? suspend_ack : suspend_nack)
                                      : known  ? resume_ack
                                               : resume_nack,
                                      pdu);
  answer.ie(bssgp::Iei::routing_area, area.number(), wire::Rai::size);
  if (known && suspends) answer.ie(bssgp::Iei::suspend_reference, 0, 1);
  if (!known) answer.ie(bssgp::Iei::cause, wire::code(bssgp::Cause::unknown_ms), 1);
  if (known) {
    if (suspends) core_.access->stand_by(*subscriber);
    core_.access->suspend(*subscriber, suspends);
  }
  bss.send(wire::signalling_bvci, answer.take());
  return Drop::none;
}

Drop GbAccess::deliver_rim(const Pdu& pdu) {
  const auto destination = pdu.rim_destination();
  const Cell* cell = destination ? bsses_.cells().find(*destination) : nullptr;
  if (cell == nullptr) return Drop::gb_unroutable;
  return bsses_.service().find(cell->nse)->send(wire::signalling_bvci, pdu.bytes())
             ? Drop::none
             : Drop::nse_down;
}

}  // namespace flexgsn::controlplane
