// What all workers of a node have in common, apart from the tables.
#pragma once

#include "dataplane/base/rate_limit.hpp"
#include "dataplane/tables/neighbour_table.hpp"

struct rte_mempool;

namespace flexgsn::dataplane {

struct GbLinks;
struct Passages;
struct UserPlane;

struct Shared {
  static constexpr unsigned most_workers = 64;

  /// The worker that owns a session, or a tunnel's index.
  [[nodiscard]] unsigned owner_of(uint32_t number) const noexcept {
    return worker_count == 1 ? 0 : number % worker_count;
  }

  RateLimit rejects;
  RateLimit icmp_echoes;
  const NeighbourTable& neighbours;
  GbLinks* gb = nullptr;            ///< If the node takes BSSs.
  UserPlane* user_plane = nullptr;  ///< If it is an SGSN.
  Passages* passages = nullptr;     ///< If it is a gateway's user plane.
  /// Buffers of spare_buffer_size, for reassembled datagrams and for new packets.
  rte_mempool* spare_buffers = nullptr;
  unsigned worker_count = 1;
  unsigned reassemblies = 1;  ///< Unfinished datagrams, for each worker.
};

}  // namespace flexgsn::dataplane
