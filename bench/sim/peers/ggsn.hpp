// A stand-in for a GGSN. It gives anyone an IPv4 address, and answers pings itself.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "sim/core/station.hpp"
#include "wire/gtp/message_v1.hpp"
#include "wire/gtp/tunnel_end.hpp"

namespace flexgsn::sim {

class Ggsn {
 public:
  struct Status {
    size_t pdp_contexts = 0;
    uint64_t updates = 0;
    uint64_t pings = 0;
    uint64_t others = 0;  ///< Packets that are no pings, such as the answers to its own.
    uint64_t strays = 0;  ///< G-PDUs for which it has no context.
  };

  Ggsn(Medium& medium, wire::IpAddress address);
  Ggsn(const Ggsn&) = delete;
  Ggsn& operator=(const Ggsn&) = delete;
  ~Ggsn();

  [[nodiscard]] const Status& status() const noexcept { return status_; }
  /// None if the subscriber has no context.
  [[nodiscard]] wire::gtp::TunnelEnd downlink_of(wire::Imsi imsi) const;
  /// A ping to the mobile that has this address, if any has.
  void ping(wire::IpAddress from, wire::IpAddress mobile, size_t size);

 private:
  using Draft = wire::gtp::v1::Draft;
  using Received = wire::gtp::v1::Received;

  static constexpr uint32_t teid_step = 1U << 24;

  struct Tunnel {
    wire::IpAddress sgsn;
    uint32_t control_teid = 0;
    uint32_t user_teid = 0;
  };

  void receive_control(const NsPath& path, Bytes datagram);
  void receive_user(Bytes datagram);
  void lose(const wire::gtp::TunnelEnd& end);
  Tunnel erase(uint32_t teid);
  void send_down(const Tunnel& tunnel, Bytes packet);
  uint32_t teid_for(const Received& create);
  Draft serve(const Received& request);

  Medium& medium_;
  wire::Endpoint control_;
  wire::Endpoint user_;
  /// A subscriber has one context, whose TEID ends in the same 24 bits as its address.
  absl::flat_hash_map<uint64_t, uint32_t> teids_;
  absl::flat_hash_map<uint32_t, Tunnel> tunnels_;
  absl::flat_hash_map<std::pair<wire::IpAddress, uint32_t>, uint32_t> by_sgsn_end_;
  /// By the low bits of an address, less one.
  std::vector<uint32_t> teids_by_address_;
  Status status_;
};

}  // namespace flexgsn::sim
