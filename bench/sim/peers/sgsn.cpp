#include "sim/peers/sgsn.hpp"

namespace flexgsn::sim {

namespace bssgp = wire::bssgp;

Sgsn::Sgsn(Medium& medium, const SgsnPlan& plan, unsigned index)
    : Station(medium, controlplane::NsRole::sgsn, shifted(plan.local, index)),
      nri_length_(plan.nri_length),
      cells_(UINT16_MAX - 1),
      bvcs_(medium.timers(), counters(), cells_, *this),
      status_{static_cast<wire::Nri>(plan.nri + index)} {}

void Sgsn::Sender::answer(Bytes llc_frame) const {
  constexpr uint32_t unacknowledged_signalling = 0x20;
  constexpr size_t qos_profile_size = 3;
  constexpr uint16_t ten_seconds = 1000;
  wire::Builder pdu;
  pdu.u8(wire::code(bssgp::Type::dl_unitdata))
      .u32(tlli.value)
      .number(unacknowledged_signalling, qos_profile_size);
  pdu.ie(bssgp::Iei::pdu_lifetime, ten_seconds, 2).ie(bssgp::Iei::llc_pdu, llc_frame);
  nse.send(cell.bss_bvci, pdu.take(), tlli);
}

void Sgsn::cell_changed(const controlplane::Cell& cell, controlplane::CellChange /*change*/) {
  if (const auto before = leak_rates_.extract(cell.bvci)) status_.leak_rate -= before.mapped();
  if (cell.state == controlplane::Cell::State::unblocked) {
    status_.leak_rate += leak_rates_[cell.bvci] =
        cell.flow ? cell.flow->leak_rate * cell.flow->unit() : 0;
  }
  status_.cells_up = leak_rates_.size();
}

Drop Sgsn::receive(controlplane::Nse& nse, wire::Bvci bvci, Bytes sdu) {
  const auto pdu = bssgp::parse(sdu, bssgp::Direction::uplink, bvci);
  if (!pdu) return nse.refuse(pdu.error(), bvci, sdu);
  if (bssgp::manages_bvc(pdu->type())) return bvcs_.receive(nse, bvci, *pdu);
  if (pdu->type() != bssgp::Type::ul_unitdata) return Drop::none;
  const auto cell = bvcs_.cell_in_service(nse, bvci, sdu);
  if (!cell) return cell.error();
  if (observer_) {
    observer_(*pdu->tlli());
  } else {
    serve({nse, **cell, *pdu->tlli()}, *pdu->find(bssgp::Iei::llc_pdu));
  }
  return Drop::none;
}

/// A count, in the bits around the NRI.
wire::Ptmsi Sgsn::next_ptmsi() {
  const unsigned below = 24 - nri_length_;
  const uint32_t count = ++allocated_;
  return {wire::Ptmsi::packet_domain | count >> below << 24 | uint32_t{status_.nri} << below |
          count % (1U << below)};
}

void Sgsn::serve(const Sender& sender, Bytes llc_frame) {
  const auto frame = wire::llc::parse_ui(llc_frame);
  if (!frame || !wire::llc::has_right_fcs(llc_frame)) return;
  const bool is_user_data = frame->sapi != wire::llc::gmm_sapi && !frame->information.empty();
  const auto type = is_user_data ? std::nullopt : wire::gmm::type_of(frame->information);
  if (type == nas::Type::attach_request)
    subscribers_.try_emplace(key_of(sender.tlli), std::make_shared<Subscriber>());
  const auto known = subscribers_.find(key_of(sender.tlli));
  if (known == subscribers_.end()) {
    ++status_.strays;
    if (type == nas::Type::rau_request)
      sender.answer(Subscriber().link.frame_of(
          encode(nas::Type::rau_reject, wire::gmm::Cause::identity_cannot_be_derived)));
    return;
  }
  const std::shared_ptr<Subscriber> subscriber = known->second;
  // Its new TLLI completes an attach, even if the Attach Complete is lost.
  if (subscriber->attaching && sender.tlli.ptmsi() == subscriber->ptmsi) {
    subscribers_.erase(key_of(*std::exchange(subscriber->attaching, std::nullopt)));
    if (!std::exchange(subscriber->attached, true)) ++status_.attached;
  }
  if (type) return serve_gmm(sender, *subscriber, *type);
  if (!is_user_data) {
    constexpr uint32_t private_network = 0x0A00'0000;
    constexpr std::array<uint8_t, 3> best_effort{0x23, 0x62, 0x1F};
    const auto request = wire::sm::parse(frame->information);
    if (!request || request->type != wire::sm::Type::activate_request) return;
    const wire::sm::Grant grant{
        nas::user_sapi, wire::sm::Qos(best_effort),
        wire::sm::PdpAddress(wire::Builder()
                                 .u8(wire::sm::ietf)
                                 .u8(wire::code(wire::sm::PdpType::ipv4))
                                 .u32(private_network | (sender.tlli.value & 0xFF'FFFF))
                                 .take())};
    return sender.answer(subscriber->link.frame_of(
        encode(request->transaction, wire::sm::Type::activate_accept, grant)));
  }
  const auto packet = subscriber->link.sndcp.take(frame->information);
  const auto reply = packet ? echo_reply(*packet) : std::nullopt;
  if (!reply) return;
  ++status_.pings;
  for (const Octets& each : subscriber->link.frames_of(*reply)) sender.answer(each);
}

void Sgsn::serve_gmm(const Sender& sender, Subscriber& subscriber, nas::Type type) {
  const auto answer = [&](const Octets& message) {
    sender.answer(subscriber.link.frame_of(message));
  };
  const auto accept = [&](nas::Type kind) {
    answer(encode(
        wire::gmm::Accept{.type = kind,
                          .rai = sender.cell.id.rai,
                          .ptmsi = subscriber.ptmsi,
                          .periodic_timer = *wire::gmm::timer_octet(config::SgsnTimers().t3312)}));
  };
  if (type == nas::Type::attach_request) {
    // So that an attach has a second frame under the first TLLI, as a real one does.
    answer(wire::gmm::identity_request(wire::MobileIdentity::Type::imei));
  } else if (type == nas::Type::identity_response) {
    if (!subscriber.ptmsi) {
      subscriber.ptmsi = next_ptmsi();
      subscriber.attaching = sender.tlli;
      std::shared_ptr<Subscriber> same = subscribers_.at(key_of(sender.tlli));
      subscribers_[subscriber.ptmsi->value] = std::move(same);
    }
    accept(nas::Type::attach_accept);
  } else if (type == nas::Type::rau_request && subscriber.ptmsi) {
    accept(nas::Type::rau_accept);
  } else if (type == nas::Type::detach_request) {
    answer(wire::gmm::detach_accept());
    if (subscriber.attached) --status_.attached;
    subscribers_.erase(key_of(sender.tlli));
  }
}

}  // namespace flexgsn::sim
