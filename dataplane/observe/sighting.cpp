#include "dataplane/observe/sighting.hpp"

#include "wire/gb/bssgp.hpp"
#include "wire/gb/llc.hpp"
#include "wire/gb/ns.hpp"
#include "wire/gtp/header.hpp"
#include "wire/net/ethernet.hpp"
#include "wire/net/udp.hpp"

namespace flexgsn::dataplane {
namespace {

/// Signalling never fills a fragment, which has no whole LLC frame.
bool carries_user_data(wire::bssgp::Pdu pdu) noexcept {
  constexpr uint8_t sapi_mask = 0x0F;
  if (!pdu.is_unitdata()) return false;
  const auto frame = pdu.find(wire::bssgp::Iei::llc_pdu);
  return !frame || frame->empty() || ((*frame)[0] & sapi_mask) != wire::llc::gmm_sapi;
}

}  // namespace

std::optional<Sighting> Sighting::of(wire::Bytes frame) noexcept {
  namespace gtp = wire::gtp;
  constexpr size_t teid_at = 4;
  const auto ethernet = wire::parse_ethernet(frame);
  if (!ethernet ||
      (ethernet->type != wire::EtherType::ipv4 && ethernet->type != wire::EtherType::ipv6))
    return std::nullopt;
  const auto ip = ethernet->type == wire::EtherType::ipv4
                      ? wire::parse_ipv4(ethernet->payload, true)
                      : wire::parse_ipv6(ethernet->payload);
  if (!ip || ip->header.protocol != wire::IpProtocol::udp) return std::nullopt;
  if (ip->fragment.offset != 0) return Sighting{Kind::later_fragment, *ip};
  if (ip->payload.size() < wire::udp_header_size + teid_at + sizeof(uint32_t)) return std::nullopt;

  const wire::Bytes payload = ip->payload.subspan(wire::udp_header_size);
  const auto has_port = [&](uint16_t port) {
    return wire::load16(ip->payload, 0) == port || wire::load16(ip->payload, 2) == port;
  };
  if (has_port(gtp::user_port))
    return Sighting{
        Kind::gtp_user, *ip, payload, {}, {ip->header.destination, wire::load32(payload, teid_at)}};
  // An answer to a relayed request has that port only as its source.
  if (has_port(gtp::control_port)) {
    const auto header = gtp::parse_header(payload);
    if (!header) return std::nullopt;
    return Sighting{Kind::gtp_control, *ip, payload, {}, {ip->header.destination, header->teid}};
  }
  if (wire::ns::Type{payload[0]} != wire::ns::Type::unitdata) return std::nullopt;
  const wire::bssgp::Pdu pdu(payload.subspan(wire::ns::unitdata_header_size));
  return Sighting{carries_user_data(pdu) ? Kind::gb_user : Kind::gb_signalling, *ip, pdu.bytes(),
                  pdu.tlli()};
}

}  // namespace flexgsn::dataplane
