// The BSSGP parser, and what the proxy reads of LLC and GMM.
#include "dataplane/gb/selection.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/gb/bvc.hpp"
#include "wire/gb/llc.hpp"
#include "wire/gb/redirection.hpp"

namespace flexgsn::test {
namespace {

namespace bssgp = wire::bssgp;

void read_frame(wire::Bytes frame) {
  const auto ui = wire::llc::parse_ui(frame);
  require(dataplane::priority_in(frame) == dataplane::Priority::unknown || (ui && !ui->ciphered),
          "only a clear frame shows a priority");
  if (ui) require(wire::llc::has_right_fcs(encode(*ui)), "a written frame has its FCS");
  require(!wire::llc::has_right_fcs(frame) || frame.size() > wire::llc::fcs_size,
          "an FCS covers something");
}

/// These must bear any octets, since a STATUS may quote anything.
void read_all(const bssgp::Pdu& pdu) {
  require(pdu.mobile().has_value() == (pdu.tlli() || pdu.imsi()),
          "a TLLI, TMSI or IMSI names a mobile");
  require(!pdu.cell() || pdu.find(bssgp::Iei::cell_identifier), "a cell comes from its IE");
  require(!pdu.rim_destination() || pdu.find(bssgp::Iei::rim_routing),
          "a destination comes from its IE");
  require(bssgp::features_of(pdu) % 256 == pdu.u8(bssgp::Iei::feature_bitmap).value_or(0),
          "features come from their IE");
  // A copy, so that ASan sees its end.
  if (const auto frame = pdu.find(bssgp::Iei::llc_pdu))
    read_frame(wire::Octets(frame->begin(), frame->end()));
  if (const auto quoted = pdu.pdu_in_error()) read_all(*quoted);
}

void check_parsed(const bssgp::Pdu& pdu, bssgp::Direction direction, wire::Bvci carrier) {
  require(!pdu.is_unitdata() || pdu.tlli(), "unitdata has a TLLI");
  if (pdu.type() == bssgp::Type::flow_control_bvc) {
    const wire::Octets written = encode(bssgp::FlowControl::read(pdu));
    require(encode(bssgp::FlowControl::read(bssgp::parse(written, direction, carrier).value())) ==
                written,
            "flow control reads as it was written");
  }
  if (const auto redirection = bssgp::Redirection::read(pdu))
    read_frame(redirection->initial_frame);
  if (pdu.type() == bssgp::Type::ul_unitdata) {
    const wire::Octets flagged = with_redirect_attempt(pdu);
    require(bssgp::parse(flagged, direction, carrier)
                .value()
                .find(bssgp::Iei::redirect_attempt)
                .has_value(),
            "a flag can be added");
  }
  wire::Octets edited(pdu.bytes().begin(), pdu.bytes().end());
  bssgp::edit_identifiers(edited, [](bssgp::Iei, uint16_t) { return uint16_t{7}; });
  const auto again = bssgp::parse(edited, direction, carrier);
  require(again && again->mobile() == pdu.mobile() && again->u16(bssgp::Iei::bvci).value_or(7) == 7,
          "translation changes identifiers alone");
}

void check_shortcut(wire::Bytes bytes, bssgp::Direction direction) {
  const wire::Bytes frame = frame_in_usual_unitdata(bytes, direction);
  if (frame.empty()) return;
  const auto pdu = bssgp::parse(bytes, direction, wire::first_cell_bvci);
  require(pdu && pdu->is_unitdata() && pdu->find(bssgp::Iei::llc_pdu)->data() == frame.data() &&
              pdu->find(bssgp::Iei::llc_pdu)->size() == frame.size(),
          "the shortcut finds what the parser finds");
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  using wire::bssgp::Direction;
  if (size == 0) return 0;
  test::read_all(wire::bssgp::Pdu({data, size}));
  test::read_frame({data, size});
  for (const Direction direction : {Direction::uplink, Direction::downlink}) {
    test::check_shortcut({data, size}, direction);
    for (const wire::Bvci carrier : {wire::signalling_bvci, wire::first_cell_bvci}) {
      if (const auto pdu = wire::bssgp::parse({data, size}, direction, carrier))
        test::check_parsed(*pdu, direction, carrier);
    }
  }
  return 0;
}
