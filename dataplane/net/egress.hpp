// From an IP payload to a port: route, next hop, headers, fragments and bursts.
#pragma once

#include <array>
#include <vector>

#include "dataplane/base/lookup_cache.hpp"
#include "dataplane/core/batch.hpp"
#include "dataplane/core/shared.hpp"
#include "dataplane/core/transmit_queues.hpp"
#include "dataplane/tables/tables.hpp"
#include "wire/net/ethernet.hpp"
#include "wire/net/plain_datagram.hpp"

namespace flexgsn::dataplane {

/// The send functions count what they cannot send.
class Egress {
 public:
  using Flow = wire::PlainDatagram::Flow;

  Egress(const Shared& shared, unsigned worker, WorkerIo& io, Counters& counters,
         Stopwatch& stopwatch);

  /// Call before each burst.
  void use(const Tables& tables) noexcept;

  /// Sends the UDP payload that `packet` holds.
  void send_udp(Packet packet, const wire::Endpoint& from, const wire::Endpoint& to,
                uint8_t traffic_class, uint64_t payload_sum = unknown_sum) noexcept {
    if (!to.address.is_ipv4())
      return send_udp_over_ipv6(std::move(packet), from, to, traffic_class);
    send_udp(std::move(packet), Flow(from, to), traffic_class, payload_sum);
  }
  /// The same, over IPv4.
  void send_udp(Packet packet, Flow flow, uint8_t traffic_class,
                uint64_t payload_sum = unknown_sum) noexcept {
    if (plain_.full()) [[unlikely]] {
      route_plain();
    }
    Plain& plain = plain_.add();
    plain.packet = std::move(packet);
    plain.flow = flow;
    plain.traffic_class = traffic_class;
    plain.payload_sum = payload_sum;
  }
  /// Sends the IP payload that `packet` holds, filling in its checksum if it is UDP.
  void send_ip(Packet packet, const wire::IpHeader& header) noexcept;
  void send_frame(Packet packet, Link link) noexcept;

  /// Call after each burst.
  void flush() noexcept;

 private:
  /// The outcome of routing and neighbour look-up for one pair of addresses.
  struct Path {
    /// An Ethernet header, but for the type that follows a tag.
    std::array<uint8_t, wire::EthernetHeader::max_size - sizeof(wire::EtherType)> ethernet{};
    uint16_t mtu = 0;
    uint8_t interface = 0;
    uint8_t ethernet_size : 6 = 0;
    bool offloads_ipv4_checksum : 1 = false;
    bool offloads_udp_checksum : 1 = false;
  };
  /// A hash of the addresses is its key.
  struct Ipv6Path {
    Path path;
    wire::IpAddress source;
    wire::IpAddress destination;
  };

  struct Plain {
    Packet packet;
    [[no_unique_address]] Flow flow;
    uint8_t traffic_class = 0;
    uint64_t payload_sum = unknown_sum;
  };

  void send_udp_over_ipv6(Packet packet, const wire::Endpoint& from, const wire::Endpoint& to,
                          uint8_t traffic_class) noexcept;
  void route_plain() noexcept;
  template <typename Kernels>
  void send_by(Plain& plain, const Path& path, bool offload_ip, bool offload_udp) noexcept;
  void send_the_long_way(Plain& plain) noexcept;
  void route(Packet packet, const wire::IpHeader& header) noexcept;

  [[nodiscard]] const Path* known_path(const wire::IpHeader& header) const noexcept;
  /// Null if the packet has been dealt with in another way.
  const Path* find_path(Packet& packet, const wire::IpHeader& header) noexcept;
  void send_in_fragments(Packet whole, const wire::IpHeader& header, const Path& path) noexcept;
  /// Writes the Ethernet header, and returns the IP packet, whose headers are still to be written.
  static wire::MutableBytes add_headers(Packet& packet, size_t ip_headers_size, wire::Family family,
                                        const Path& path) noexcept;
  static void ask_for_offloads(Packet& packet, wire::Family family, bool ip, bool udp,
                               const Path& path) noexcept;
  uint32_t next_identification() noexcept { return identification_ += identification_step_; }

  const Shared& shared_;
  WorkerIo& io_;
  Counters& counters_;
  Stopwatch& stopwatch_;
  const NetworkTable* network_ = nullptr;
  /// Each worker takes every nth value, so that no two use the same one at once.
  uint32_t identification_;
  uint32_t identification_step_;
  /// UDP over IPv4 waits for a loop of its own. All else is routed at once.
  Batch<Plain> plain_;
  LookupCache<Path> ipv4_paths_;
  LookupCache<Ipv6Path> ipv6_paths_;
  TransmitQueues queues_;
};

}  // namespace flexgsn::dataplane
