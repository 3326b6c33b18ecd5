// What simulated nodes have in common. They own no socket and no clock.
#pragma once

#include "controlplane/gb/network_service.hpp"

namespace flexgsn::sim {

using controlplane::Drop;
using controlplane::NsPath;
using wire::Bytes;
using wire::Octets;

/// Carries the stations' datagrams: UDP sockets, or a test.
class Medium {
 public:
  using Receive = std::function<void(const NsPath&, Bytes)>;

  virtual ~Medium() = default;

  /// `receive` is never called from inside `send`. Null stops listening.
  virtual void listen(const wire::Endpoint& local, Receive receive) = 0;
  virtual void send(const NsPath& path, Bytes datagram) = 0;
  virtual controlplane::Timers& timers() = 0;
};

/// One end of Gb, with one endpoint.
class Station : protected controlplane::NsUser {
 public:
  Station(Medium& medium, controlplane::NsRole role, const wire::Endpoint& local)
      : medium_(medium),
        local_(local),
        service_(role, medium.timers(), *this,
                 role == controlplane::NsRole::sgsn ? most_bsses : 0) {
    service_.configure({.locals = {{local}}});
    medium.listen(local, [this](const NsPath& path, Bytes datagram) {
      counters().count(service_.receive(path, datagram));
    });
  }
  Station(const Station&) = delete;
  Station& operator=(const Station&) = delete;
  ~Station() override { medium_.listen(local_, nullptr); }

  /// Of all stations together, since one set is too large to have a thousand times.
  static dataplane::Counters& counters() {
    static dataplane::Counters all;
    return all;
  }

 protected:
  static constexpr size_t most_bsses = 256;

  void transmit(const NsPath& path, Bytes pdu) final { medium_.send(path, pdu); }

  Medium& medium_;
  wire::Endpoint local_;
  controlplane::NetworkService service_;
};

/// The endpoint so many ports further on.
inline wire::Endpoint shifted(wire::Endpoint endpoint, size_t ports) {
  return {endpoint.address, static_cast<uint16_t>(endpoint.port + ports)};
}

}  // namespace flexgsn::sim
