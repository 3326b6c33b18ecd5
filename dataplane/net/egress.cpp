#include "dataplane/net/egress.hpp"

#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {
namespace {

/// Many more than there are peers, since a collision costs as much as dozens of hits.
constexpr size_t cached_ipv4_paths = 16384;
constexpr size_t cached_ipv6_paths = 1024;

uint64_t path_key(const wire::IpHeader& header) noexcept {
  return header.family() == wire::Family::ipv4
             ? Egress::Flow({header.source}, {header.destination}).addresses
             : header.destination.hash() ^ header.source.low_bits();
}

}  // namespace

Egress::Egress(const Shared& shared, unsigned worker, WorkerIo& io, Counters& counters,
               Stopwatch& stopwatch)
    : shared_(shared),
      io_(io),
      counters_(counters),
      stopwatch_(stopwatch),
      identification_(worker),
      identification_step_(std::bit_ceil(shared.worker_count)),
      ipv4_paths_(cached_ipv4_paths),
      ipv6_paths_(cached_ipv6_paths),
      queues_(io, counters, stopwatch) {}

void Egress::use(const Tables& tables) noexcept {
  network_ = &tables.network;
  queues_.use(tables.network);
  const uint64_t version = tables.generation + shared_.neighbours.version();
  ipv4_paths_.follow(version);
  ipv6_paths_.follow(version);
}

[[gnu::noinline]] void Egress::send_udp_over_ipv6(Packet packet, const wire::Endpoint& from,
                                                  const wire::Endpoint& to,
                                                  uint8_t traffic_class) noexcept {
  wire::write_udp(packet.prepend(wire::udp_header_size), from.port, to.port);
  send_ip(std::move(packet),
          {.source = from.address, .destination = to.address, .traffic_class = traffic_class});
}

[[gnu::noinline]] void Egress::send_ip(Packet packet, const wire::IpHeader& header) noexcept {
  if (header.family() != wire::Family::ipv4 || header.protocol != wire::IpProtocol::udp) {
    // All leaves in the order in which it was sent.
    if (!plain_.empty()) route_plain();
    return route(std::move(packet), header);
  }
  const wire::Bytes datagram = packet.bytes();
  packet.narrow(datagram.subspan(wire::udp_header_size));
  send_udp(std::move(packet),
           Flow({header.source, wire::load16(datagram, 0)},
                {header.destination, wire::load16(datagram, 2)}),
           header.traffic_class);
}

void Egress::send_frame(Packet packet, Link link) noexcept {
  const Interface* interface = network_->interface_on(link);
  if (interface == nullptr) return counters_.count(Drop::no_route);
  queues_.add(std::move(packet), static_cast<size_t>(interface - network_->interfaces.data()));
}

template <typename Kernels>
void Egress::send_by(Plain& plain, const Path& path, bool offload_ip, bool offload_udp) noexcept {
  using wire::PlainDatagram;
  Packet packet = std::move(plain.packet);
  uint64_t sum = plain.payload_sum;
  if (sum == unknown_sum && !offload_udp) sum = Kernels::sum(packet.bytes());
  ask_for_offloads(packet, wire::Family::ipv4, offload_ip, offload_udp, path);
  PlainDatagram::write(add_headers(packet, PlainDatagram::headers_size, wire::Family::ipv4, path),
                       plain.flow, plain.traffic_class,
                       static_cast<uint16_t>(next_identification()), sum, offload_ip, offload_udp);
  queues_.add(std::move(packet), path.interface);
}

[[gnu::noinline]] void Egress::route_plain() noexcept {
  const Stopwatch::Lap lap(stopwatch_, Stage::egress, plain_.size());
  wire::simd::dispatch([this]<typename Kernels>(Kernels) {
    const std::span<Plain> plains = plain_.take();
    for (const Plain& plain : plains) ipv4_paths_.prefetch(plain.flow.addresses);
    for (Plain& plain : plains) {
      const Path* path = ipv4_paths_.find(plain.flow.addresses);
      if (path == nullptr || wire::PlainDatagram::headers_size + plain.packet.size() > path->mtu)
          [[unlikely]] {
        send_the_long_way(plain);
      } else if (path->offloads_ipv4_checksum || path->offloads_udp_checksum) {
        send_by<Kernels>(plain, *path, path->offloads_ipv4_checksum, path->offloads_udp_checksum);
      } else {
        send_by<Kernels>(plain, *path, false, false);
      }
    }
  });
}

[[gnu::cold, gnu::noinline]] void Egress::send_the_long_way(Plain& plain) noexcept {
  const wire::Endpoint from = plain.flow.from();
  const wire::Endpoint to = plain.flow.to();
  wire::write_udp(plain.packet.prepend(wire::udp_header_size), from.port, to.port);
  route(std::move(plain.packet),
        {.source = from.address, .destination = to.address, .traffic_class = plain.traffic_class});
}

