#include "controlplane/node/capture/rewriting.hpp"

#include "wire/gb/bssgp.hpp"
#include "wire/gb/ns.hpp"
#include "wire/gtp/secrets.hpp"
#include "wire/net/udp.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::Sighting;

/// A UDP datagram, in the frames that carry it.
struct CapturedDatagram {
  struct Piece {
    Recording::Frame* frame;
    size_t offset;
    wire::MutableBytes octets;
  };

  std::vector<Piece> pieces;
  /// That of its first fragment, once that has come.
  std::optional<Sighting> sighting;
  /// 0 until its last fragment has come.
  size_t size = 0;

  void add(Recording::Frame& frame, const Sighting& seen) {
    const wire::IpPacket& ip = seen.ip;
    pieces.push_back({&frame, ip.fragment.offset,
                      std::span(frame.octets)
                          .subspan(wire::offset_in(frame.octets, ip.payload), ip.payload.size())});
    if (ip.fragment.offset == 0) sighting = seen;
    if (!ip.fragment.more) size = ip.fragment.offset + ip.payload.size();
  }

  /// Empty unless the pieces make it up exactly.
  wire::Octets joined() {
    std::ranges::sort(pieces, {}, &Piece::offset);
    wire::Builder whole;
    for (const Piece& piece : pieces) {
      if (piece.offset != whole.size()) return {};
      whole.bytes(piece.octets);
    }
    return whole.size() == size ? whole.take() : wire::Octets();
  }
};

/// False if it has changed nothing.
bool rewrite_payload(wire::MutableBytes payload, Sighting::Kind kind, Decipherer::Time time,
                     const Decipherer& decipherer) {
  if (kind == Sighting::Kind::gtp_control) return wire::gtp::erase_secrets(payload);
  if (kind == Sighting::Kind::gtp_user) return false;
  const wire::bssgp::Pdu pdu(payload.subspan(wire::ns::unitdata_header_size));
  const auto frame = pdu.is_unitdata() ? pdu.find(wire::bssgp::Iei::llc_pdu) : std::nullopt;
  return frame && !frame->empty() &&
         decipherer.decipher(time,
                             payload.subspan(wire::offset_in(payload, *frame), frame->size()));
}

/// False if it is not whole.
bool rewrite_datagram(CapturedDatagram& datagram, const Decipherer& decipherer) {
  wire::Octets whole = datagram.joined();
  if (whole.empty() || !datagram.sighting) return false;
  if (!rewrite_payload(std::span(whole).subspan(wire::udp_header_size), datagram.sighting->kind,
                       datagram.pieces.front().frame->time, decipherer))
    return true;
  wire::store16(whole, wire::udp_checksum_at, 0);
  wire::finish_udp(whole, datagram.sighting->ip.header, false);
  for (const CapturedDatagram::Piece& piece : datagram.pieces)
    std::ranges::copy(std::span(whole).subspan(piece.offset, piece.octets.size()),
                      piece.octets.begin());
  return true;
}

}  // namespace

void rewrite_frames(std::vector<Recording::Frame>& frames, const Decipherer& decipherer) {
  constexpr size_t most_pieces = 64;
  std::map<Follower::Datagram, CapturedDatagram> partial;
  const auto give_up = [](CapturedDatagram& datagram) {
    if (datagram.sighting && datagram.sighting->kind != Sighting::Kind::gtp_control) return;
    for (const CapturedDatagram::Piece& piece : datagram.pieces) piece.frame->octets.clear();
  };
  for (Recording::Frame& frame : frames) {
    const auto sighting = Sighting::of(frame.octets);
    if (!sighting) continue;
    CapturedDatagram lone;
    const bool is_fragment = sighting->ip.fragment.is_partial();
    CapturedDatagram& datagram = is_fragment ? partial[Follower::datagram_of(sighting->ip)] : lone;
    datagram.add(frame, *sighting);
    const bool is_done = rewrite_datagram(datagram, decipherer);
    if (!is_done && datagram.pieces.size() < most_pieces) continue;
    if (!is_done) give_up(datagram);
    if (is_fragment) partial.erase(Follower::datagram_of(sighting->ip));
  }
  for (auto& [key, datagram] : partial) give_up(datagram);
  std::erase_if(frames, [](const Recording::Frame& frame) { return frame.octets.empty(); });
}

}  // namespace flexgsn::controlplane
