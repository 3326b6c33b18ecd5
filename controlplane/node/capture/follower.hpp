// Follows one subscriber through frames, and learns from them what it is known by. So it works on
// a proxy and a relay too, which keep no subscribers.
#pragma once

#include "dataplane/observe/tap.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::controlplane {

class Follower {
 public:
  /// A fragmented datagram, by its source, destination and identification.
  using Datagram = std::tuple<wire::IpAddress, wire::IpAddress, uint32_t>;

  static Datagram datagram_of(const wire::IpPacket& ip) {
    return {ip.header.source, ip.header.destination, ip.fragment.identification};
  }

  explicit Follower(wire::Imsi imsi);

  void learn(wire::Tlli tlli);
  void learn(dataplane::TunnelEnd tunnel);
  /// Returns whether the frame is the subscriber's. If so it learns the TLLIs and TEIDs that the
  /// frame gives out, and if not it forgets them, since they are now another's.
  bool study(const dataplane::Sighting& sighting);
  /// By all that has been learnt, so it may be true of a frame that `study` has passed over.
  [[nodiscard]] bool owns(const dataplane::Sighting& sighting) const;

  [[nodiscard]] const dataplane::Marks& marks() const noexcept { return marks_; }

 private:
  /// Of each kind. Learning stops there.
  static constexpr size_t most_marks = 1024;

  [[nodiscard]] bool names_imsi(wire::Bytes message) const;
  [[nodiscard]] bool asks_for_subscriber(wire::Bytes message) const;

  /// As GTP has it, and as a Mobile Identity after its length.
  std::array<wire::Octets, 2> spellings_;
  dataplane::Marks marks_;
  std::set<Datagram> datagrams_;
};

}  // namespace flexgsn::controlplane
