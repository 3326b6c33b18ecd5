// ARP and neighbour discovery: answers for this node, and finds and follows its next hops.
#pragma once

#include <memory>
#include <vector>

#include <absl/container/flat_hash_set.h>
#include <absl/container/node_hash_map.h>

#include "config/model/model.hpp"
#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/log_limit.hpp"
#include "dataplane/tables/neighbour_table.hpp"

namespace flexgsn::controlplane {

class NeighbourResolver {
 public:
  /// RETRANS_TIMER and MAX_MULTICAST_SOLICIT of RFC 4861 10, used for ARP too.
  static constexpr Duration retry_interval = std::chrono::seconds(1);
  static constexpr unsigned broadcast_questions = 3;
  /// So that one dead neighbour cannot take all of `capacity.held_packets`.
  static constexpr unsigned hold_shares = 4;

  struct Status {
    dataplane::NextHop hop;
    std::optional<wire::MacAddress> mac;
    std::string_view state;
    size_t held_packets;
  };

  NeighbourResolver(const Environment& environment, dataplane::NeighbourTable& table,
                    std::vector<dataplane::PortTraits> ports);

  void configure(std::shared_ptr<const config::Config> config);
  /// Tells everyone on a port where this node's addresses are, as after its link comes up.
  void announce(dataplane::PortId port);

  dataplane::Drop receive(const dataplane::HeardNeighbour& heard);
  /// Takes the packet unless it returns a reason.
  dataplane::Drop hold(dataplane::Packet& packet, const dataplane::Unresolved& unresolved);

  [[nodiscard]] std::vector<Status> neighbours() const;
  [[nodiscard]] size_t size() const noexcept { return entries_.size(); }

 private:
  struct Entry {
    Entry(NeighbourResolver& resolver, const dataplane::NextHop& next_hop);

    dataplane::NextHop hop;
    std::optional<wire::MacAddress> mac;
    unsigned unanswered = 0;
    bool reported_silent = false;
    std::vector<dataplane::Packet> held;
    Timer timer;
  };

  [[nodiscard]] const config::Interface* interface_on(dataplane::Link link) const;
  Entry* add(const dataplane::NextHop& hop);
  void learn(Entry& entry, wire::MacAddress mac, bool confirmed);
  void on_timer(Entry& entry);
  void ask(Entry& entry, const config::Interface& interface);
  void forget_mac(Entry& entry);
  void remove(Entry& entry);
  void drop_held(Entry& entry);
  void answer(const dataplane::HeardNeighbour& heard);
  void announce(dataplane::Link link, wire::IpAddress address);
  void send(dataplane::Link link, wire::NeighbourMessage message,
            std::optional<wire::MacAddress> recipient);

  LogLimit log_limit_;
  Environment environment_;
  dataplane::NeighbourTable& table_;
  std::vector<dataplane::PortTraits> ports_;
  std::shared_ptr<const config::Config> config_;
  absl::flat_hash_set<dataplane::NextHop> fixed_;    ///< Given in `neighbours`.
  absl::flat_hash_set<dataplane::NextHop> routers_;  ///< Asked for even while they are silent.
  absl::node_hash_map<dataplane::NextHop, Entry> entries_;
  size_t held_ = 0;
};

}  // namespace flexgsn::controlplane
