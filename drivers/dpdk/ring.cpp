#include "drivers/dpdk/ring.hpp"

#include <array>
#include <string>

#include <rte_ring.h>

namespace flexgsn::drivers {
namespace {

rte_ring* create_ring(unsigned capacity, int node) {
  static unsigned count = 0;
  const std::string name = "ring" + std::to_string(count++);
  // In this mode no producer waits in line behind one that the kernel has preempted.
  constexpr unsigned flags = RING_F_MP_RTS_ENQ | RING_F_SC_DEQ | RING_F_EXACT_SZ;
  for (const int socket : {node, int{SOCKET_ID_ANY}}) {
    rte_ring* ring = rte_ring_create(name.c_str(), capacity, socket, flags);
    if (ring == nullptr) continue;
    rte_ring_set_prod_htd_max(ring, capacity);
    return ring;
  }
  throw std::bad_alloc();
}

}  // namespace

Ring::Ring(unsigned capacity, int node) : ring_(create_ring(capacity, node)) {}

Ring::~Ring() {
  for (std::array<rte_mbuf*, 1> one{}; !pop(one).empty();) const dataplane::Packet left(one[0]);
  rte_ring_free(ring_);
}

// TSan cannot follow how rte_ring orders several producers. Packet tells it of each hand-over.
[[gnu::no_sanitize_thread]] bool Ring::push(dataplane::Packet& packet) noexcept {
  rte_mbuf* mbuf = packet.release();
  if (rte_ring_enqueue(ring_, mbuf) == 0) return true;
  packet = dataplane::Packet(mbuf);
  return false;
}

[[gnu::no_sanitize_thread]] size_t Ring::push(std::span<rte_mbuf*> frames) noexcept {
  return rte_ring_enqueue_burst(ring_, reinterpret_cast<void**>(frames.data()),
                                static_cast<unsigned>(frames.size()), nullptr);
}

[[gnu::no_sanitize_thread]] unsigned Ring::size() const noexcept { return rte_ring_count(ring_); }

[[gnu::no_sanitize_thread]] std::span<rte_mbuf*> Ring::pop(std::span<rte_mbuf*> room) noexcept {
  return room.first(rte_ring_sc_dequeue_burst(ring_, reinterpret_cast<void**>(room.data()),
                                              static_cast<unsigned>(room.size()), nullptr));
}

}  // namespace flexgsn::drivers
