#include "dataplane/observe/tap.hpp"

#include "dataplane/core/packet.hpp"
#include "wire/net/ethernet.hpp"

namespace flexgsn::dataplane {

void Tap::watch(Link link) {
  watch(Marks());
  link_ = link;
}

void Tap::watch(Marks marks) {
  link_.reset();
  marks_ = std::move(marks);
  used_ = 0;
  missed_ = 0;
}

uint64_t Tap::read(const Reader& reader, const KeyingReader& keying_reader) const {
  for (size_t at = 0, end = used_; at < end;) {
    const auto record = wire::load_native<Record>(octets_, at);
    const wire::Bytes content = wire::Bytes(octets_).subspan(at + sizeof record, record.size);
    record.is_keying ? keying_reader(record.time, wire::load_native<wire::llc::Keying>(content, 0))
                     : reader(record.time, content);
    at += sizeof record + record.size;
  }
  return missed_;
}

void Tap::see(PortId port, std::span<rte_mbuf* const> frames, Time time) noexcept {
  for (const rte_mbuf* mbuf : frames) {
    if (wants(port, Packet::bytes_of(*mbuf))) keep(*mbuf, time);
  }
}

bool Tap::wants(PortId port, wire::Bytes frame) const noexcept {
  if (link_) {
    const auto ethernet = wire::parse_ethernet(frame);
    return port == link_->port && (!ethernet || ethernet->vlan == link_->vlan);
  }
  const auto sighting = Sighting::of(frame);
  if (!sighting) return false;
  const size_t used = used_.load(std::memory_order_relaxed);
  return sighting->is_signalling() || marks_.are_on(*sighting) ||
         used < capacity / (sighting->kind == Sighting::Kind::later_fragment ? 2 : 8);
}

void Tap::see(const wire::llc::Keying& keying, Time time) noexcept {
  const wire::MutableBytes room = reserve({time, sizeof keying, true});
  if (!room.empty()) wire::store_native(room, 0, keying);
}

void Tap::keep(const rte_mbuf& mbuf, Time time) noexcept {
  const wire::MutableBytes room = reserve({time, mbuf.pkt_len});
  if (room.size() != mbuf.pkt_len) {
    missed_.fetch_add(1, std::memory_order_relaxed);
    return;
  }
  wire::Writer out(room);
  for (const rte_mbuf* piece = &mbuf; piece != nullptr; piece = piece->next)
    out.bytes(Packet::bytes_of(*piece));
}

wire::MutableBytes Tap::reserve(const Record& record) noexcept {
  size_t at = used_.load(std::memory_order_relaxed);
  do {
    if (at + sizeof record + record.size > capacity) return {};
  } while (!used_.compare_exchange_weak(at, at + sizeof record + record.size,
                                        std::memory_order_relaxed));
  wire::store_native(octets_, at, record);
  return wire::MutableBytes{octets_}.subspan(at + sizeof record, record.size);
}

}  // namespace flexgsn::dataplane
