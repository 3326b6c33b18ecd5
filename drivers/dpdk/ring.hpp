// A bounded queue of packets from any threads to one.
#pragma once

#include <span>

#include "dataplane/core/packet.hpp"

struct rte_ring;

namespace flexgsn::drivers {

class Ring {
 public:
  /// Throws std::bad_alloc.
  Ring(unsigned capacity, int node);
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring();

  /// Takes the packet unless the ring is full.
  bool push(dataplane::Packet& packet) noexcept;
  /// Takes some leading frames, and returns how many.
  size_t push(std::span<rte_mbuf*> frames) noexcept;
  [[nodiscard]] unsigned size() const noexcept;
  /// Fills the start of `room`, and returns that part.
  std::span<rte_mbuf*> pop(std::span<rte_mbuf*> room) noexcept;

 private:
  rte_ring* ring_;
};

}  // namespace flexgsn::drivers
