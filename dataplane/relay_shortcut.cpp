// The relay's usual work: requests over IPv4 whose shape is known.
#include "dataplane/relay.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {
namespace {

using wire::gtp::RequestShape;

static_assert(RequestShape::overhang <= edit_room);

/// A request on its way through the shortcut. It has left that once `shape` is null.
struct Candidate {
  const RequestShape* shape;
  uint8_t* start;
  const Area* area;
  uint32_t destination;
  CounterSlot member;

  [[nodiscard]] wire::MutableBytes room() const noexcept {
    return {start, RequestShape::max_size + RequestShape::overhang};
  }
};

bool may_pass(const RelayTable& table, const Arrival& arrival, const Candidate& each) noexcept {
  const auto source =
      wire::IpAddress::ipv4(static_cast<uint32_t>(arrival.source.address.low_bits()));
  return arrival.source.address.is_ipv4() && table.allowed.find(source) &&
         !each.shape->out_of_hops(each.room()) &&
         table.may_be_answered(each.shape->answer_address(each.room(), source), source);
}

/// False unless there is an owner, with an IPv4 address on the request's interface.
bool find_target(const Context& context, Candidate& each) noexcept {
  const uint16_t owner = context.tables->pool.owner_in(*each.area, each.shape->ptmsi(each.room()));
  if (owner == PoolTable::unowned) [[unlikely]] {
    return false;
  }
  const RelayTable::Target& target = context.tables->relay.targets[owner];
  each.destination = target.ipv4_addresses[wire::code(each.shape->interface())];
  each.member = target.counter_slot;
  prefetch(&context.counters.members[each.member]);
  return each.destination != 0;
}

void send_by_shape(Context& context, Arrival& arrival, const Candidate& each) noexcept {
  const wire::gtp::RequestKind kind = each.shape->kind();
  const Egress::Flow flow({arrival.local->address, arrival.source.port},
                          {wire::IpAddress::ipv4(each.destination), wire::gtp::control_port});
  context.counters.message(kind).received.add();
  context.counters.count_relayed(kind, each.member);
  Packet packet = std::move(arrival.packet);
  packet.resize(each.shape->edit(each.room(), arrival.source,
                                 context.tables->relay.hop_counters[wire::code(kind)]));
  context.egress.send_udp(std::move(packet), flow, arrival.traffic_class);
}

/// Each step must wait for the one before, so each has its own pass, in which requests overlap.
template <typename Kernels>
void find_targets(const Context& context, std::span<const Arrival> arrivals,
                  std::span<Candidate> candidates) noexcept {
  const Tables& tables = *context.tables;
  for (const Arrival* arrival = arrivals.data(); Candidate & each : candidates) {
    const wire::MutableBytes message = arrival++->packet.bytes();
    each.start = message.data();
    each.shape = context.shapes.find<Kernels>(each.room(), message.size());
  }
  for (const Arrival* arrival = arrivals.data(); Candidate & each : candidates) {
    if (each.shape != nullptr && !may_pass(tables.relay, *arrival, each)) [[unlikely]] {
      each.shape = nullptr;
    }
    ++arrival;
  }
  for (Candidate& each : candidates) {
    if (each.shape == nullptr) continue;
    each.area = &tables.pool.area(each.shape->old_rai(each.room()));
    prefetch(each.area);
  }
  for (Candidate& each : candidates) {
    if (each.shape != nullptr && !find_target(context, each)) [[unlikely]] {
      each.shape = nullptr;
    }
  }
}

}  // namespace

void relay_by_shape(Context& context, std::span<Arrival> arrivals,
                    void (*otherwise)(Context&, Arrival&)) noexcept {
  context.shapes.start_burst();
  wire::simd::dispatch([&context, arrivals, otherwise]<typename Kernels>(Kernels) {
    std::array<Candidate, Batch<Arrival>::capacity> candidates;
    find_targets<Kernels>(context, arrivals, std::span(candidates).first(arrivals.size()));
    for (const Candidate* each = candidates.data(); Arrival & arrival : arrivals) {
      if (each->shape != nullptr) [[likely]] {
        send_by_shape(context, arrival, *each);
      } else {
        otherwise(context, arrival);
      }
      ++each;
    }
  });
}

}  // namespace flexgsn::dataplane
