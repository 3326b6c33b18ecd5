// The relay's usual work: requests over IPv4 whose shape is known.
#include "dataplane/relay/relay.hpp"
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

/// A burst's requests by kind, in one register.
class Tally {
 public:
  void add(wire::gtp::RequestKind kind) noexcept { counts_ += uint64_t{1} << 8 * wire::code(kind); }

  void count_as_relayed(Counters& counters) const noexcept {
    for (size_t kind = 0; kind < wire::gtp::request_traits.size(); ++kind) {
      const uint64_t count = counts_ >> 8 * kind & UINT8_MAX;
      Counters::Message& message = counters.message(static_cast<wire::gtp::RequestKind>(kind));
      message.received.add(count);
      message.relayed.add(count);
    }
  }

 private:
  static_assert(Batch<Arrival>::capacity <= UINT8_MAX && wire::gtp::request_traits.size() <= 8);

  uint64_t counts_ = 0;
};

[[gnu::noinline]] bool is_allowed(const RelayTable& table, wire::IpAddress source,
                                  wire::IpAddress answer_address) noexcept {
  return table.allowed.find(source) && table.may_be_answered(answer_address, source);
}

template <typename Kernels>
bool may_pass(const RelayTable& table, const Arrival& arrival, const Candidate& each) noexcept {
  if (!arrival.source.address.is_ipv4() || each.shape->out_of_hops(each.room())) [[unlikely]] {
    return false;
  }
  const auto source = static_cast<uint32_t>(arrival.source.address.low_bits());
  const uint32_t answer_address = each.shape->answer_address(each.room(), source);
  if (Kernels::within(table.mostly_allowed, source) &&
      Kernels::within(table.mostly_allowed, answer_address) &&
      wire::IpAddress::ipv4(answer_address).is_unicast()) [[likely]] {
    return true;
  }
  return is_allowed(table, wire::IpAddress::ipv4(source), wire::IpAddress::ipv4(answer_address));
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
  context.counters.count(each.member, kind);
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
    if (each.shape != nullptr && may_pass<Kernels>(tables.relay, *arrival, each)) [[likely]] {
      each.area = &tables.pool.area(each.shape->old_rai(each.room()));
      prefetch(each.area);
    } else {
      each.shape = nullptr;
    }
    ++arrival;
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
    Tally tally;
    for (const Candidate* each = candidates.data(); Arrival & arrival : arrivals) {
      if (each->shape != nullptr) [[likely]] {
        tally.add(each->shape->kind());
        send_by_shape(context, arrival, *each);
      } else {
        otherwise(context, arrival);
      }
      ++each;
    }
    tally.count_as_relayed(context.counters);
  });
}

}  // namespace flexgsn::dataplane
