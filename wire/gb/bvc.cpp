#include "wire/gb/bvc.hpp"

namespace flexgsn::wire::bssgp {

Features features_of(const Pdu& reset) noexcept {
  return static_cast<Features>(reset.u8(Iei::extended_feature_bitmap).value_or(0) << 8 |
                               reset.u8(Iei::feature_bitmap).value_or(0));
}

FlowControl FlowControl::read(const Pdu& pdu) noexcept {
  return {*pdu.u8(Iei::tag),
          *pdu.u16(Iei::bvc_bucket_size),
          *pdu.u16(Iei::bucket_leak_rate),
          *pdu.u16(Iei::bmax_default_ms),
          *pdu.u16(Iei::r_default_ms),
          pdu.u8(Iei::bucket_full_ratio),
          pdu.u16(Iei::bvc_measurement),
          pdu.u8(Iei::flow_control_granularity)};
}

uint64_t FlowControl::unit() const noexcept {
  constexpr std::array<uint64_t, 4> units{100, 1000, 10'000, 100'000};
  return units[granularity.value_or(0) % units.size()];
}

Octets encode(const BvcPdu& pdu) {
  Builder out;
  out.u8(code(pdu.type)).ie(Iei::bvci, pdu.bvci, 2);
  if (pdu.cause) out.ie(Iei::cause, code(*pdu.cause), 1);
  if (pdu.cell) out.ie(Iei::cell_identifier, pdu.cell->number(), CellId::size);
  if (pdu.features != 0) out.ie(Iei::feature_bitmap, pdu.features, 1);
  if (pdu.features > UINT8_MAX) out.ie(Iei::extended_feature_bitmap, pdu.features >> 8, 1);
  return out.take();
}

Octets encode(const FlowControl& flow) {
  Builder out;
  out.u8(code(Type::flow_control_bvc)).ie(Iei::tag, flow.tag, 1);
  out.ie(Iei::bvc_bucket_size, flow.bucket_size, 2).ie(Iei::bucket_leak_rate, flow.leak_rate, 2);
  out.ie(Iei::bmax_default_ms, flow.ms_bucket_size, 2).ie(Iei::r_default_ms, flow.ms_leak_rate, 2);
  if (flow.full_ratio) out.ie(Iei::bucket_full_ratio, *flow.full_ratio, 1);
  if (flow.measurement) out.ie(Iei::bvc_measurement, *flow.measurement, 2);
  if (flow.granularity) out.ie(Iei::flow_control_granularity, *flow.granularity, 1);
  return out.take();
}

Octets encode_flow_control_ack(uint8_t tag) {
  return Builder().u8(code(Type::flow_control_bvc_ack)).ie(Iei::tag, tag, 1).take();
}

Octets encode_status(Cause cause, Bvci bvci, Bytes pdu_in_error) {
  Builder out;
  out.u8(code(Type::status)).ie(Iei::cause, code(cause), 1);
  if (cause == Cause::unknown_bvci || cause == Cause::bvci_blocked) out.ie(Iei::bvci, bvci, 2);
  if (!pdu_in_error.empty()) out.ie(Iei::pdu_in_error, quoted(pdu_in_error));
  return out.take();
}

}  // namespace flexgsn::wire::bssgp
