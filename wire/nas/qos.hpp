// The QoS of an EPS bearer, and its mapping to and from that of a PDP context (TS 23.401 annex E).
#pragma once

#include "wire/nas/sm.hpp"

namespace flexgsn::wire {

/// In kbit/s.
struct Rates {
  uint32_t up = 0;
  uint32_t down = 0;

  bool operator==(const Rates&) const = default;
};

/// Allocation and retention priority, as the octet of TS 29.274 8.86.
struct Arp {
  static constexpr uint8_t lowest = 15;

  uint8_t octet = 0;

  static constexpr Arp of(unsigned level, bool may_preempt = false, bool preemptible = true) {
    return {static_cast<uint8_t>((may_preempt ? 0U : 0x40U) | (level & lowest) << 2 |
                                 (preemptible ? 0U : 1U))};
  }
  /// 1 is the highest; 0 for none.
  [[nodiscard]] constexpr uint8_t level() const noexcept { return octet >> 2 & lowest; }
  bool operator==(const Arp&) const = default;
};

/// The operator's H and M: the last levels that count as of high and of medium priority.
struct ArpBands {
  uint8_t high = 5;
  uint8_t medium = 10;

  /// Tables E.1 and E.2. Before release 8 the priorities are 1 to 3.
  [[nodiscard]] constexpr uint8_t retention_of(Arp arp) const noexcept {
    return arp.level() <= high ? 1 : arp.level() <= medium ? 2 : 3;
  }
  [[nodiscard]] constexpr Arp arp_of(uint8_t retention) const noexcept {
    return Arp::of(retention == 1 ? 1U : retention == 2 ? high + 1U : medium + 1U);
  }
};

struct BearerQos {
  Arp arp;
  uint8_t qci = 0;
  /// Both are zero for a bearer without a guaranteed rate.
  Rates maximum;
  Rates guaranteed;

  bool operator==(const BearerQos&) const = default;
};

/// Those of TS 23.203 6.1.7.
[[nodiscard]] bool has_guaranteed_rate(uint8_t qci) noexcept;

/// With no ARP, and with the maximum rates whatever the class. What `qos` leaves to the
/// subscription is 0.
[[nodiscard]] BearerQos to_eps(const sm::Qos& qos) noexcept;
/// A bearer without a guaranteed rate gets `ambr` as its maximum. Rates are rounded down to what a
/// mobile can be told, and a QCI above 9 counts as 4 or 9.
[[nodiscard]] sm::Qos to_release_99(const BearerQos& qos, Rates ambr, ArpBands bands);

}  // namespace flexgsn::wire
