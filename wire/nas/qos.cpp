#include "wire/nas/qos.hpp"

namespace flexgsn::wire {
namespace {

// The octets of TS 24.008 10.5.6.5, counted from the start of the value.
constexpr size_t class_at = 3, handling_at = 8, source_at = 11;
constexpr size_t plain_qos_size = 12, extension_size = 4;
constexpr uint8_t signalling_bit = 0x10, speech = 1, zero_rate = 0xFF;

/// A rate's octet, and its two extensions.
using RatePlaces = std::array<size_t, 3>;
constexpr RatePlaces maximum_up{5, 14, 18}, maximum_down{6, 12, 16};
constexpr RatePlaces guaranteed_up{9, 15, 19}, guaranteed_down{10, 13, 17};

/// The codes from `first` to `last` stand for `start` and on, `step` apart.
struct RateSpan {
  size_t extension;
  uint8_t first;
  uint8_t last;
  uint32_t start;
  uint32_t step;
};
constexpr std::array<RateSpan, 9> rate_spans{{{0, 1, 63, 1, 1},
                                              {0, 64, 127, 64, 8},
                                              {0, 128, 254, 576, 64},
                                              {1, 1, 74, 8700, 100},
                                              {1, 75, 186, 17'000, 1000},
                                              {1, 187, 250, 130'000, 2000},
                                              {2, 1, 61, 260'000, 4000},
                                              {2, 62, 161, 510'000, 10'000},
                                              {2, 162, 246, 1'600'000, 100'000}}};

enum class TrafficClass : uint8_t {
  subscribed,
  conversational,
  streaming,
  interactive,
  background
};

/// A row of table E.3, with the delay budget and loss rate of TS 23.203 6.1.7 in SM's codes.
struct QciRow {
  TrafficClass traffic_class;
  uint8_t handling_priority;
  uint8_t transfer_delay;
  uint8_t error_ratio;
  uint8_t source = 0;
};
constexpr uint8_t ms_80 = 8, ms_100 = 10, ms_150 = 15, ms_300 = 18;
constexpr uint8_t one_in_1e2 = 1, one_in_1e3 = 3, one_in_1e5 = 5, one_in_1e6 = 6;
constexpr std::array<QciRow, 9> qci_rows{
    {{TrafficClass::conversational, 3, ms_100, one_in_1e2, speech},
     {TrafficClass::conversational, 3, ms_150, one_in_1e3},
     {TrafficClass::conversational, 3, ms_80, one_in_1e3},
     {TrafficClass::streaming, 3, ms_300, one_in_1e5},
     {TrafficClass::interactive, 1, ms_100, one_in_1e6, signalling_bit},
     {TrafficClass::interactive, 1, ms_300, one_in_1e6},
     {TrafficClass::interactive, 2, ms_100, one_in_1e3},
     {TrafficClass::interactive, 3, ms_300, one_in_1e6},
     {TrafficClass::background, 3, ms_300, one_in_1e6}}};

uint32_t read_rate(const sm::Qos& qos, const RatePlaces& places) {
  uint32_t rate = 0;
  if (qos[places[0]] == zero_rate) return rate;
  for (const RateSpan& span : rate_spans) {
    const uint8_t given = qos[places[span.extension]];
    if (given >= span.first)
      rate =
          span.start + span.step * static_cast<uint32_t>(std::min(given, span.last) - span.first);
  }
  return rate;
}

/// Returns how many extensions it needs.
size_t write_rate(std::span<uint8_t> qos, const RatePlaces& places, uint32_t rate) {
  size_t extensions = 0;
  qos[places[0]] = zero_rate;
  for (const RateSpan& span : rate_spans) {
    if (rate < span.start) break;
    extensions = span.extension;
    qos[places[extensions]] = static_cast<uint8_t>(
        std::min<uint32_t>(span.first + (rate - span.start) / span.step, span.last));
  }
  return extensions;
}

uint8_t qci_of(const sm::Qos& qos) {
  // A mobile of release 98 has only a delay class (TS 23.107 9.1.2.2).
  if (qos.bytes().size() <= class_at) {
    constexpr std::array<uint8_t, 8> by_delay_class{0, 6, 7, 8, 9, 9, 9, 9};
    return by_delay_class[qos[0] >> 3 & 7];
  }
  switch (TrafficClass{static_cast<uint8_t>(qos[class_at] >> 5)}) {
    case TrafficClass::subscribed: return 0;
    case TrafficClass::conversational:
      return (qos[source_at] & 0x0F) == speech ? 1 : qos[handling_at] >> 2 >= ms_150 ? 2 : 3;
    case TrafficClass::streaming: return 4;
    case TrafficClass::interactive: {
      constexpr std::array<uint8_t, 4> by_priority{8, 6, 7, 8};
      const uint8_t priority = qos[handling_at] & 3;
      return priority == 1 && (qos[source_at] & signalling_bit) != 0 ? 5 : by_priority[priority];
    }
    default: return 9;
  }
}

}  // namespace

bool has_guaranteed_rate(uint8_t qci) noexcept {
  return (qci >= 1 && qci <= 4) || (qci >= 65 && qci <= 67) || (qci >= 71 && qci <= 76) ||
         (qci >= 82 && qci <= 85);
}

BearerQos to_eps(const sm::Qos& qos) noexcept {
  BearerQos eps{.qci = qci_of(qos),
                .maximum = {read_rate(qos, maximum_up), read_rate(qos, maximum_down)}};
  if (has_guaranteed_rate(eps.qci))
    eps.guaranteed = {read_rate(qos, guaranteed_up), read_rate(qos, guaranteed_down)};
  return eps;
}

/// The attributes of release 97 follow by TS 23.107 9.1.2.2, but LLC stays unacknowledged.
sm::Qos to_release_99(const BearerQos& qos, Rates ambr, ArpBands bands) {
  constexpr uint8_t best_effort = 0x1F, unordered_and_checked = 0x13, octets_1500 = 0x96;
  constexpr uint8_t bit_errors_1e5 = 0x70;
  const bool is_listed = qos.qci >= 1 && qos.qci <= qci_rows.size();
  const bool is_guaranteed =
      has_guaranteed_rate(qos.qci) || (!is_listed && qos.guaranteed != Rates());
  const QciRow& row = qci_rows[(is_listed ? qos.qci : is_guaranteed ? 4U : 9U) - 1];
  const Rates maximum = is_guaranteed ? qos.maximum : ambr;
  const Rates guaranteed = is_guaranteed ? qos.guaranteed : Rates();
  const unsigned delay_class = is_guaranteed ? 1U
                               : row.traffic_class == TrafficClass::background
                                   ? 4U
                                   : row.handling_priority;
  const auto peak_class =
      std::clamp<unsigned>(std::bit_width(std::max(maximum.up, maximum.down) / 8), 1, 9);

  std::array<uint8_t, plain_qos_size + 2 * extension_size> value{};
  Writer(value)
      .u8(delay_class << 3 | (row.error_ratio >= one_in_1e5 ? 3U : 4U))
      .u8(peak_class << 4 | bands.retention_of(qos.arp))
      .u8(best_effort)
      .u8(unsigned{code(row.traffic_class)} << 5 | unordered_and_checked)
      .u8(octets_1500)
      .u16(0)
      .u8(bit_errors_1e5 | row.error_ratio)
      .u8(unsigned{row.transfer_delay} << 2 | row.handling_priority);
  value[source_at] = row.source;
  const size_t extensions = std::max({write_rate(value, maximum_up, maximum.up),
                                      write_rate(value, maximum_down, maximum.down),
                                      write_rate(value, guaranteed_up, guaranteed.up),
                                      write_rate(value, guaranteed_down, guaranteed.down)});
  return sm::Qos(Bytes(value).first(plain_qos_size + extensions * extension_size));
}

}  // namespace flexgsn::wire
