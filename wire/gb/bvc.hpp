// The PDUs that manage a BVC, and STATUS (TS 48.018 10.4).
#pragma once

#include <array>

#include "wire/base/builder.hpp"
#include "wire/gb/bssgp.hpp"

namespace flexgsn::wire::bssgp {

/// The Feature Bitmap, and above it the Extended Feature Bitmap (TS 48.018 11.3.46, 11.3.84).
using Features = uint16_t;

/// By bit. Those without a name need more of a proxy than passing PDUs on.
inline constexpr std::array<std::string_view, 16> feature_names{"pfc",
                                                                "current_bucket_level",
                                                                "",
                                                                "lcs",
                                                                "rim",
                                                                "pfc_flow_control",
                                                                "enhanced_radio_status",
                                                                "",
                                                                "ps_handover",
                                                                "gigabit",
                                                                "",
                                                                "",
                                                                "ec_gsm_iot",
                                                                "",
                                                                "edrx",
                                                                ""};
inline constexpr Features rim_feature = 0x10;

/// 0 if the PDU has no bitmap.
[[nodiscard]] Features features_of(const Pdu& reset) noexcept;

/// Sizes are in 100 octets and rates in 100 bit/s, unless `granularity` raises that tenfold a step.
struct FlowControl {
  uint8_t tag = 0;
  uint16_t bucket_size = 0;
  uint16_t leak_rate = 0;
  uint16_t ms_bucket_size = 0;
  uint16_t ms_leak_rate = 0;
  std::optional<uint8_t> full_ratio;
  std::optional<uint16_t> measurement;
  std::optional<uint8_t> granularity;

  /// From a FLOW-CONTROL-BVC that parse has passed.
  static FlowControl read(const Pdu& pdu) noexcept;
  /// In octets, or bit/s.
  [[nodiscard]] uint64_t unit() const noexcept;
};

struct BvcPdu {
  Type type = Type::bvc_reset;
  Bvci bvci = signalling_bvci;
  std::optional<Cause> cause;
  std::optional<CellId> cell;
  Features features = 0;
};

/// A reset, block or unblock, or its acknowledgement.
[[nodiscard]] Octets encode(const BvcPdu& pdu);
[[nodiscard]] Octets encode(const FlowControl& flow);
[[nodiscard]] Octets encode_flow_control_ack(uint8_t tag);

/// What a STATUS or an NS-STATUS quotes of a PDU, so that it needs no fragments.
inline Bytes quoted(Bytes pdu) noexcept {
  constexpr size_t most = 1200;
  return pdu.first(std::min(pdu.size(), most));
}

/// `bvci` is written only for the two causes that take it.
[[nodiscard]] Octets encode_status(Cause cause, Bvci bvci, Bytes pdu_in_error);

}  // namespace flexgsn::wire::bssgp