[[gnu::flatten, gnu::noinline]] void Egress::route(Packet packet,
                                                   const wire::IpHeader& header) noexcept {
  const Path* path = known_path(header);
  if (path == nullptr) path = find_path(packet, header);
  if (path == nullptr) return;
  if (header.size() + packet.size() > path->mtu)
    return send_in_fragments(std::move(packet), header, *path);

  const bool udp = header.protocol == wire::IpProtocol::udp;
  const bool offload_ip = header.family() == wire::Family::ipv4 && path->offloads_ipv4_checksum;
  const bool offload_udp = udp && path->offloads_udp_checksum;
  ask_for_offloads(packet, header.family(), offload_ip, offload_udp, *path);
  const wire::MutableBytes ip = add_headers(packet, header.size(), header.family(), *path);
  if (udp) wire::finish_udp(ip.subspan(header.size()), header, offload_udp);
  wire::write_ip(ip, header, {.identification = next_identification()}, offload_ip);
  queues_.add(std::move(packet), path->interface);
}

const Egress::Path* Egress::known_path(const wire::IpHeader& header) const noexcept {
  if (header.family() == wire::Family::ipv4) return ipv4_paths_.find(path_key(header));
  const Ipv6Path* known = ipv6_paths_.find(path_key(header));
  return known != nullptr && known->source == header.source &&
                 known->destination == header.destination
             ? &known->path
             : nullptr;
}

[[gnu::cold, gnu::noinline]] const Egress::Path* Egress::find_path(
    Packet& packet, const wire::IpHeader& header) noexcept {
  const auto departure = network_->route(header.source, header.destination);
  if (!departure) {
    counters_.count(Drop::no_route);
    return nullptr;
  }
  const auto fixed = network_->static_neighbours.find(departure->next_hop);
  const auto mac = fixed != network_->static_neighbours.end()
                       ? fixed->second
                       : shared_.neighbours.find(departure->next_hop);
  if (!mac) {
    packet.set_note(Unresolved{header, departure->next_hop});
    if (!io_.to_control(packet, Urgency::bulk)) counters_.count(Drop::control_ring_full);
    return nullptr;
  }

  const Interface& interface = *departure->interface;
  const wire::EthernetHeader header_fields{*mac, interface.port.mac, {}, interface.link.vlan};
  std::array<uint8_t, wire::EthernetHeader::max_size> ethernet{};
  header_fields.write(ethernet);
  const Path path{wire::load_native<decltype(Path::ethernet)>(ethernet, 0),
                  interface.mtu,
                  static_cast<uint8_t>(&interface - network_->interfaces.data()),
                  static_cast<uint8_t>(header_fields.size() % 64),
                  interface.port.offloads_ipv4_checksum,
                  interface.port.offloads_udp_checksum};
  return header.family() == wire::Family::ipv4
             ? ipv4_paths_.remember(path_key(header), path)
             : &ipv6_paths_.remember(path_key(header), {path, header.source, header.destination})
                    ->path;
}

/// Each fragment is a copy, since not every port can send a chain of buffers.
[[gnu::cold, gnu::noinline]] void Egress::send_in_fragments(Packet whole,
                                                            const wire::IpHeader& header,
                                                            const Path& path) noexcept {
  if (header.protocol == wire::IpProtocol::udp) wire::finish_udp(whole.bytes(), header, false);
  wire::Fragment fragment{.identification = next_identification(), .more = true};
  const size_t headers_size = wire::ip_headers_size(header, fragment);
  const size_t step = (path.mtu - headers_size) / wire::fragment_unit * wire::fragment_unit;
  const wire::Bytes payload = whole.bytes();
  for (size_t offset = 0; offset < payload.size(); offset += step) {
    Packet piece = Packet::allocate(shared_.spare_buffers);
    if (!piece) return counters_.count(Drop::no_buffer);
    fragment.offset = static_cast<uint16_t>(offset);
    fragment.more = offset + step < payload.size();
    piece.assign(payload.subspan(offset, std::min(step, payload.size() - offset)));
    wire::write_ip(add_headers(piece, headers_size, header.family(), path), header, fragment);
    queues_.add(std::move(piece), path.interface);
  }
  counters_.count(Event::datagrams_fragmented);
}

wire::MutableBytes Egress::add_headers(Packet& packet, size_t ip_headers_size, wire::Family family,
                                       const Path& path) noexcept {
  const size_t size = path.ethernet_size;
  const wire::MutableBytes frame = packet.prepend(size + ip_headers_size);
  // Without a tag, the type and the IP header then take its place.
  wire::store_native(frame, 0, path.ethernet);
  wire::store16(frame, size - sizeof(wire::EtherType), wire::code(wire::ether_type(family)));
  return frame.subspan(size);
}

void Egress::ask_for_offloads(Packet& packet, wire::Family family, bool ip, bool udp,
                              const Path& path) noexcept {
  rte_mbuf& mbuf = packet.mbuf();
  mbuf.ol_flags &= RTE_MBUF_F_EXTERNAL;
  if (!ip && !udp) return;
  const bool ipv4 = family == wire::Family::ipv4;
  mbuf.ol_flags |= (ipv4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) |
                   (ip ? RTE_MBUF_F_TX_IP_CKSUM : 0) | (udp ? RTE_MBUF_F_TX_UDP_CKSUM : 0);
  mbuf.tx_offload = uint64_t{path.ethernet_size} << RTE_MBUF_L2_LEN_OFS |
                    uint64_t{ipv4 ? wire::ipv4_header_size : wire::ipv6_header_size}
                        << RTE_MBUF_L3_LEN_OFS;
}

void Egress::flush() noexcept {
  if (!plain_.empty()) route_plain();
  queues_.flush();
}

}  // namespace flexgsn::dataplane
