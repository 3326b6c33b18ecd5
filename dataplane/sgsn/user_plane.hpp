// The state of an SGSN's user plane.
#pragma once

#include <atomic>
#include <vector>

#include "dataplane/huge_allocator.hpp"
#include "dataplane/packet_queue.hpp"
#include "dataplane/rate_limit.hpp"
#include "dataplane/sgsn/plan.hpp"
#include "dataplane/shared_map.hpp"

namespace flexgsn::dataplane {

inline constexpr SessionId no_session = UINT32_MAX;

/// Only its owning worker touches a Tunnel or a Session.
struct alignas(64) Tunnel {
  [[no_unique_address]] TunnelPlan plan;
  uint8_t nsapi = 0;
  SessionId session = no_session;
  uint16_t next_number = 0;
  /// The uplink N-PDU that is being put together, with a bit for each segment that has come.
  uint16_t partial_number = 0;
  uint16_t partial_bits = 0;
  uint16_t whole_bits = 0;  ///< 0 until its last segment has come.
  PacketQueue segments;
};
static_assert(sizeof(Tunnel) == 64);

/// Its members are in the order of their use: by an uplink frame, by a downlink packet too, and
/// seldom.
struct alignas(64) Session {
  struct Link {
    wire::llc::Receiver receiver;
    uint32_t sent = 0;
  };

  std::array<uint32_t, nsapi_count> teids{};
  /// The ciphered frames since the mobile last sent one, and whether it has meanwhile changed its
  /// cell or been out of reach.
  uint16_t sent_since_proof = 0;
  bool may_have_missed = false;
  bool listed = false;
  std::array<Link, wire::llc::user_sapis.size()> links;
  MobilePlan plan;
  Bucket bucket;
  PacketQueue waiting;  ///< Labelled with their TEIDs.
  Instant next_paging_request;
  Instant next_undecipherable_news;
  SessionId next_listed = no_session;
};

struct UserPlane {
  /// Throws std::bad_alloc.
  UserPlane(unsigned pdp_contexts, unsigned buffered_packets, bool has_iu)
      : by_tlli(std::max(2 * pdp_contexts, 8U)),
        sessions(pdp_contexts),
        tunnels(pdp_contexts),
        radio_ends(has_iu ? pdp_contexts : 0),
        presences(pdp_contexts),
        cell_limits(size_t{UINT16_MAX} + 1),
        mobile_limits(cell_limits.size()),
        most_buffered(buffered_packets) {}

  RateLimit error_indications;
  /// The control thread writes it. A frame whose TLLI is not here goes to that thread.
  SharedMap<uint32_t, uint64_t> by_tlli;
  HugeVector<Session> sessions;
  HugeVector<Tunnel> tunnels;
  /// By tunnel, and apart, so that a tunnel on Gb stays one cache line.
  HugeVector<RadioEnd> radio_ends;
  /// By session. Its worker writes it, and the control thread reads it.
  HugeVector<std::atomic<Presence>> presences;
  /// By cell, from the control thread: its own limit, and the default for a mobile in it.
  std::vector<std::atomic<FlowLimit>> cell_limits;
  std::vector<std::atomic<FlowLimit>> mobile_limits;
  unsigned most_buffered;
};

/// One worker's own part.
struct UserState {
  std::vector<Bucket> cell_buckets;
  /// The sessions that have packets waiting, served in turn.
  SessionId first_listed = no_session;
  SessionId last_listed = no_session;
  size_t listed = 0;
  size_t buffered = 0;
};

}  // namespace flexgsn::dataplane
