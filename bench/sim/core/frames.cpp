#include "sim/core/frames.hpp"

#include "wire/net/udp.hpp"

namespace flexgsn::sim {

Octets Framing::frame_of(const NsPath& path, Bytes datagram) const {
  const wire::IpHeader ip{path.local.address, path.remote.address};
  const wire::EthernetHeader ethernet{destination, source, wire::ether_type(ip.family()), vlan};
  Octets frame(ethernet.size() + ip.size() + wire::udp_header_size + datagram.size());
  const wire::MutableBytes packet = std::span(frame).subspan(ethernet.size());
  const wire::MutableBytes udp = packet.subspan(ip.size());
  std::ranges::copy(datagram, udp.subspan(wire::udp_header_size).begin());
  wire::write_udp(udp, path.local.port, path.remote.port);
  wire::finish_udp(udp, ip, false);
  wire::write_ip(packet, ip, {});
  ethernet.write(frame);
  return frame;
}

}  // namespace flexgsn::sim
