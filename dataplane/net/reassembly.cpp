#include "dataplane/net/reassembly.hpp"

#include <rte_ip_frag.h>
#include <rte_lcore.h>

namespace flexgsn::dataplane {
namespace {

constexpr uint32_t bucket_size = 4;

uint64_t ticks(Instant instant) noexcept {
  return static_cast<uint64_t>(instant.time_since_epoch().count());
}

}  // namespace

Reassembly::Reassembly(unsigned capacity, Counters& counters)
    : death_row_(std::make_unique<rte_ip_frag_death_row>()),
      table_(rte_ip_frag_table_create(capacity, bucket_size, capacity, lifetime.count(),
                                      static_cast<int>(rte_socket_id()))),
      counters_(counters) {
  if (table_ == nullptr) throw std::bad_alloc();
}

Reassembly::~Reassembly() { rte_ip_frag_table_destroy(table_); }

Packet Reassembly::add(Packet fragment, wire::Family family, Instant now) noexcept {
  expire(now);
  const bool ipv4 = family == wire::Family::ipv4;
  uint8_t* header = fragment.bytes().data();
  const uint64_t header_size =
      ipv4 ? wire::ipv4_header_size : wire::ipv6_header_size + wire::ipv6_fragment_header_size;
  fragment.mbuf().tx_offload = header_size << RTE_MBUF_L3_LEN_OFS;
  rte_mbuf* mbuf = fragment.release();
  Packet whole(ipv4 ? rte_ipv4_frag_reassemble_packet(table_, death_row_.get(), mbuf, ticks(now),
                                                      reinterpret_cast<rte_ipv4_hdr*>(header))
                    : rte_ipv6_frag_reassemble_packet(table_, death_row_.get(), mbuf, ticks(now),
                                                      reinterpret_cast<rte_ipv6_hdr*>(header),
                                                      reinterpret_cast<rte_ipv6_fragment_ext*>(
                                                          header + wire::ipv6_header_size)));
  bury(Drop::fragment_discarded);
  return whole;
}

void Reassembly::expire(Instant now) noexcept {
  // One call stops when the death row is full.
  for (bool more = true; more;) {
    rte_ip_frag_table_del_expired_entries(table_, death_row_.get(), ticks(now));
    more = death_row_->cnt != 0;
    bury(Drop::fragment_timeout);
  }
}

void Reassembly::bury(Drop reason) noexcept {
  for (rte_mbuf* mbuf : std::span(death_row_->row, death_row_->cnt)) {
    const Packet dead(mbuf);
    counters_.count(reason, mbuf->nb_segs);
  }
  death_row_->cnt = 0;
}

}  // namespace flexgsn::dataplane
