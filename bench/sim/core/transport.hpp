// What carries the simulator's datagrams: the kernel's sockets, or a DPDK port.
#pragma once

#include "sim/core/station.hpp"

namespace flexgsn::sim {

/// All throw Failure.
class Transport {
 public:
  virtual ~Transport() = default;

  /// As those of Medium. A datagram that cannot be sent is lost, as on any network.
  virtual void listen(const wire::Endpoint& local, Medium::Receive receive) = 0;
  virtual void send(const NsPath& path, Bytes datagram) = 0;

  /// Waits, for `limit` at most, until there may be datagrams. True if the descriptor `input`,
  /// which may be -1, is readable.
  virtual bool wait(controlplane::Duration limit, int input) = 0;
  /// One that is readable when there are datagrams, or -1.
  [[nodiscard]] virtual int descriptor() const noexcept { return -1; }
  /// Gives the stations some of what has come.
  virtual void deliver() = 0;
};

}  // namespace flexgsn::sim
