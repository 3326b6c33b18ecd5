// What a worker needs from a driver. No call may block.
#pragma once

#include <span>

#include "dataplane/core/packet.hpp"
#include "wire/gb/llc.hpp"

namespace flexgsn::dataplane {

enum class Urgency : uint8_t {
  supervision,  ///< It has a ring of its own to the control thread, so that load cannot starve it.
  bulk,
  new_work,  ///< Refused first, so that what has been started can end.
};

class WorkerIo {
 public:
  virtual ~WorkerIo() = default;

  /// Takes some leading frames, and returns how many.
  virtual size_t transmit(PortId port, std::span<rte_mbuf*> frames) noexcept = 0;
  /// These two take the packet, which has a note, unless they return false.
  virtual bool to_control(Packet& packet, Urgency urgency) noexcept = 0;
  virtual bool to_worker(Packet& packet, unsigned worker) noexcept = 0;
  /// As `transmit`, but to another worker, which takes them as received on their `port`.
  virtual size_t spread(unsigned worker, std::span<rte_mbuf*> frames) noexcept = 0;
  /// For a capture that deciphers.
  virtual void show_keying(const wire::llc::Keying& /*keying*/) noexcept {}
};

}  // namespace flexgsn::dataplane
