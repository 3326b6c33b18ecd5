// What a thread tells another about a packet that it hands over.
#pragma once

#include <variant>

#include "dataplane/base/time.hpp"
#include "dataplane/net/link.hpp"
#include "dataplane/sgw/order.hpp"
#include "wire/gb/ie.hpp"
#include "wire/gtp/path.hpp"
#include "wire/net/ip.hpp"
#include "wire/net/neighbour.hpp"

struct rte_mbuf;

namespace flexgsn::dataplane {

/// To the control thread: an ARP or neighbour discovery message.
struct HeardNeighbour {
  wire::NeighbourMessage message;
  Link link;
  wire::MacAddress frame_source;
};

/// To the control thread: a GTP Echo Response.
struct HeardEcho {
  wire::IpAddress peer;
  wire::gtp::Echo echo;
};

/// To the control thread: an NS PDU.
struct HeardNs {
  wire::Endpoint local;
  wire::Endpoint remote;
  bool from_bss;
};

/// To the control thread: an IP payload to hold until the next hop's MAC is known.
struct Unresolved {
  wire::IpHeader header;
  NextHop next_hop;
};

/// To a worker: an IP payload to route. A UDP checksum in it is still zero.
struct ToRoute {
  wire::IpHeader header;
};

/// To a worker: a finished frame.
struct ToTransmit {
  Link link;
};

/// To a worker: an IP fragment of a datagram that it owns.
struct ToReassemble {
  wire::Family family;
  bool from_peer;
};

/// A mobile's place on the workers. Its remainder by their number is its owner, as is a TEID's
/// index's.
using SessionId = uint32_t;

/// To the control thread: a GTP-C message for the SGSN, or a GTP-U Error Indication.
struct HeardGtp {
  wire::Endpoint remote;
  wire::IpAddress local;
};

/// To the control thread, in an empty packet: news of a mobile that has a session.
struct HeardSession {
  enum class News : uint8_t {
    contact,
    wants_paging,
    /// It has proved itself after so many frames, which may have gone astray, that its LLC could
    /// not decipher the next.
    may_have_lost_count,
    is_not_suspended,
    /// A frame under its TLLI has the wrong FCS once it is deciphered.
    undecipherable,
  };

  SessionId session;
  News news;
  /// Where that frame has come from.
  wire::Bvci cell = 0;
};

/// To a worker: a SessionPlan.
struct NewPlan {};

/// To the owning worker: an LLC frame of user data.
struct FromMobile {
  SessionId session;
  wire::Bvci cell;
};

/// To the owning worker: the payload of a G-PDU from a gateway or an RNC.
struct FromGateway {
  uint32_t teid;
  wire::IpAddress source;
  wire::IpAddress local;
};

/// To the control thread: GTP-C, PFCP or a GTP-U Error Indication for a half of the gateway.
struct ForGateway {
  wire::Endpoint local;
  wire::Endpoint remote;
};

/// To the control thread, in an empty packet: data waits behind a TEID of the gateway's.
struct HeardDownlink {
  uint32_t teid;
};

/// To the control thread, in an empty packet: that of an Echo Request to the gateway.
struct HeardRestartCounter {
  wire::IpAddress peer;
  uint8_t counter;
};

/// To the owning worker: a whole G-PDU or End Marker for the gateway.
struct ForPassage {
  wire::IpAddress source;
  wire::IpAddress local;
  uint8_t traffic_class;
};

/// On a packet that waits in a PacketQueue.
struct Queued {
  rte_mbuf* next;
  Instant until;
  uint32_t label;
};

using Note =
    std::variant<HeardNeighbour, HeardEcho, HeardNs, HeardGtp, HeardSession, Unresolved, ToRoute,
                 ToTransmit, ToReassemble, NewPlan, FromMobile, FromGateway, ForGateway,
                 HeardDownlink, HeardRestartCounter, ForPassage, PassageOrder, Queued>;
static_assert(std::is_trivially_copyable_v<Note>);

}  // namespace flexgsn::dataplane
