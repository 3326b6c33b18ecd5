#include "dataplane/worker/ip_input.hpp"

#include "dataplane/gb/input.hpp"
#include "dataplane/sgsn/stage.hpp"
#include "dataplane/sgw/forwarding.hpp"
#include "dataplane/worker/gtp_control.hpp"
#include "wire/net/icmp.hpp"
#include "wire/pfcp/codes.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::dataplane {
namespace {

using wire::Family;
using wire::IcmpType;
using wire::IpPacket;

constexpr uint32_t icmp_echoes_per_second = 1000;
constexpr uint16_t udp_echo_port = 7;

Drop drop_for(wire::IpError error) noexcept {
  switch (error) {
    case wire::IpError::truncated: return Drop::ip_truncated;
    case wire::IpError::checksum: return Drop::ip_checksum;
    case wire::IpError::unsupported: return Drop::ip_unsupported;
    case wire::IpError::malformed: break;
  }
  return Drop::ip_malformed;
}

Drop drop_for(wire::UdpError error) noexcept {
  switch (error) {
    case wire::UdpError::checksum: return Drop::udp_checksum;
    case wire::UdpError::checksum_unfinished: return Drop::udp_checksum_unfinished;
    case wire::UdpError::malformed: break;
  }
  return Drop::udp_malformed;
}

/// None, and counted, if it cannot be done.
[[gnu::cold, gnu::noinline]] Packet in_spare_buffer(Context& context, Packet packet) noexcept {
  const bool fits = packet.fits_spare_buffer();
  Packet copy = fits ? packet.copy_to(context.shared.spare_buffers) : Packet();
  if (!copy) context.counters.count(fits ? Drop::no_buffer : Drop::too_large);
  return copy;
}

[[gnu::cold, gnu::noinline]] Drop pass_neighbour_message(
    Context& context, Packet packet, Link link,
    std::optional<wire::NeighbourMessage> message) noexcept {
  if (!message) return Drop::neighbour_malformed;
  const auto sender = wire::parse_ethernet(packet.bytes())->source();
  // A storm between other hosts must not crowd out what is said to this node.
  const bool for_us = context.tables->network.local(message->target) != nullptr;
  return context.to_control(std::move(packet), HeardNeighbour{*message, link, sender},
                            for_us ? Urgency::supervision : Urgency::bulk);
}

bool is_neighbour_discovery(const IpPacket& ip) noexcept {
  if (ip.header.protocol != wire::IpProtocol::icmpv6 || ip.header.family() != Family::ipv6 ||
      ip.fragment.is_partial() || ip.payload.empty()) {
    return false;
  }
  const IcmpType type{ip.payload[0]};
  return type == IcmpType::neighbour_solicitation || type == IcmpType::neighbour_advertisement;
}

[[gnu::cold, gnu::noinline]] Drop answer_icmp(Context& context, Packet packet,
                                              IpPacket ip) noexcept {
  if (!wire::is_intact_icmp(ip)) return Drop::icmp_malformed;
  const bool ipv4 = ip.header.family() == Family::ipv4;
  if (IcmpType{ip.payload[0]} !=
      (ipv4 ? IcmpType::ipv4_echo_request : IcmpType::ipv6_echo_request)) {
    return Drop::icmp_ignored;
  }
  if (!context.shared.icmp_echoes.admit(context.now, icmp_echoes_per_second)) {
    return Drop::icmp_rate_limited;
  }
  const wire::IpHeader reply{.source = ip.header.destination,
                             .destination = ip.header.source,
                             .protocol = ip.header.protocol,
                             .traffic_class = ip.header.traffic_class};
  packet.narrow(ip.payload);
  wire::finish_icmp(packet.bytes(), reply,
                    ipv4 ? IcmpType::ipv4_echo_reply : IcmpType::ipv6_echo_reply);
  context.egress.send_ip(std::move(packet), reply);
  context.counters.count(Event::icmp_echoes_answered);
  return Drop::none;
}

/// RFC 862, for a tester's latency probes. Only peers get an answer, and none from a well-known
/// port, which could be another service that answers everything.
[[gnu::cold, gnu::noinline]] Drop answer_udp_echo(Context& context, Packet packet,
                                                  const wire::IpHeader& header,
                                                  wire::Datagram datagram) noexcept {
  constexpr uint16_t first_registered_port = 1024;
  if (!context.tables->network.udp_echo || datagram.destination_port != udp_echo_port)
    return Drop::udp_port_closed;
  if (!context.tables->is_peer(header.source) || datagram.source_port < first_registered_port)
    return Drop::source_not_allowed;
  if (!context.shared.icmp_echoes.admit(context.now, icmp_echoes_per_second))
    return Drop::icmp_rate_limited;
  packet.narrow(datagram.payload);
  context.egress.send_udp(std::move(packet), {header.destination, udp_echo_port},
                          {header.source, datagram.source_port}, header.traffic_class);
  context.counters.count(Event::udp_echoes_answered);
  return Drop::none;
}

Inlet inlet_at(Context& context, const LocalAddress& local, uint16_t port) noexcept {
  if (port == wire::gtp::user_port && local.gateway_user)
    return {&context.gateway_user, run_gateway_user, &local};
  if (port == wire::gtp::control_port && local.gateway_control)
    return {&context.gateway_control, run_gateway_control, &local};
  if (port == wire::pfcp::port && (local.control_plane_pfcp || local.user_plane_pfcp))
    return {&context.pfcp, run_pfcp, &local};
  if (port == wire::gtp::control_port && local.takes_gtp_control)
    return {&context.gtp_control, run_gtp_control, &local};
  if (const GbListener* listener = context.tables->gb.listener({local.address, port}))
    return {&context.gb, run_gb, &local, listener};
  if (port == wire::gtp::user_port &&
      context.tables->sgsn.gn[local.address.family()] == local.address)
    return {&context.gtp_user, run_gtp_user, &local};
  return {};
}

Drop deliver(Context& context, Packet packet, const IpPacket& ip,
             const LocalAddress& local) noexcept {
  if (ip.header.size() + ip.payload.size() > max_packet_size) return dropped(Drop::too_large);
  if (wire::is_icmp(ip.header)) return answer_icmp(context, std::move(packet), ip);
  if (ip.header.protocol != wire::IpProtocol::udp) return dropped(Drop::unknown_protocol);
  // Some NICs call good what they have not checked, as behind extension headers.
  const bool plain = wire::offset_in(packet.bytes(), ip.payload) <=
                     wire::EthernetHeader::max_size + ip.header.size();
  const auto datagram = wire::parse_udp(ip, plain && packet.nic_verified_udp());
  if (!datagram) return drop_for(datagram.error());
  if (datagram->source_port == 0) return dropped(Drop::udp_malformed);
  const Inlet inlet = inlet_at(context, local, datagram->destination_port);
  if (inlet.batch == nullptr)
    return answer_udp_echo(context, std::move(packet), ip.header, *datagram);
  packet.narrow(datagram->payload);
  Arrival& arrival = inlet.add(context, std::move(packet));
  arrival.source = {ip.header.source, datagram->source_port};
  arrival.traffic_class = ip.header.traffic_class;
  arrival.payload_sum = unknown_sum;
  return Drop::none;
}

/// RSS may spread the fragments of one datagram, since only the first has the ports.
[[gnu::cold, gnu::noinline]] Drop pass_to_owner(Context& context, Packet packet,
                                                IpPacket ip) noexcept {
  context.counters.count(Event::fragments_received);
  const Family family = ip.header.family();
  if (family == Family::ipv4 && ip.header.protocol != wire::IpProtocol::udp &&
      !wire::is_icmp(ip.header)) {
    return Drop::unknown_protocol;
  }
  // rte_ip_frag knows neither options nor extension headers, so it gets plain headers.
  packet.narrow(ip.payload);
  wire::write_ip(packet.prepend(wire::ip_headers_size(ip.header, ip.fragment)), ip.header,
                 ip.fragment);

  const uint64_t spread =
      wire::IpAddress::ipv6(ip.header.source.hash(), ip.fragment.identification).hash() >> 32;
  const auto owner = static_cast<unsigned>(spread % context.shared.worker_count);
  const ToReassemble note{family, context.tables->is_peer(ip.header.source)};
  if (owner == context.worker) return receive_fragment(context, std::move(packet), note);
  packet.set_note(note);
  if (!context.io.to_worker(packet, owner)) return Drop::worker_ring_full;
  context.counters.count(Event::fragments_handed_over);
  return Drop::none;
}

[[gnu::cold, gnu::noinline]] Drop receive_discovery(Context& context, Packet packet, Link link,
                                                    IpPacket ip) noexcept {
  return pass_neighbour_message(
      context, std::move(packet), link,
      wire::is_intact_icmp(ip) ? wire::parse_neighbour_discovery(ip) : std::nullopt);
}

Drop receive_ip(Context& context, Packet packet, Link link,
                const tl::expected<IpPacket, wire::IpError>& ip) noexcept {
  if (!ip) return drop_for(ip.error());
  if (is_neighbour_discovery(*ip)) return receive_discovery(context, std::move(packet), link, *ip);
  const LocalAddress* local = context.tables->network.local(ip->header.destination);
  if (local == nullptr) return dropped(Drop::not_our_address);
  if (!ip->header.source.is_unicast()) return dropped(Drop::ip_bad_source);
  if (ip->fragment.is_partial()) return pass_to_owner(context, std::move(packet), *ip);
  return deliver(context, std::move(packet), *ip, *local);
}

[[gnu::flatten, gnu::noinline]] Drop receive_any(Context& context, Packet packet,
                                                 Link link) noexcept {
  const wire::EthernetFrame frame = *wire::parse_ethernet(packet.bytes());
  if (frame.type == wire::EtherType::ipv6) {
    return receive_ip(context, std::move(packet), link, wire::parse_ipv6(frame.payload));
  }
  if (frame.type == wire::EtherType::ipv4) {
    const bool verified = packet.nic_verified_ip();
    return receive_ip(context, std::move(packet), link, wire::parse_ipv4(frame.payload, verified));
  }
  if (frame.type != wire::EtherType::arp) return dropped(Drop::unknown_ethertype);
  return pass_neighbour_message(context, std::move(packet), link, wire::parse_arp(frame.payload));
}

[[gnu::noinline]] Drop receive_frame(Context& context, PortId port, Packet packet) noexcept {
  if (!packet.is_editable()) {
    packet = in_spare_buffer(context, std::move(packet));
    if (!packet) return Drop::none;
  }
  const auto frame = wire::parse_ethernet(packet.bytes());
  if (!frame) return dropped(Drop::frame_malformed);
  const Interface* interface = context.tables->network.interface_on({port, frame->vlan});
  if (interface == nullptr) return dropped(Drop::unknown_vlan);
  Counters::Interface& counters = context.counters.interfaces[interface->counter_slot];
  counters.rx_packets.add();
  counters.rx_bytes.add(packet.size());
  if (!interface->port.takes(frame->destination())) return dropped(Drop::not_our_mac);
  return receive_any(context, std::move(packet), interface->link);
}

/// Null unless the frame has a PlainDatagram for a role.
[[gnu::noinline]] const FrameShape* learn_frame_shape(Context& context, PortId port,
                                                      wire::Bytes bytes) noexcept {
  const auto frame = wire::parse_ethernet(bytes);
  const auto plain = frame && frame->type == wire::EtherType::ipv4
                         ? wire::PlainDatagram::parse(frame->payload)
                         : std::nullopt;
  if (!plain) return nullptr;
  const Interface* interface = context.tables->network.interface_on({port, frame->vlan});
  const LocalAddress* local = context.tables->network.local(plain->destination().address);
  if (interface == nullptr || !interface->port.takes(frame->destination()) || local == nullptr)
    return nullptr;
  const Inlet inlet = inlet_at(context, *local, plain->destination().port);
  if (inlet.batch == nullptr) return nullptr;

  const auto ethernet_size = static_cast<uint8_t>(wire::offset_in(bytes, frame->payload));
  FrameShape& shape =
      context.frame_shapes[context.frame_shapes_learnt++ % context.frame_shapes.size()];
  shape = {{}, {}, inlet, context.tables->generation, port, interface->counter_slot, ethernet_size};
  const auto header = std::span(shape.mask).first(ethernet_size);
  std::ranges::fill(header, UINT8_MAX);
  std::ranges::fill(header.subspan(wire::MacAddress::size, wire::MacAddress::size), 0);
  wire::store_native(shape.mask, ethernet_size, wire::PlainDatagram::common_bits);
  for (size_t at = 0; at < ethernet_size + wire::PlainDatagram::headers_size; ++at)
    shape.pattern[at] = bytes[at] & shape.mask[at];
  return &shape;
}

template <typename Kernels>
const FrameShape* shape_of(Context& context, PortId port, rte_mbuf* mbuf) noexcept {
  const Packet::Loan packet(mbuf);
  if (!packet->is_editable()) return nullptr;
  for (const FrameShape& shape : context.frame_shapes) {
    if (shape.generation == context.tables->generation && shape.port == port &&
        Kernels::fits(packet->room(), shape.mask, shape.pattern))
      return &shape;
  }
  return learn_frame_shape(context, port, packet->bytes());
}

/// The shortcut. It takes leading frames for as long as they have this shape and are intact, and
/// returns how many. The verdict on any other is left to receive_frame.
template <typename Kernels>
size_t take_alike(Context& context, const FrameShape& shape,
                  std::span<rte_mbuf* const> frames) noexcept {
  using wire::PlainDatagram;
  static_assert(FrameShape::size == wire::simd::pattern_size && FrameShape::size <= edit_room);
  const size_t ethernet_size = shape.ethernet_size;
  const size_t headers_size = ethernet_size + PlainDatagram::headers_size;
  uint64_t octets = 0;
  auto next = frames.begin();
  for (; next != frames.end(); ++next) {
    Packet::Loan packet(*next);
    const wire::Bytes frame = packet->bytes();
    if (!packet->is_editable() || frame.size() - headers_size > max_packet_size - headers_size ||
        !Kernels::fits(packet->room(), shape.mask, shape.pattern)) [[unlikely]] {
      break;
    }
    const auto plain = PlainDatagram::parse_alike(frame.subspan(ethernet_size));
    if (!plain || (!packet->nic_verified_ip() && !plain->has_right_ip_checksum())) [[unlikely]] {
      break;
    }
    uint64_t sum = unknown_sum;
    if (!packet->nic_verified_udp() && plain->has_udp_checksum()) [[likely]] {
      sum = Kernels::sum(plain->payload());
      if (!plain->has_right_udp_checksum(sum)) [[unlikely]] {
        break;
      }
    }
    const wire::IpAddress address = plain->source().address;
    const uint16_t source_port = plain->source().port;
    if (!address.is_unicast() || source_port == 0) [[unlikely]] {
      break;
    }
    octets += frame.size();
    packet->narrow(headers_size, plain->payload().size());
    Arrival& arrival = shape.inlet.add(context, packet.take());
    arrival.source.address = address;
    arrival.source.port = source_port;
    arrival.traffic_class = plain->traffic_class();
    arrival.payload_sum = sum;
  }
  const auto taken = static_cast<size_t>(next - frames.begin());
  Counters::Interface& counters = context.counters.interfaces[shape.interface];
  counters.rx_packets.add(taken);
  counters.rx_bytes.add(octets);
  return taken;
}

}  // namespace

