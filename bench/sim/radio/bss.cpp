#include "sim/radio/bss.hpp"

namespace flexgsn::sim {

namespace bssgp = wire::bssgp;

Bss::Bss(Medium& medium, const BssPlan& plan, unsigned index, Downlink downlink)
    : Station(medium, controlplane::NsRole::bss, shifted(plan.local, index)),
      first_cell_(size_t{index} * plan.cells),
      first_bvci_(static_cast<wire::Bvci>(plan.bvci + index * plan.cells)),
      downlink_(std::move(downlink)),
      cells_(plan.cells),
      nse_(service_.add(0, {"the SGSN of BSS " + std::to_string(plan.nsei + index),
                            plan.nsei + index,
                            plan.dialect,
                            {{plan.remotes[index % plan.remotes.size()]}}})),
      announcer_(medium.timers(), counters(), budget_, nse_, cells_, *this) {
  constexpr bssgp::FlowControl unlimited{1,          UINT16_MAX, UINT16_MAX, UINT16_MAX,
                                         UINT16_MAX, {},         {},         3};
  for (unsigned number = 0; number < plan.cells; ++number) {
    const auto bvci = static_cast<wire::Bvci>(first_bvci_ + number);
    controlplane::Cell& added =
        *cells_.add(0, bvci, bvci, {plan.area_of(first_cell_ + number), bvci});
    cells_.set_state(added, controlplane::Cell::State::unblocked);
    added.flow = plan.unlimited ? unlimited : capacity;
  }
  nse_.configure({{plan.remotes[index % plan.remotes.size()]}});
}

Octets Bss::unitdata(wire::CellId cell, wire::Tlli tlli, Bytes llc_frame) {
  wire::Builder pdu;
  pdu.u8(wire::code(bssgp::Type::ul_unitdata)).u32(tlli.value).number(0, bssgp::qos_profile_size);
  return pdu.ie(bssgp::Iei::cell_identifier, cell.number(), wire::CellId::size)
      .ie(bssgp::Iei::llc_pdu, llc_frame)
      .take();
}

void Bss::uplink(size_t cell_index, wire::Tlli tlli, Bytes llc_frame) {
  const controlplane::Cell& from = *cells_.find(static_cast<wire::Bvci>(first_bvci_ + cell_index));
  nse_.send(from.bvci, unitdata(from.id, tlli, llc_frame), tlli);
}

void Bss::availability_changed(controlplane::Nse& nse) {
  if (!nse.up()) ++disturbances_;
  announcer_.availability_changed();
}

Drop Bss::receive(controlplane::Nse& nse, wire::Bvci bvci, Bytes sdu) {
  const auto pdu = bssgp::parse(sdu, bssgp::Direction::downlink, bvci);
  if (!pdu) return nse.refuse(pdu.error(), bvci, sdu);
  const bssgp::Type type = pdu->type();
  if (up() && (type == bssgp::Type::bvc_reset || type == bssgp::Type::status)) ++disturbances_;
  if (bssgp::manages_bvc(type)) return announcer_.receive(bvci, *pdu);
  if (type == bssgp::Type::dl_unitdata) {
    downlink_.frame(first_cell_ + bvci - first_bvci_, *pdu->tlli(),
                    *pdu->find(bssgp::Iei::llc_pdu));
  } else if (type == bssgp::Type::paging_ps) {
    const auto area = pdu->find(bssgp::Iei::routing_area);
    const auto ptmsi = pdu->find(bssgp::Iei::tmsi);
    for (size_t index = 0; ptmsi && index < cells_.size(); ++index) {
      if (!area || wire::Rai::read(*area, 0) ==
                       cells_.find(static_cast<wire::Bvci>(first_bvci_ + index))->id.rai)
        downlink_.paging(first_cell_ + index, {wire::load32(*ptmsi)});
    }
  } else if (type == bssgp::Type::status) {
    announcer_.repair(pdu->u16(bssgp::Iei::bvci).value_or(bvci));
  } else if (type == bssgp::Type::flush_ll) {
    constexpr uint8_t deleted = 0;
    constexpr size_t octet_count_size = 3;
    wire::Builder ack;
    ack.u8(wire::code(bssgp::Type::flush_ll_ack))
        .ie(bssgp::Iei::tlli, pdu->tlli()->value, wire::Ptmsi::size);
    ack.ie(bssgp::Iei::flush_action, deleted, 1)
        .ie(bssgp::Iei::octets_affected, 0, octet_count_size);
    nse.send(wire::signalling_bvci, ack.take());
  }
  return Drop::none;
}

}  // namespace flexgsn::sim
