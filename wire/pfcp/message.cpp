#include "wire/pfcp/message.hpp"

namespace flexgsn::wire::pfcp {
namespace {

constexpr unsigned version_at = 5;
constexpr uint8_t follow_on_flag = 0x04, seid_flag = 0x01;
constexpr size_t uncounted_size = 4;
constexpr unsigned deepest_group = 2;

constexpr TunnelEnd::Flags teid_families{0x01, 0x02};
constexpr TunnelEnd::Flags seid_families{0x02, 0x01};
constexpr uint8_t choose_flag = 0x04, choose_id_flag = 0x08;

}  // namespace

bool Syntax::is_group(Tag tag) noexcept {
  return (tag >= Ie::create_pdr && tag < Ie::cause) || tag == Ie::downlink_data_report ||
         tag == Ie::error_indication_report ||
         (tag >= Ie::create_traffic_endpoint && tag <= Ie::remove_traffic_endpoint);
}

std::string_view name_of(Message type) noexcept {
  switch (type) {
    case Message::heartbeat_request: return "heartbeat_request";
    case Message::heartbeat_response: return "heartbeat_response";
    case Message::association_setup_request: return "association_setup_request";
    case Message::association_setup_response: return "association_setup_response";
    case Message::association_update_request: return "association_update_request";
    case Message::association_update_response: return "association_update_response";
    case Message::association_release_request: return "association_release_request";
    case Message::association_release_response: return "association_release_response";
    case Message::version_not_supported: return "version_not_supported";
    case Message::node_report_request: return "node_report_request";
    case Message::node_report_response: return "node_report_response";
    case Message::session_establishment_request: return "session_establishment_request";
    case Message::session_establishment_response: return "session_establishment_response";
    case Message::session_modification_request: return "session_modification_request";
    case Message::session_modification_response: return "session_modification_response";
    case Message::session_deletion_request: return "session_deletion_request";
    case Message::session_deletion_response: return "session_deletion_response";
    case Message::session_report_request: return "session_report_request";
    case Message::session_report_response: return "session_report_response";
  }
  return {};
}

uint32_t time_stamp_of(std::chrono::system_clock::time_point time) noexcept {
  constexpr int64_t seconds_before_1970 = 2'208'988'800;
  return static_cast<uint32_t>(time.time_since_epoch() / std::chrono::seconds(1) +
                               seconds_before_1970);
}

FTeid FTeid::read(Bytes value) noexcept {
  Reader in(value);
  const uint8_t bits = in.u8();
  FTeid read{.choose = (bits & choose_flag) != 0,
             .families = {{(bits & teid_families.ipv4) != 0, (bits & teid_families.ipv6) != 0}}};
  if (!read.choose) {
    const uint32_t teid = in.u32();
    read.end = TunnelEnd::read_addresses(in, bits, teid_families, teid);
  } else if ((bits & choose_id_flag) != 0) {
    read.choose_id = in.u8();
  }
  return in.ok() ? read : FTeid{};
}

FSeid FSeid::read(Bytes value) noexcept {
  Reader in(value);
  const uint8_t bits = in.u8();
  const uint64_t seid = in.number(sizeof seid);
  return {seid, TunnelEnd::read_addresses(in, bits, seid_families, 0)};
}

TunnelEnd read_outer_header(Bytes value) noexcept {
  Reader in(value);
  const uint8_t bits = in.u8();
  in.u8();
  const uint32_t teid = in.u32();
  return TunnelEnd::read_addresses(in, bits, teid_families, teid);
}

Draft& Draft::node_id(IpAddress address) {
  add(Ie::node_id, Builder().u8(code(address.family())).address(address).take());
  return *this;
}

Draft& Draft::cause(Cause value) {
  number(Ie::cause, code(value));
  return *this;
}

Draft& Draft::f_teid(const TunnelEnd& end) {
  Builder value;
  end ? end.write_addresses(value.u8(end.flags(teid_families)).u32(end.teid))
      : value.u8(choose_flag | teid_families.ipv4 | teid_families.ipv6);
  add(Ie::f_teid, value.take());
  return *this;
}

Draft& Draft::f_seid(uint64_t seid, IpAddress address) {
  Builder value;
  value.u8(TunnelEnd::at(address, 0).flags(seid_families)).number(seid, sizeof seid);
  add(Ie::f_seid, value.address(address).take());
  return *this;
}

Draft& Draft::outer_header(const TunnelEnd& end) {
  Builder value;
  end.write_addresses(value.u8(end.flags(teid_families)).u8(0).u32(end.teid));
  add(Ie::outer_header_creation, value.take());
  return *this;
}

Octets Draft::encode(uint32_t sequence) const {
  const bool has_seid = is_about_a_session(type_);
  Builder out;
  out.u8(Received::known_version << version_at | (has_seid ? seid_flag : 0)).u8(code(type_)).u16(0);
  if (has_seid) out.number(seid_, sizeof seid_);
  Octets message = out.u32(sequence << 8).bytes(bytes()).take();
  store16(message, 2, message.size() - uncounted_size);
  return message;
}

std::optional<Received> Received::parse(Bytes datagram) {
  Reader in(datagram);
  Received message;
  const uint8_t bits = in.u8();
  const bool has_seid = (bits & seid_flag) != 0;
  message.version = bits >> version_at;
  message.type = Message{in.u8()};
  const size_t size = uncounted_size + in.u16();
  if (has_seid) message.seid = in.number(sizeof message.seid);
  message.sequence = in.u32() >> 8;
  if (!in.ok()) return std::nullopt;
  message.header_size_ = datagram.size() - in.rest().size();
  const bool fits =
      size == datagram.size() ||
      ((bits & follow_on_flag) != 0 && message.header_size_ <= size && size < datagram.size());
  const Bytes own = fits ? datagram.first(size) : datagram;
  message.octets_.assign(own.begin(), own.end());
  message.sound =
      fits && has_seid == is_about_a_session(message.type) && message.ies().is_whole(deepest_group);
  return message;
}

}  // namespace flexgsn::wire::pfcp