void receive_frames(Context& context, PortId port, std::span<rte_mbuf* const> frames) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::ip_input, frames.size());
  for (const rte_mbuf* mbuf : frames) Packet::prefetch_headers(*mbuf);
  wire::simd::dispatch([&context, port, frames]<typename Kernels>(Kernels) {
    for (auto rest = frames; !rest.empty();) {
      const FrameShape* shape = shape_of<Kernels>(context, port, rest.front());
      const size_t taken = shape != nullptr ? take_alike<Kernels>(context, *shape, rest) : 0;
      if (taken == 0) context.counters.count(receive_frame(context, port, Packet(rest.front())));
      rest = rest.subspan(std::max<size_t>(taken, 1));
    }
  });
}

[[gnu::noinline]] Drop receive_fragment(Context& context, Packet packet,
                                        ToReassemble note) noexcept {
  Reassembly& table = note.from_peer ? context.reassembly : context.strangers_reassembly;
  packet = table.add(std::move(packet), note.family, context.now);
  if (packet) packet = in_spare_buffer(context, std::move(packet));
  if (!packet) return Drop::none;
  context.counters.count(Event::datagrams_reassembled);

  const auto ip = note.family == Family::ipv4 ? wire::parse_ipv4(packet.bytes(), true)
                                              : wire::parse_ipv6(packet.bytes());
  if (!ip) return drop_for(ip.error());
  if (ip->fragment.is_partial()) return Drop::ip_malformed;
  const LocalAddress* local = context.tables->network.local(ip->header.destination);
  return local == nullptr ? Drop::not_our_address
                          : deliver(context, std::move(packet), *ip, *local);
}

}  // namespace flexgsn::dataplane
