// The link layers that capture files have, reduced to what they carry.
#pragma once

#include <optional>

#include "wire/net/ethernet.hpp"

namespace flexgsn::wire {

enum class LinkLayer : uint8_t { ethernet, linux_cooked_v1, linux_cooked_v2, raw_ip };

struct NetworkPayload {
  EtherType type{};
  Bytes bytes;
};

/// Strips the link header and any number of VLAN tags. None if the record is shorter than they.
[[nodiscard]] inline std::optional<NetworkPayload> strip_link_layer(LinkLayer layer,
                                                                    Bytes record) noexcept {
  if (layer == LinkLayer::raw_ip) {
    if (record.empty()) return std::nullopt;
    return NetworkPayload{record[0] >> 4 == 6 ? EtherType::ipv6 : EtherType::ipv4, record};
  }
  struct Shape {
    size_t type_at;
    size_t size;
  };
  constexpr std::array<Shape, 3> shapes{{{12, EthernetHeader::untagged_size}, {14, 16}, {0, 20}}};
  const Shape shape = shapes[code(layer)];
  if (record.size() < shape.size) return std::nullopt;
  NetworkPayload payload{EtherType{load16(record, shape.type_at)}, record.subspan(shape.size)};
  while (payload.type == EtherType::vlan || payload.type == EtherType::service_vlan ||
         payload.type == EtherType::legacy_service_vlan) {
    if (payload.bytes.size() < EthernetHeader::tag_size) return std::nullopt;
    payload = {EtherType{load16(payload.bytes, 2)},
               payload.bytes.subspan(EthernetHeader::tag_size)};
  }
  return payload;
}

}  // namespace flexgsn::wire
