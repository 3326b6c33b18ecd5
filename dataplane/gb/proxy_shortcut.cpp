#include "dataplane/gb/proxy_shortcut.hpp"

#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {
namespace {

/// A PDU on its way through the shortcut. It has left that once `nse` is null.
struct Crossing {
  const std::atomic<const NsePaths*>* nse;
  uint32_t tlli;
  wire::Bvci bvci;
  CounterSlot member;
};

Crossing crossing_of(const Context& context, Carriers& carriers, const Arrival& arrival) noexcept {
  const GbLinks& links = *context.shared.gb;
  const auto [frame, tlli, carrier] = carriers.read(arrival);
  if (carrier == nullptr) [[unlikely]] {
    return {};
  }
  if (!arrival.listener->for_bss)
    return {&links.bss.paths[carrier->cell.nse], tlli.value, carrier->cell.bvci, carrier->member};
  const NriRule& rule = context.tables->gb.rules[carrier->rules.place_of(tlli)];
  if (!links.selector.owner_serves(rule)) [[unlikely]] {
    return {};
  }
  return {&links.sgsn.paths[rule.owner_slot], tlli.value, carrier->cell.bvci, rule.owner_slot};
}

bool pass_on(Context& context, Arrival& arrival, const Crossing& crossing) noexcept {
  const NsePaths* paths = crossing.nse->load(std::memory_order_acquire);
  const NsPath* path = paths != nullptr ? paths->pick(crossing.bvci, {crossing.tlli}) : nullptr;
  if (path == nullptr) [[unlikely]] {
    return false;
  }
  const wire::MutableBytes datagram = arrival.packet.bytes();
  Counters::Message& counters = context.counters.bssgp[datagram[wire::ns::unitdata_header_size]];
  counters.received.add();
  counters.relayed.add();
  context.counters.count(crossing.member,
                         arrival.listener->for_bss ? GbTraffic::uplink : GbTraffic::downlink);
  const auto before = wire::load_native<uint32_t>(datagram, 0);
  wire::ns::write_unitdata_header(datagram, crossing.bvci);
  const uint64_t sum =
      arrival.payload_sum == unknown_sum
          ? unknown_sum
          : wire::PlainDatagram::sum_after(arrival.payload_sum, before,
                                           wire::load_native<uint32_t>(datagram, 0));
  context.egress.send_udp(std::move(arrival.packet), path->local, path->remote,
                          arrival.traffic_class, sum);
  return true;
}

}  // namespace

void forward_usual_unitdata(Context& context, Carriers& carriers, std::span<Arrival> arrivals,
                            absl::FunctionRef<void(Arrival&)> otherwise) noexcept {
  // Finding the way is a long chain of loads, so it has a pass of its own, in which PDUs overlap.
  wire::simd::dispatch([&context, &carriers, arrivals, otherwise](auto /*kernels*/) {
    std::array<Crossing, Batch<Arrival>::capacity> crossings;
    for (Crossing* next = crossings.data(); const Arrival& arrival : arrivals)
      *next++ = crossing_of(context, carriers, arrival);
    for (const Crossing* next = crossings.data(); Arrival & arrival : arrivals) {
      const Crossing& crossing = *next++;
      if (crossing.nse == nullptr || !pass_on(context, arrival, crossing)) [[unlikely]] {
        otherwise(arrival);
      }
    }
  });
}

}  // namespace flexgsn::dataplane
