#include "controlplane/capture/follower.hpp"

#include <algorithm>

#include "wire/gb/bssgp.hpp"
#include "wire/gtp/ie.hpp"
#include "wire/gtp/request.hpp"

namespace flexgsn::controlplane {

using dataplane::Sighting;

Follower::Follower(wire::Imsi imsi)
    : spellings_{imsi.tbcd(),
                 wire::MobileIdentity{wire::MobileIdentity::Type::imsi, imsi}.encode()} {
  // A filler ends an even number of digits, which could otherwise be the start of a longer IMSI.
  if (imsi.size() % 2 == 0) spellings_[0].push_back(UINT8_MAX);
}

void Follower::learn(wire::Tlli tlli) {
  if (tlli.value == 0 || marks_.tllis.size() >= most_marks) return;
  marks_.tllis.insert(tlli.value);
  if (const auto ptmsi = tlli.ptmsi())
    marks_.tllis.insert({wire::Tlli::local(*ptmsi).value, wire::Tlli::foreign(*ptmsi).value});
}

void Follower::learn(dataplane::TunnelEnd tunnel) {
  if (tunnel.teid != 0 && marks_.tunnels.size() < most_marks) marks_.tunnels.insert(tunnel);
}

bool Follower::study(const Sighting& sighting) {
  if (!owns(sighting)) return false;
  if (sighting.kind == Sighting::Kind::later_fragment) return true;
  if (sighting.ip.fragment.more) {
    if (datagrams_.size() == most_marks) datagrams_.clear();
    datagrams_.emplace(sighting.ip.header.source, sighting.ip.fragment.identification);
  }
  if (sighting.kind == Sighting::Kind::gtp_control) study_gtp(sighting);
  if (sighting.tlli) study_gb(sighting);
  return true;
}

bool Follower::owns(const Sighting& sighting) const {
  switch (sighting.kind) {
    case Sighting::Kind::later_fragment:
      return datagrams_.contains({sighting.ip.header.source, sighting.ip.fragment.identification});
    case Sighting::Kind::gtp_user: return marks_.are_on(sighting);
    case Sighting::Kind::gb_user: {
      // Only by its IE, since user data may hold anything.
      const auto imsi = wire::bssgp::Pdu(sighting.message).find(wire::bssgp::Iei::imsi);
      return marks_.are_on(sighting) || (imsi && names_imsi(*imsi));
    }
    case Sighting::Kind::gb_signalling:
      return marks_.are_on(sighting) || names_imsi(sighting.message);
    case Sighting::Kind::gtp_control: break;
  }
  return marks_.are_on(sighting) || names_imsi(sighting.message) ||
         asks_for_subscriber(sighting.message);
}

bool Follower::names_imsi(wire::Bytes message) const {
  return std::ranges::any_of(spellings_, [&](const wire::Octets& spelling) {
    return std::search(message.begin(), message.end(), spelling.begin(), spelling.end()) !=
           message.end();
  });
}

bool Follower::asks_for_subscriber(wire::Bytes message) const {
  const auto header = wire::gtp::parse_header(message);
  const auto kind = header ? wire::gtp::request_kind(*header) : std::nullopt;
  const auto ptmsi = kind ? wire::gtp::parse_request(message, *header, *kind).ptmsi : std::nullopt;
  return ptmsi && marks_.tllis.contains(wire::Tlli::local(*ptmsi).value);
}

/// A DL-UNITDATA may name the old TLLI too (TS 48.018 10.2.1).
void Follower::study_gb(const Sighting& sighting) {
  learn(*sighting.tlli);
  if (const auto old = wire::bssgp::Pdu(sighting.message).find(wire::bssgp::Iei::tlli))
    learn(wire::Tlli{wire::load32(*old)});
}

/// A message's TEIDs are its sender's, who may have several addresses.
void Follower::study_gtp(const Sighting& sighting) {
  namespace v1 = wire::gtp::v1;
  const wire::Bytes message = sighting.message;
  const auto header = wire::gtp::parse_header(message);
  if (!header || header->version != wire::gtp::Version::v1) return;
  const v1::ExtensionChain chain = v1::skip_extensions(message, *header);
  std::vector<wire::IpAddress> addresses{sighting.ip.header.source};
  std::vector<uint32_t> teids;
  for (size_t at = chain.end;
       !chain.malformed && at < message.size() && addresses.size() + teids.size() < 32;) {
    const auto element = v1::element_at(message, at);
    if (!element) break;
    at = element->end;
    if (element->type == v1::Ie::teid_data || element->type == v1::Ie::teid_control_plane ||
        element->type == v1::Ie::teid_data_2)
      teids.push_back(wire::load32(element->value.last(sizeof(uint32_t))));
    const auto address =
        element->type == v1::Ie::gsn_address ? wire::IpAddress::read(element->value) : std::nullopt;
    if (address) addresses.push_back(*address);
  }
  for (const wire::IpAddress address : addresses) {
    for (const uint32_t teid : teids) learn({address, teid});
  }
}

}  // namespace flexgsn::controlplane
