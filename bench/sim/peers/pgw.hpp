// A stand-in for a PGW. It gives anyone an IPv4 address and every fourth a dedicated bearer too,
// grants any modification, and answers pings itself. It repeats no request.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "sim/core/station.hpp"
#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::sim {

class Pgw {
 public:
  struct Session {
    uint32_t teid = 0;
    wire::gtp::TunnelEnd sgw;
    /// The gateway's end of each bearer, by EBI.
    std::map<uint8_t, wire::gtp::TunnelEnd> downlinks;
    wire::Arp arp;
    wire::Rates ambr;
  };

  Pgw(Medium& medium, wire::IpAddress address);
  Pgw(const Pgw&) = delete;
  Pgw& operator=(const Pgw&) = delete;
  ~Pgw();

  /// Without bearers if it has none.
  [[nodiscard]] Session session_of(wire::Imsi imsi) const;
  [[nodiscard]] size_t bearers() const;

 private:
  using Draft = wire::gtp::v2::Draft;
  using Received = wire::gtp::v2::Received;

  static constexpr uint32_t teid_step = 1U << 24;

  /// Null if there is none.
  Session* find(uint32_t teid);
  void receive_control(const NsPath& path, Bytes datagram);
  void receive_user(Bytes datagram);
  void create(const NsPath& path, const Received& request);
  static Draft serve(Session& session, const Received& request);
  static Draft update_for(Session& session, const Received& command);
  void offer_bearer(const Session& session);

  Medium& medium_;
  wire::Endpoint control_;
  wire::Endpoint user_;
  uint32_t sequence_ = 0;
  /// A subscriber has one place, which is in the low bits of its TEID and of its address.
  absl::flat_hash_map<uint64_t, uint32_t> places_;
  std::vector<Session> sessions_{1};
};

}  // namespace flexgsn::sim
