// The state of an SGSN's user plane.
#pragma once

#include <atomic>
#include <vector>

#include "dataplane/base/rate_limit.hpp"
#include "dataplane/core/packet_queue.hpp"
#include "dataplane/sgsn/plan.hpp"
#include "dataplane/sgsn/tlli_map.hpp"

namespace flexgsn::dataplane {

inline constexpr SessionId no_session = UINT32_MAX;

/// Only its owning worker touches a Tunnel or a Session.
struct alignas(64) Tunnel {
  [[no_unique_address]] TunnelPlan plan;
  uint8_t nsapi = 0;
  SessionId session = 0;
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
  SessionId next_listed = 0;
};

struct UserPlane {
  static constexpr unsigned most_places = 1U << teid_index_bits;

  /// Each worker has places for all contexts, since its share is a matter of chance. A subscriber
  /// keeps its session without a context. Throws std::bad_alloc.
  UserPlane(unsigned subscribers, unsigned pdp_contexts, unsigned workers,
            unsigned buffered_packets)
      : by_tlli(std::min(subscribers, most_places)),
        sessions(std::min(subscribers, most_places)),
        tunnels(std::min(pdp_contexts * workers, most_places)),
        radio_ends(tunnels.size()),
        presences(sessions.size()),
        cell_limits(size_t{UINT16_MAX} + 1),
        mobile_limits(cell_limits.size()),
        most_buffered(buffered_packets) {}

  RateLimit error_indications;
  /// The control thread writes it. A frame whose TLLI is not here goes to that thread.
  TlliMap by_tlli;
  ZeroedArray<Session> sessions;
  ZeroedArray<Tunnel> tunnels;
  /// By tunnel, and apart, so that a tunnel on Gb stays one cache line.
  ZeroedArray<RadioEnd> radio_ends;
  /// By session. Its worker writes it, and the control thread reads it.
  ZeroedArray<std::atomic<Presence>> presences;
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
