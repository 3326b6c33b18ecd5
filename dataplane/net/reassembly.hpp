// One worker's unfinished datagrams, kept by rte_ip_frag.
#pragma once

#include <memory>

#include "dataplane/base/time.hpp"
#include "dataplane/core/packet.hpp"
#include "dataplane/observe/counters.hpp"

struct rte_ip_frag_tbl;
struct rte_ip_frag_death_row;

namespace flexgsn::dataplane {

class Reassembly {
 public:
  /// Short, since fragments of one datagram travel together and IPv4 identifications repeat.
  static constexpr Duration lifetime = std::chrono::seconds(2);
  static constexpr size_t max_fragments = RTE_LIBRTE_IP_FRAG_MAX_FRAG;

  /// Hosts that no role allows have a table of their own, so that they cannot fill the peers'.
  static constexpr unsigned strangers_capacity = 8;

  /// What a worker's two tables can hold.
  static constexpr unsigned most_buffers(unsigned capacity) noexcept {
    return (capacity + strangers_capacity) * unsigned{max_fragments};
  }

  /// Throws std::bad_alloc.
  Reassembly(unsigned capacity, Counters& counters);
  Reassembly(const Reassembly&) = delete;
  Reassembly& operator=(const Reassembly&) = delete;
  ~Reassembly();

  /// Takes a fragment with the headers of wire::write_ip. Once it has all, returns the IP packet
  /// as a chain of buffers, with no valid IPv4 header checksum.
  Packet add(Packet fragment, wire::Family family, Instant now) noexcept;
  void expire(Instant now) noexcept;

 private:
  void bury(Drop reason) noexcept;

  std::unique_ptr<rte_ip_frag_death_row> death_row_;
  rte_ip_frag_tbl* table_;
  Counters& counters_;
};

}  // namespace flexgsn::dataplane
