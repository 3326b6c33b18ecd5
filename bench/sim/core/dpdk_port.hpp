// A DPDK port, on which the stations speak and a capture can be played as load.
#pragma once

#include <deque>
#include <map>

#include "dataplane/core/packet.hpp"
#include "drivers/dpdk/eal.hpp"
#include "drivers/dpdk/port.hpp"
#include "drivers/dpdk/start.hpp"
#include "sim/core/flood.hpp"
#include "sim/core/frames.hpp"
#include "sim/core/transport.hpp"

namespace flexgsn::sim {

/// It answers ARP and neighbour discovery for its stations, and sends all to one MAC. It neither
/// makes nor takes fragments.
class DpdkPort final : public Transport {
 public:
  /// `device` is as in a node's configuration.
  DpdkPort(const std::string& device, const Framing& framing);

  void listen(const wire::Endpoint& local, Medium::Receive receive) override;
  void send(const NsPath& path, Bytes datagram) override;
  bool wait(controlplane::Duration limit, int input) override;
  void deliver() override;

  [[nodiscard]] bool link_up();
  /// Loops the file's frames, as they are, from now on.
  void start_flood(const std::string& capture, const Flood::Plan& plan);
  /// Sends each of the file's frames once, as ciphered uplink must be.
  void send_once(const std::string& capture, const Flood::Plan& plan);
  /// Null unless one has been started.
  [[nodiscard]] Flood* flood() noexcept { return flood_ ? &*flood_ : nullptr; }

 private:
  struct Capture {
    drivers::BufferPool buffers;
    std::vector<dataplane::Packet> frames;
  };

  static Capture load(const std::string& path);
  void queue(Bytes frame);
  void transmit();
  /// Takes those that the device has sent, of up to a burst, and returns how many.
  size_t transmit_first(std::deque<dataplane::Packet>& packets, size_t count);
  void transmit_flood();
  void transmit_once();
  void receive(Bytes frame);

  config::Config config_;
  drivers::StartPlan plan_;
  drivers::Eal eal_;
  /// A transmit queue may hold their buffers for as long as the port is open.
  std::map<std::string, Capture> captures_;
  drivers::Port port_;
  Framing framing_;
  absl::flat_hash_map<wire::Endpoint, Medium::Receive> stations_;
  std::deque<dataplane::Packet> waiting_;
  uint64_t draws_ = 0;
  /// Null while the flood is of `sent_once_`, whose next frames are in `copies_`.
  const Capture* looped_ = nullptr;
  std::vector<Octets> sent_once_;
  std::deque<dataplane::Packet> copies_;
  std::optional<Flood> flood_;
  unsigned idle_turns_ = 0;
  unsigned turns_ = 0;
};

}  // namespace flexgsn::sim
