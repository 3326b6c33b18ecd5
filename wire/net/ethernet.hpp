// Ethernet II, with at most one IEEE 802.1Q tag.
#pragma once

#include <optional>

#include "wire/base/address.hpp"
#include "wire/base/bytes.hpp"

namespace flexgsn::wire {

enum class EtherType : uint16_t {
  ipv4 = 0x0800,
  arp = 0x0806,
  vlan = 0x8100,
  ipv6 = 0x86DD,
  service_vlan = 0x88A8,
  legacy_service_vlan = 0x9100,
};

constexpr EtherType ether_type(Family family) noexcept {
  return family == Family::ipv4 ? EtherType::ipv4 : EtherType::ipv6;
}

struct EthernetHeader {
  static constexpr size_t untagged_size = 14;
  static constexpr size_t tag_size = 4;
  static constexpr size_t max_size = untagged_size + tag_size;
  static constexpr uint16_t max_vlan = 4094;

  MacAddress destination;
  MacAddress source;
  EtherType type{};
  uint16_t vlan = 0;  ///< 0 for no tag.

  [[nodiscard]] size_t size() const noexcept { return vlan == 0 ? untagged_size : max_size; }

  void write(MutableBytes room) const noexcept {
    Writer out(room);
    out.bytes(destination.octets).bytes(source.octets);
    if (vlan != 0) out.u16(code(EtherType::vlan)).u16(vlan);
    out.u16(code(type));
  }
};

struct EthernetFrame {
  Bytes addresses;
  Bytes payload;
  EtherType type{};
  uint16_t vlan = 0;  ///< 0 when untagged, or tagged for priority only.

  [[nodiscard]] MacAddress destination() const noexcept { return MacAddress::read(addresses, 0); }
  [[nodiscard]] MacAddress source() const noexcept {
    return MacAddress::read(addresses, MacAddress::size);
  }
};

[[nodiscard]] inline std::optional<EthernetFrame> parse_ethernet(Bytes frame) noexcept {
  constexpr size_t type_at = 2 * MacAddress::size;
  constexpr uint16_t vlan_id_mask = 0x0FFF;
  if (frame.size() < EthernetHeader::untagged_size) return std::nullopt;
  const EtherType type{load16(frame, type_at)};
  const Bytes rest = frame.subspan(EthernetHeader::untagged_size);
  if (type != EtherType::vlan) return EthernetFrame{frame.first(type_at), rest, type};
  if (rest.size() < EthernetHeader::tag_size) return std::nullopt;
  return EthernetFrame{frame.first(type_at), rest.subspan(EthernetHeader::tag_size),
                       EtherType{load16(rest, 2)},
                       static_cast<uint16_t>(load16(rest) & vlan_id_mask)};
}

}  // namespace flexgsn::wire
