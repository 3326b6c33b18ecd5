#include "dataplane/core/packet.hpp"

#include <rte_mbuf.h>

namespace flexgsn::dataplane {

Packet Packet::allocate(rte_mempool* pool) noexcept { return Packet(rte_pktmbuf_alloc(pool)); }

void Packet::free(rte_mbuf* mbuf) noexcept { rte_pktmbuf_free(mbuf); }

void Packet::prefetch_noted(std::span<rte_mbuf* const> mbufs) noexcept {
  for (const rte_mbuf* mbuf : mbufs) {
    for (size_t at = 0; at < sizeof(rte_mbuf) + sizeof(Note); at += RTE_CACHE_LINE_SIZE)
      prefetch(reinterpret_cast<const uint8_t*>(mbuf) + at);
  }
  for (rte_mbuf* mbuf : mbufs) prefetch_headers(Loan(mbuf)->mbuf());
}

Packet Packet::copy_to(rte_mempool* spare_buffers) const noexcept {
  Packet copy = allocate(spare_buffers);
  if (!copy) return copy;
  wire::Writer out(copy.room());
  for (const rte_mbuf* piece = mbuf_; piece != nullptr; piece = piece->next)
    out.bytes(bytes_of(*piece));
  copy.resize(out.size());
  return copy;
}

}  // namespace flexgsn::dataplane
