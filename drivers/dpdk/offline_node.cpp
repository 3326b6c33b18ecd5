#include "drivers/dpdk/offline_node.hpp"

#include "controlplane/sgsn/sgsn.hpp"
#include "drivers/machine/machine.hpp"

namespace flexgsn::drivers {
namespace {

using dataplane::Drop;
using dataplane::Packet;
using Round = dataplane::Worker::Round;

constexpr unsigned smallest_neighbour_table = 8;

PoolSize pool_size(const config::Config& config) {
  constexpr unsigned in_flight = 128;
  return {dataplane::Reassembly::most_buffers(config.capacity.reassemblies) + in_flight +
              (config.has_tunnels() ? config.capacity.buffered_packets : 0),
          dataplane::spare_buffer_size};
}

}  // namespace

controlplane::Setup offline_setup(const std::shared_ptr<const config::Config>& config) {
  controlplane::Setup setup{.config = config, .slots = controlplane::assign_counter_slots(*config)};
  for (const config::Device& device : config->devices) {
    const wire::MacAddress made_up{{2, 0, 0, 0, 0, static_cast<uint8_t>(setup.ports.size() + 1)}};
    setup.ports.push_back({.mac = device.mac.value_or(made_up), .point_to_point = true});
  }
  for (const wire::IpAddress address : config->gtp_addresses()) setup.restart_counters[address] = 0;
  return setup;
}

size_t OfflineNode::memory_needed(const config::Config& config) {
  return MemoryPlan(config, 1).table_bytes + pool_size(config).bytes();
}

OfflineNode::OfflineNode(const std::shared_ptr<const config::Config>& config, Sink sink,
                         const wire::security::Block& seed, controlplane::sigtran::SctpIo* sctp)
    : setup_(offline_setup(config)),
      sink_(std::move(sink)),
      seed_(seed),
      sctp_(sctp),
      buffers_(pool_size(*setup_.config), unknown_node),
      neighbours_(smallest_neighbour_table),
      role_state_(*config, 1),
      shared_{.neighbours = neighbours_,
              .gb = role_state_.gb.get(),
              .user_plane = role_state_.user_plane.get(),
              .passages = role_state_.passages.get(),
              .spare_buffers = buffers_.get(),
              .reassemblies = setup_.config->capacity.reassemblies},
      tables_(controlplane::build_tables(setup_, std::pmr::new_delete_resource())),
      own_counters_(std::make_unique<dataplane::Counters>()),
      worker_(std::make_unique<dataplane::Worker>(shared_, 0, static_cast<WorkerIo&>(*this))),
      paths_({*this, timers_, *own_counters_}),
      roles_({*this, timers_, *own_counters_}, role_state_, {this, this}, paths_, *config) {
  roles_.configure(setup_);
}

void OfflineNode::receive(wire::LinkLayer layer, wire::Bytes record, dataplane::Instant time) {
  pass_time(time);
  const auto payload = wire::strip_link_layer(layer, record);
  if (!payload) return own_counters_->count(Drop::frame_malformed);
  Packet packet = Packet::allocate(buffers_.get());
  if (!packet) return own_counters_->count(Drop::no_buffer);
  if (payload->bytes.size() > packet.room().size()) return own_counters_->count(Drop::too_large);

  const dataplane::Interface& interface = arrival(*payload);
  const wire::EthernetHeader header{interface.port.mac, {}, payload->type, interface.link.vlan};
  packet.assign(payload->bytes);
  header.write(packet.prepend(header.size()));
  rte_mbuf* mbuf = packet.release();
  Round(*worker_, *tables_, now_).receive(interface.link.port, {&mbuf, 1});
  pass_time(time);
}

void OfflineNode::pass_time(dataplane::Instant time) {
  if (time > now_) Round(*worker_, *tables_, now_ = time).take_over({});
  do {
    timers_.advance(now_);
    settle();
  } while (timers_.next_deadline().value_or(dataplane::Instant::max()) <= now_);
}

void OfflineNode::settle() {
  while (!for_control_.empty()) {
    Packet packet = std::move(for_control_.front());
    for_control_.pop_front();
    stand_in_for_control(std::move(packet));
  }
  for (const wire::dns::Question& question : std::exchange(names_asked_, {}))
    roles_.sgsn()->names().resolved(question, {});
}

bool OfflineNode::to_worker(Packet& packet, unsigned /*worker*/) noexcept {
  const size_t before = for_control_.size();
  rte_mbuf* const mbuf = packet.release();
  Round(*worker_, *tables_, now_).take_over({&mbuf, 1});
  // What it has sent leaves at once, so that no number of answers can use up the buffers.
  std::deque<Packet> sent(
      std::make_move_iterator(for_control_.begin() + static_cast<ptrdiff_t>(before)),
      std::make_move_iterator(for_control_.end()));
  for_control_.resize(before);
  for (Packet& each : sent) {
    if (std::holds_alternative<dataplane::Unresolved>(each.note())) {
      stand_in_for_control(std::move(each));
    } else {
      for_control_.push_back(std::move(each));
    }
  }
  return true;
}

void OfflineNode::finish() {
  now_ += 2 * dataplane::Reassembly::lifetime;
  const Round last(*worker_, *tables_, now_);
}

const dataplane::Interface& OfflineNode::arrival(const wire::NetworkPayload& payload) const {
  const dataplane::NetworkTable& network = tables_->network;
  const auto ip = payload.type == wire::EtherType::ipv6 ? wire::parse_ipv6(payload.bytes)
                                                        : wire::parse_ipv4(payload.bytes, true);
  const dataplane::LocalAddress* local = ip ? network.local(ip->header.destination) : nullptr;
  return network.interfaces[local != nullptr ? local->interface : 0];
}

void OfflineNode::stand_in_for_control(Packet packet) {
  const dataplane::Note note = packet.note();
  if (const auto* unresolved = std::get_if<dataplane::Unresolved>(&note))
    return send_without_neighbour(std::move(packet), *unresolved);
  if (const auto* echo = std::get_if<dataplane::HeardEcho>(&note))
    return own_counters_->count(paths_.receive(*echo));
  own_counters_->count(roles_.receive(packet).value_or(Drop::not_replayed));
}

/// A capture's neighbours cannot be asked, so each has the zero MAC for the one packet.
void OfflineNode::send_without_neighbour(Packet packet, const dataplane::Unresolved& unresolved) {
  if (!neighbours_.set(unresolved.next_hop, {}))
    return own_counters_->count(Drop::neighbour_table_full);
  packet.set_note(dataplane::ToRoute{unresolved.header});
  to_worker(packet, 0);
  if (const auto remains = neighbours_.erase(unresolved.next_hop)) neighbours_.reclaim(*remains);
}

size_t OfflineNode::transmit(dataplane::PortId /*port*/, std::span<rte_mbuf*> frames) noexcept {
  for (rte_mbuf* mbuf : frames) sink_(Packet(mbuf).bytes());
  return frames.size();
}

bool OfflineNode::to_control(Packet& packet, dataplane::Urgency /*urgency*/) noexcept {
  for_control_.push_back(std::move(packet));
  return true;
}

}  // namespace flexgsn::drivers
