// The simulator's virtual network, inside a property: a failure shows all that was sent.
#pragma once

#include "sim/core/virtual_network.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {

inline wire::Endpoint gb_endpoint(unsigned host_number, uint16_t port = 23000) {
  return sim::virtual_endpoint(host_number, port);
}

class VirtualNetwork final : public sim::VirtualNetwork {
 public:
  VirtualNetwork() : sim::VirtualNetwork(below(1U << 30), std::chrono::milliseconds(250)) {
    observer = [this](const sim::NsPath& path, wire::Bytes datagram, bool lost) {
      RC_LOG() << timers().now().time_since_epoch() / std::chrono::milliseconds(1)
               << " ms: " << (path.local.address.low_bits() & 0xFF) << " to "
               << (path.remote.address.low_bits() & 0xFF) << ' ' << to_hex(datagram)
               << (lost ? " lost\n" : "\n");
    };
  }
};

}  // namespace flexgsn::test
