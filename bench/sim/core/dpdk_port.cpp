#include "sim/core/dpdk_port.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <rte_ethdev.h>

#include "drivers/loop/clock.hpp"
#include "drivers/machine/machine.hpp"
#include "drivers/pcap/capture.hpp"
#include "wire/base/text.hpp"
#include "wire/gb/llc.hpp"
#include "wire/net/glimpse.hpp"
#include "wire/net/icmp.hpp"
#include "wire/net/neighbour.hpp"

namespace flexgsn::sim {
namespace {

using dataplane::Packet;
using drivers::burst_size;

constexpr size_t most_waiting = 4096;
constexpr size_t most_captured_bytes = size_t{512} << 20;

config::Config config_for(const std::string& device) {
  const size_t comma = std::min(device.find(','), device.size());
  config::Config config;
  config.devices.push_back(
      {device.substr(0, comma), device.substr(std::min(comma + 1, device.size())), RTE_ETHER_MTU});
  config.capacity.extra_buffers = most_waiting;
  return config;
}

/// Whether it is what a node makes of load: user data, or a relayed request.
bool is_load(uint16_t port, Bytes datagram) {
  namespace bssgp = wire::bssgp;
  namespace gtp = wire::gtp;
  if (datagram.size() <= wire::ns::unitdata_header_size) return false;
  if (port == gtp::user_port) return gtp::v1::Message{datagram[1]} == gtp::v1::Message::g_pdu;
  if (port == gtp::control_port)
    return std::ranges::count(gtp::request_traits, datagram[1], &gtp::RequestTraits::type) != 0;
  const Bytes sdu = datagram.subspan(wire::ns::unitdata_header_size);
  const Bytes frame = frame_in_usual_unitdata(sdu, bssgp::Type{sdu[0]} == bssgp::Type::ul_unitdata
                                                       ? bssgp::Direction::uplink
                                                       : bssgp::Direction::downlink);
  const auto ui = wire::llc::parse_ui(frame);
  return wire::ns::Type{datagram[0]} == wire::ns::Type::unitdata && ui &&
         ui->sapi != wire::llc::gmm_sapi;
}

tl::expected<wire::IpPacket, wire::IpError> ip_in(const wire::EthernetFrame& frame) {
  return frame.type == wire::EtherType::ipv6 ? wire::parse_ipv6(frame.payload)
                                             : wire::parse_ipv4(frame.payload, true);
}

/// A reflector such as testpmd sends requests back as they are, and they count too.
bool is_load(Bytes bytes) {
  const auto glimpse = wire::glimpse_of(bytes);
  return glimpse && is_load(glimpse->destination.port, glimpse->payload);
}

drivers::Failure refusal_of(const std::string& path, std::string_view why, const char* remedy) {
  return {fmt::format("{} {}", wire::quote(path), why), remedy};
}

std::vector<Octets> frames_in(const std::string& path) {
  // That is 1,500 octets of user data, with all of Gb's headers.
  constexpr size_t largest_frame = 1700;
  drivers::CaptureReader reader(path);
  if (reader.link_layer() != wire::LinkLayer::ethernet)
    throw refusal_of(path, "is not of Ethernet frames", "make one with flexgsn-sim capture");
  std::vector<Octets> frames;
  size_t total = 0;
  while (const auto record = reader.next()) {
    const size_t octets = record->bytes.size();
    if (octets > largest_frame || octets < RTE_ETHER_HDR_LEN)
      throw refusal_of(path, fmt::format("has a frame of {} octets", octets),
                       "keep them to 14 to 1,700");
    total += octets;
    if (total > most_captured_bytes)
      throw refusal_of(path, "needs more than 512 MiB of buffers", "make it shorter");
    frames.emplace_back(record->bytes.begin(), record->bytes.end());
  }
  if (frames.empty()) throw refusal_of(path, "has no frames", "make one with flexgsn-sim capture");
  return frames;
}

}  // namespace

DpdkPort::DpdkPort(const std::string& device, const Framing& framing)
    : config_(config_for(device)),
      plan_(drivers::plan_start(config_, {}, most_captured_bytes)),
      eal_(plan_.eal_arguments),
      port_(config_.devices[0], plan_.probes[0], 1, plan_.memory.devices[0]),
      framing_{framing.destination, port_.traits().mac, framing.vlan} {}

bool DpdkPort::link_up() {
  port_.poll_link();
  return port_.status().link_up;
}

void DpdkPort::listen(const wire::Endpoint& local, Medium::Receive receive) {
  stations_.erase(local);
  if (receive) stations_[local] = std::move(receive);
}

void DpdkPort::send(const NsPath& path, Bytes datagram) {
  const Octets frame = framing_.frame_of(path, datagram);
  if (frame.size() <= RTE_ETHER_MTU + wire::EthernetHeader::max_size) queue(frame);
}

/// In a flood a station's frame has the same chance as the others of finding no room.
void DpdkPort::queue(Bytes frame) {
  if (flood_ && flood_->sending() && flood_->offered() != 0 &&
      wire::mix(++draws_) % flood_->offered() >= flood_->sent())
    return;
  Packet packet = Packet::allocate(port_.buffers().get());
  if (!packet || waiting_.size() == most_waiting) return;
  packet.assign(frame);
  waiting_.push_back(std::move(packet));
}

DpdkPort::Capture DpdkPort::load(const std::string& path) {
  const std::vector<Octets> frames = frames_in(path);
  const size_t largest = std::ranges::max(frames, {}, &Octets::size).size();
  const drivers::PoolSize size{static_cast<unsigned>(frames.size()),
                               static_cast<uint16_t>(RTE_PKTMBUF_HEADROOM + largest)};
  if (size.bytes() > most_captured_bytes)
    throw refusal_of(path, "needs more than 512 MiB of buffers", "make it shorter");
  Capture capture{{size, drivers::unknown_node}, {}};
  for (const Octets& frame : frames)
    capture.frames.emplace_back(Packet::allocate(capture.buffers.get())).assign(frame);
  return capture;
}

void DpdkPort::start_flood(const std::string& capture, const Flood::Plan& plan) {
  auto loaded = captures_.find(capture);
  if (loaded == captures_.end()) loaded = captures_.emplace(capture, load(capture)).first;
  looped_ = &loaded->second;
  flood_.emplace(plan, drivers::now());
}

void DpdkPort::send_once(const std::string& capture, const Flood::Plan& plan) {
  sent_once_ = frames_in(capture);
  copies_.clear();
  looped_ = nullptr;
  flood_.emplace(plan, drivers::now());
}

/// A port cannot wake its thread, so an idle one is looked at every few dozen microseconds.
bool DpdkPort::wait(controlplane::Duration limit, int input) {
  constexpr unsigned patience = 64;
  constexpr unsigned turns_between_looks = 4096;
  constexpr controlplane::Duration nap = std::chrono::microseconds(50);
  const bool rests = idle_turns_ > patience && (!flood_ || flood_->may_rest());
  if (!rests && ++turns_ % turns_between_looks != 0) return false;
  const timespec time{0, rests ? std::min(limit, nap).count() : 0};
  pollfd source{input, POLLIN, 0};
  return ppoll(&source, 1, &time, nullptr) > 0;
}

void DpdkPort::deliver() {
  if (port_.may_transmit()) transmit();
  std::array<rte_mbuf*, size_t{2} * burst_size> burst;
  const size_t count = rte_eth_rx_burst(port_.id(), 0, burst.data(), burst.size());
  idle_turns_ = count == 0 ? idle_turns_ + 1 : 0;
  const bool listens = flood_ && !flood_->over();
  size_t load = 0;
  for (const rte_mbuf* mbuf : std::span(burst).first(count)) {
    if (listens && is_load(Packet::bytes_of(*mbuf))) {
      ++load;
    } else {
      receive(Packet::bytes_of(*mbuf));
    }
  }
  rte_pktmbuf_free_bulk(burst.data(), static_cast<unsigned>(count));
  if (listens) flood_->note_received(load, drivers::now());
}

size_t DpdkPort::transmit_first(std::deque<Packet>& packets, size_t count) {
  std::array<rte_mbuf*, burst_size> burst;
  for (size_t each = 0; each < count; ++each) burst[each] = &packets[each].mbuf();
  const size_t sent = rte_eth_tx_burst(port_.id(), 0, burst.data(), static_cast<uint16_t>(count));
  for (size_t each = 0; each < sent; ++each) packets[each].release();
  packets.erase(packets.begin(), packets.begin() + static_cast<ptrdiff_t>(sent));
  return sent;
}

void DpdkPort::transmit() {
  while (!waiting_.empty()) {
    const size_t count = std::min<size_t>(waiting_.size(), burst_size);
    if (transmit_first(waiting_, count) != count) return;
  }
  if (flood_ && flood_->sending()) looped_ != nullptr ? transmit_flood() : transmit_once();
}

void DpdkPort::transmit_once() {
  const auto now = drivers::now();
  const auto rest = std::span(sent_once_).subspan(flood_->sent());
  const auto wanted = std::min<uint64_t>({flood_->due(now), burst_size, rest.size()});
  while (copies_.size() < wanted) {
    Packet packet = Packet::allocate(port_.buffers().get());
    if (!packet) break;
    packet.assign(rest[copies_.size()]);
    copies_.push_back(std::move(packet));
  }
  const size_t count = std::min<size_t>(wanted, copies_.size());
  const size_t sent = transmit_first(copies_, count);
  flood_->note_sent(sent, sent != count, now);
  if (sent == rest.size()) flood_->stop(drivers::now());
}

void DpdkPort::transmit_flood() {
  const auto now = drivers::now();
  const uint64_t count = std::min<uint64_t>(flood_->due(now), burst_size);
  const std::vector<Packet>& frames = looped_->frames;
  std::array<rte_mbuf*, burst_size> burst;
  // By those sent, so that a mobile's two frames keep taking turns.
  for (size_t each = 0, next = flood_->sent() % frames.size(); each < count; ++each) {
    rte_mbuf* mbuf = burst[each] = &frames[next].mbuf();
    rte_mbuf_refcnt_set(mbuf, static_cast<uint16_t>(rte_mbuf_refcnt_read(mbuf) + 1));
    if (++next == frames.size()) next = 0;
  }
  const size_t sent = rte_eth_tx_burst(port_.id(), 0, burst.data(), static_cast<uint16_t>(count));
  for (rte_mbuf* mbuf : std::span(burst).first(count).subspan(sent))
    rte_mbuf_refcnt_set(mbuf, static_cast<uint16_t>(rte_mbuf_refcnt_read(mbuf) - 1));
  flood_->note_sent(sent, sent != count, now);
}

void DpdkPort::receive(Bytes frame) {
  const auto ethernet = wire::parse_ethernet(frame);
  if (!ethernet) return;
  const auto ip = ip_in(*ethernet);
  if (ip && ip->header.protocol == wire::IpProtocol::udp && !ip->fragment.is_partial()) {
    const auto udp = wire::parse_udp(*ip);
    const auto station =
        udp ? stations_.find(wire::Endpoint{ip->header.destination, udp->destination_port})
            : stations_.end();
    if (station != stations_.end())
      station->second({station->first, {ip->header.source, udp->source_port}}, udp->payload);
    return;
  }
  using Kind = wire::NeighbourMessage::Kind;
  const auto message = ethernet->type == wire::EtherType::arp ? wire::parse_arp(ethernet->payload)
                       : ip && wire::is_icmp(ip->header) && wire::is_intact_icmp(*ip)
                           ? wire::parse_neighbour_discovery(*ip)
                           : std::nullopt;
  if (!message || message->kind != Kind::question ||
      std::ranges::none_of(stations_,
                           [&](const auto& each) { return each.first.address == message->target; }))
    return;
  std::array<uint8_t, wire::max_neighbour_frame_size> room{};
  queue(std::span(room).first(
      write_neighbour_frame(room, {Kind::answer, message->target, message->sender, framing_.source},
                            framing_.vlan, ethernet->source())));
}

}  // namespace flexgsn::sim
