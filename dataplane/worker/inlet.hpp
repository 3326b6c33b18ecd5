// Where the datagrams to one endpoint wait for their role, and how to know their frames on sight.
#pragma once

#include "dataplane/core/batch.hpp"
#include "dataplane/core/packet.hpp"
#include "dataplane/tables/gb_table.hpp"

namespace flexgsn::dataplane {

struct Context;

/// A datagram for a role. `packet` holds its payload.
struct Arrival {
  Packet packet;
  [[no_unique_address]] wire::Endpoint source;
  uint8_t traffic_class = 0;
  const LocalAddress* local = nullptr;
  const GbListener* listener = nullptr;  ///< Only on Gb.
  uint64_t payload_sum = unknown_sum;
};

struct Inlet {
  /// Returns the payload's place in line, with its sender still to be filled in.
  Arrival& add(Context& context, Packet payload) const noexcept {
    if (batch->full()) [[unlikely]] {
      run(context);
    }
    Arrival& arrival = batch->add();
    arrival.packet = std::move(payload);
    arrival.local = local;
    arrival.listener = listener;
    return arrival;
  }

  Batch<Arrival>* batch = nullptr;  ///< Null if no role listens.
  void (*run)(Context&) = nullptr;
  const LocalAddress* local = nullptr;
  const GbListener* listener = nullptr;
};

/// The bits that steered a PlainDatagram's frame to an inlet. Any frame that has them goes there
/// too.
struct alignas(64) FrameShape {
  static constexpr size_t size = 64;

  std::array<uint8_t, size> mask{};
  std::array<uint8_t, size> pattern{};
  Inlet inlet;
  /// Those of other tables or another port do not count.
  uint64_t generation = UINT64_MAX;
  PortId port = 0;
  CounterSlot interface = 0;
  uint8_t ethernet_size = 0;
};

}  // namespace flexgsn::dataplane
