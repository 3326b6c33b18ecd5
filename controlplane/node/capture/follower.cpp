#include "controlplane/node/capture/follower.hpp"

#include <algorithm>

#include "wire/gb/bssgp.hpp"
#include "wire/gtp/message_v2.hpp"
#include "wire/gtp/request.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::Sighting;

/// Those of the message itself and of its bearers, whoever they belong to.
std::vector<dataplane::TunnelEnd> f_teids_in(wire::Bytes message, const wire::gtp::Header& header) {
  namespace v2 = wire::gtp::v2;
  const v2::Ies ies(message.subspan(header.size));
  std::vector<v2::Ies> groups = ies.groups(v2::Ie::bearer_context);
  groups.push_back(ies);
  std::vector<dataplane::TunnelEnd> ends;
  for (const v2::Ies& group : groups) {
    for (const auto item : group) {
      const auto end = item.tag.type == v2::Ie::f_teid ? v2::FTeid::read(item.value).end
                                                       : wire::gtp::TunnelEnd();
      for (const wire::Family family : wire::families) {
        if (end.has(family)) ends.push_back({end.address(family), end.teid});
      }
    }
  }
  return ends;
}

/// A message's TEIDs are its sender's, who may have several addresses.
std::vector<dataplane::TunnelEnd> tunnels_given_in(const Sighting& sighting) {
  namespace v1 = wire::gtp::v1;
  constexpr size_t most_values = 32;
  const wire::Bytes message = sighting.message;
  const auto header = wire::gtp::parse_header(message);
  if (!header) return {};
  if (header->version == wire::gtp::Version::v2) return f_teids_in(message, *header);
  const v1::ExtensionChain chain = v1::skip_extensions(message, *header);
  std::vector<wire::IpAddress> addresses{sighting.ip.header.source};
  std::vector<uint32_t> teids;
  for (size_t at = chain.end;
       !chain.malformed && at < message.size() && addresses.size() + teids.size() < most_values;) {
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
  std::vector<dataplane::TunnelEnd> ends;
  for (const wire::IpAddress address : addresses) {
    for (const uint32_t teid : teids) ends.push_back({address, teid});
  }
  return ends;
}

}  // namespace

Follower::Follower(wire::Imsi imsi)
    : spellings_{imsi.tbcd(),
                 wire::MobileIdentity{wire::MobileIdentity::Type::imsi, imsi}.encode()} {
  // A filler ends an even number of digits, which could otherwise be the start of a longer IMSI.
  if (imsi.size() % 2 == 0) spellings_[0].push_back(UINT8_MAX);
}

void Follower::learn(wire::Tlli tlli) {
  if (tlli.value == 0 || marks_.tllis.size() >= most_marks) return;
  marks_.tllis.insert(tlli.value);
  // Not the other way round: a foreign TLLI is of another SGSN's P-TMSI, which is another's here.
  if (const auto ptmsi = tlli.ptmsi()) marks_.tllis.insert(wire::Tlli::foreign(*ptmsi).value);
}

void Follower::learn(dataplane::TunnelEnd tunnel) {
  if (tunnel.teid != 0 && marks_.tunnels.size() < most_marks) marks_.tunnels.insert(tunnel);
}

bool Follower::study(const Sighting& sighting) {
  const bool is_own = owns(sighting);
  if (sighting.ip.fragment.more && is_own) {
    if (datagrams_.size() == most_marks) datagrams_.clear();
    datagrams_.insert(datagram_of(sighting.ip));
  } else if (sighting.ip.fragment.is_partial()) {
    datagrams_.erase(datagram_of(sighting.ip));
  }
  if (sighting.kind == Sighting::Kind::gtp_control) {
    for (const dataplane::TunnelEnd& end : tunnels_given_in(sighting))
      is_own ? learn(end) : void(marks_.tunnels.erase(end));
  }
  if (!sighting.tlli) return is_own;
  if (!is_own) {
    marks_.tllis.erase(sighting.tlli->value);
    return false;
  }
  learn(*sighting.tlli);
  // A DL-UNITDATA may name the old TLLI too (TS 48.018 10.2.1).
  if (const auto old = wire::bssgp::Pdu(sighting.message).find(wire::bssgp::Iei::tlli))
    learn(wire::Tlli{wire::load32(*old)});
  return true;
}

/// User data is never searched, since it may hold anything.
bool Follower::owns(const Sighting& sighting) const {
  const wire::Bytes message = sighting.message;
  switch (sighting.kind) {
    case Sighting::Kind::later_fragment: return datagrams_.contains(datagram_of(sighting.ip));
    case Sighting::Kind::gtp_user: return marks_.are_on(sighting);
    case Sighting::Kind::gtp_control:
      return marks_.are_on(sighting) || names_imsi(message) || asks_for_subscriber(message);
    case Sighting::Kind::gb_user:
    case Sighting::Kind::gb_signalling: break;
  }
  if (const auto imsi = wire::bssgp::Pdu(message).find(wire::bssgp::Iei::imsi))
    return names_imsi(*imsi);
  return marks_.are_on(sighting) || (sighting.is_signalling() && names_imsi(message));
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
  return ptmsi && marks_.tllis.contains(wire::Tlli::foreign(*ptmsi).value);
}

}  // namespace flexgsn::controlplane
