// Whole nodes and simulated peers on virtual time, and on an IPv4 network with faults. The nodes
// need an Eal.
#pragma once

#include <deque>
#include <map>
#include <random>
#include <set>

#include "drivers/dpdk/offline_node.hpp"
#include "sim/core/station.hpp"

namespace flexgsn::sim {

/// In 10.0.0.0/16.
inline wire::Endpoint virtual_endpoint(unsigned host_number, uint16_t port = 23000) {
  return {wire::IpAddress::ipv4(0x0A00'0000 + host_number), port};
}

class VirtualNetwork : public Medium {
 public:
  /// Time passes in steps, and in each the datagrams go to and fro until none is left.
  VirtualNetwork(uint32_t seed, controlplane::Duration step) : chance_(seed), step_(step) {}

  /// Of all datagrams. One that is late or a copy comes up to half a second later.
  double loss_percent = 0;
  double copy_percent = 0;
  double late_percent = 0;
  std::set<wire::Endpoint> cut_off;
  /// Sees each as it is sent.
  std::function<void(const NsPath&, Bytes, bool lost)> observer;

  /// With nothing stored, and in place of any before it.
  drivers::OfflineNode& start_node(unsigned host_number,
                                   const std::shared_ptr<const config::Config>& config,
                                   controlplane::sigtran::SctpIo* sctp = nullptr);
  [[nodiscard]] const drivers::OfflineNode& node(unsigned host_number) const {
    return nodes_.at(virtual_endpoint(host_number).address);
  }
  void run_for(controlplane::Duration duration);
  /// False if `done` has not come to hold within `limit`.
  bool run_until(const std::function<bool()>& done, controlplane::Duration limit);

  void listen(const wire::Endpoint& local, Receive receive) override {
    listeners_[local] = std::move(receive);
  }
  void send(const NsPath& path, Bytes datagram) override;
  controlplane::Timers& timers() override { return timers_; }

 private:
  struct Datagram {
    NsPath path;  ///< As its sender sees it.
    Octets payload;
  };

  void deliver(const Datagram& datagram);

  std::mt19937 chance_;
  controlplane::Duration step_;
  controlplane::Timers timers_{{}};
  std::map<wire::Endpoint, Receive> listeners_;
  std::deque<Datagram> queue_;
  std::multimap<controlplane::Instant, Datagram> late_;
  Octets packet_;
  std::map<wire::IpAddress, drivers::OfflineNode> nodes_;
};

}  // namespace flexgsn::sim
