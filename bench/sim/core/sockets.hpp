// The kernel's UDP sockets, one for each station.
#pragma once

#include <map>

#include "drivers/loop/descriptor.hpp"
#include "sim/core/transport.hpp"

namespace flexgsn::sim {

class Sockets final : public Transport {
 public:
  Sockets();

  void listen(const wire::Endpoint& local, Medium::Receive receive) override;
  void send(const NsPath& path, Bytes datagram) override;
  bool wait(controlplane::Duration limit, int input) override;
  [[nodiscard]] int descriptor() const noexcept override { return poller_.get(); }
  void deliver() override;

 private:
  struct Socket {
    wire::Endpoint local;
    drivers::Descriptor descriptor;
    Medium::Receive receive;
  };

  void drain(Socket& socket);

  drivers::Descriptor poller_;
  std::map<wire::Endpoint, Socket> sockets_;
  Octets buffer_ = Octets(UINT16_MAX);
};

}  // namespace flexgsn::sim
