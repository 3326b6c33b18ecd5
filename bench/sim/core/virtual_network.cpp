#include "sim/core/virtual_network.hpp"

#include "wire/net/udp.hpp"

namespace flexgsn::sim {

drivers::OfflineNode& VirtualNetwork::start_node(
    unsigned host_number, const std::shared_ptr<const config::Config>& config,
    controlplane::sigtran::SctpIo* sctp) {
  const auto sink = [this](Bytes frame) {
    const auto ip = wire::parse_ipv4(strip_link_layer(wire::LinkLayer::ethernet, frame)->bytes);
    send({{ip->header.source, wire::load16(ip->payload)},
          {ip->header.destination, wire::load16(ip->payload, 2)}},
         ip->payload.subspan(wire::udp_header_size));
  };
  wire::security::Block seed{};
  wire::store_native(seed, 0, chance_());
  const wire::IpAddress address = virtual_endpoint(host_number).address;
  nodes_.erase(address);
  return nodes_.try_emplace(address, config, sink, seed, sctp).first->second;
}

void VirtualNetwork::send(const NsPath& path, Bytes datagram) {
  constexpr unsigned longest_delay_ms = 500;
  const double fate = static_cast<double>(chance_() % 100'000) / 1000;
  const bool lost = fate < loss_percent;
  if (observer) observer(path, datagram, lost);
  if (lost) return;
  Datagram copy{path, {datagram.begin(), datagram.end()}};
  if (fate < loss_percent + late_percent + copy_percent)
    late_.emplace(timers_.now() + std::chrono::milliseconds(chance_() % longest_delay_ms), copy);
  if (fate >= loss_percent + late_percent) queue_.push_back(std::move(copy));
}

void VirtualNetwork::deliver(const Datagram& datagram) {
  const auto& [from, to] = datagram.path;
  if (cut_off.contains(from) || cut_off.contains(to)) return;
  const auto node = nodes_.find(to.address);
  if (node == nodes_.end()) {
    if (const Receive& receive = listeners_[to]) receive({to, from}, datagram.payload);
    return;
  }
  const wire::IpHeader header{from.address, to.address, wire::IpProtocol::udp};
  packet_.assign(header.size() + wire::udp_header_size, 0);
  packet_.insert(packet_.end(), datagram.payload.begin(), datagram.payload.end());
  wire::write_udp(std::span(packet_).subspan(header.size()), from.port, to.port);
  wire::write_ip(packet_, header, {});
  node->second.receive(wire::LinkLayer::raw_ip, packet_, timers_.now());
}

void VirtualNetwork::run_for(controlplane::Duration duration) {
  run_until([] { return false; }, duration);
}

bool VirtualNetwork::run_until(const std::function<bool()>& done, controlplane::Duration limit) {
  constexpr size_t most_in_a_step = 1'000'000;
  for (const auto end = timers_.now() + limit; !done();) {
    if (timers_.now() >= end) return false;
    timers_.advance(timers_.now() + step_);
    while (!late_.empty() && late_.begin()->first <= timers_.now())
      queue_.push_back(std::move(late_.extract(late_.begin()).mapped()));
    for (auto& [address, each] : nodes_) each.pass_time(timers_.now());
    for (size_t count = 0; !queue_.empty(); ++count) {
      if (count == most_in_a_step) throw std::runtime_error("datagrams go round without end");
      const Datagram datagram = std::move(queue_.front());
      queue_.pop_front();
      deliver(datagram);
    }
  }
  return true;
}

}  // namespace flexgsn::sim
