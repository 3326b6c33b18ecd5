#include "drivers/dpdk/port.hpp"

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <spdlog/spdlog.h>

#include "drivers/dpdk/eal.hpp"
#include "drivers/dpdk/virtual_device.hpp"
#include "drivers/failure.hpp"
#include "drivers/machine/machine.hpp"
#include "drivers/net/unix_socket.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

constexpr const char* see_debug_log = "set node.log_level = \"debug\" for the driver's own log";

std::optional<uint16_t> port_of(const std::string& device) {
  uint16_t id = 0;
  if (rte_eth_dev_get_port_by_name(device.c_str(), &id) == 0) return id;
  // Some drivers, such as mlx4, do not name a port after its device.
  for (id = 0; id < RTE_MAX_ETHPORTS; ++id) {
    rte_eth_dev_info info{};
    if (rte_eth_dev_is_valid_port(id) != 0 && rte_eth_dev_info_get(id, &info) == 0 &&
        device == rte_dev_name(info.device)) {
      return id;
    }
  }
  return std::nullopt;
}

uint16_t find_port(const config::Device& device, const std::string& probe) {
  if (const auto id = port_of(device.name)) return *id;
  const int result = probe.empty() ? -ENODEV : rte_dev_probe(probe.c_str());
  if (const auto id = port_of(device.name)) return *id;
  throw Failure(fmt::format("DPDK cannot open {}: {}", device.name, Eal::take_error(result)),
                device.is_virtual()
                    ? "check its name and arguments, and that its librte-net package is installed"
                    : "check that its librte-net package is installed, that the IOMMU is on, and "
                      "that no other process has it");
}

KernelInterface state_of(const std::optional<std::string>& interface) {
  return (interface ? inspect_kernel_interface(*interface) : std::nullopt)
      .value_or(KernelInterface{});
}

/// Two nodes on one interface would each get every packet, and answer with one MAC.
Descriptor claim_interface(const std::optional<std::string>& interface, int index) {
  if (!interface) return Descriptor();
  Descriptor claim = claim_name(fmt::format("flexgsn/interface/{}", index));
  if (claim) return claim;
  throw Failure(fmt::format("another flexgsn, or another device, has the interface {}",
                            wire::quote(*interface)),
                "stop it, or give each its own veth");
}

}  // namespace

Port::Port(const config::Device& device, const std::string& probe, uint16_t queues,
           const PoolSize& buffers)
    : name_(device.name),
      kernel_interface_(kernel_interface_of(device)),
      kernel_index_(state_of(kernel_interface_).index),
      claim_(claim_interface(kernel_interface_, kernel_index_)),
      id_(find_port(device, probe)),
      buffers_(buffers, rte_eth_dev_socket_id(id_)),
      can_overflow_(!generates_frames(device)) {
  try {
    rte_eth_dev_info info{};
    require(rte_eth_dev_info_get(id_, &info), "query", see_debug_log);
    status_.driver = info.driver_name;
    status_.node = rte_eth_dev_socket_id(id_);
    configure(device, info, queues);
    set_up_queues(queues);
    require(rte_eth_dev_start(id_), "start", see_debug_log);
    set_up_addresses(device);
  } catch (...) {
    close();
    throw;
  }
  Eal::take_error();
}

Port::~Port() { close(); }

void Port::close() noexcept {
  if (!std::exchange(open_, false)) return;
  if (kernel_interface_ && !replaced_) rte_eth_promiscuous_disable(id_);
  rte_eth_dev_stop(id_);
  rte_eth_dev_close(id_);
}

void Port::require(int result, std::string_view step, const std::string& remedy) const {
  if (result == 0) return;
  throw Failure(fmt::format("cannot {} {}: {}", step, name_, Eal::take_error(result)), remedy);
}

void Port::configure(const config::Device& device, const rte_eth_dev_info& info, uint16_t queues) {
  const uint16_t available = std::min(info.max_rx_queues, info.max_tx_queues);
  if (available < queues) {
    throw Failure(fmt::format("{} has {} queue pairs, and {} workers need one each", name_,
                              available, queues),
                  "lower node.workers, or give the device more queues");
  }
  rte_eth_conf settings{};
  // net_af_packet admits to no MTU above the usual, yet carries what its interface does.
  settings.rxmode.mtu = kernel_interface_ ? RTE_ETHER_MTU : device.mtu;
  settings.rxmode.offloads =
      info.rx_offload_capa & (RTE_ETH_RX_OFFLOAD_IPV4_CKSUM | RTE_ETH_RX_OFFLOAD_UDP_CKSUM);
  settings.txmode.offloads =
      info.tx_offload_capa & (RTE_ETH_TX_OFFLOAD_IPV4_CKSUM | RTE_ETH_TX_OFFLOAD_UDP_CKSUM);

  const uint64_t hashed = info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP);
  if (queues > 1 && hashed != 0) {
    settings.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    settings.rx_adv_conf.rss_conf.rss_hf = hashed;
    status_.rss = true;
  } else if (queues > 1 && !device.is_virtual()) {
    spdlog::warn("NIC {} has no RSS, so one worker may get all its packets", name_);
  }
  require(rte_eth_dev_configure(id_, queues, queues, &settings), "configure",
          device.mtu > RTE_ETHER_MTU ? "lower the interface's mtu" : see_debug_log);
  if (device.mtu != RTE_ETHER_MTU && !kernel_interface_) {
    const int result = rte_eth_dev_set_mtu(id_, device.mtu);
    require(result == -ENOTSUP ? 0 : result, "set the MTU of", "change the interface's mtu");
  }
  traits_.point_to_point = is_point_to_point(device);
  traits_.offloads_ipv4_checksum = (settings.txmode.offloads & RTE_ETH_TX_OFFLOAD_IPV4_CKSUM) != 0;
  traits_.offloads_udp_checksum = (settings.txmode.offloads & RTE_ETH_TX_OFFLOAD_UDP_CKSUM) != 0;
  status_.verifies_checksums = settings.rxmode.offloads != 0;
}

void Port::set_up_queues(uint16_t queues) {
  uint16_t rx = rx_descriptors;
  uint16_t tx = tx_descriptors;
  require(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &rx, &tx), "size the queues of", see_debug_log);
  const auto node = static_cast<unsigned>(status_.node);
  for (uint16_t queue = 0; queue < queues; ++queue) {
    require(rte_eth_rx_queue_setup(id_, queue, rx, node, nullptr, buffers_.get()),
            "set up a receive queue of",
            "raise capacity.extra_buffers, which must hold all frames of a looped capture");
    require(rte_eth_tx_queue_setup(id_, queue, tx, node, nullptr), "set up a transmit queue of",
            see_debug_log);
  }
}

void Port::set_up_addresses(const config::Device& device) {
  rte_ether_addr own{};
  require(rte_eth_macaddr_get(id_, &own), "read the MAC of", see_debug_log);
  traits_.mac = device.mac.value_or(wire::MacAddress::read(own.addr_bytes, 0));
  // A virtual device shares its MAC with a kernel interface, which is not ours to change.
  bool filter_fits = !device.mac;
  if (device.mac && !device.is_virtual()) {
    wire::Writer(own.addr_bytes).bytes(device.mac->octets);
    filter_fits = rte_eth_dev_default_mac_addr_set(id_, &own) == 0;
  }
  // Neighbour discovery needs multicast. The workers filter whatever else this lets in.
  const bool multicast = rte_eth_allmulticast_enable(id_) == 0;
  if (multicast && filter_fits) return;
  const int promiscuous = rte_eth_promiscuous_enable(id_);
  promiscuous_ = promiscuous == 0;
  if (promiscuous_ || device.is_virtual()) return;
  constexpr const char* trust = "for a VF, run ip link set PF vf NUMBER trust on";
  if (!filter_fits)
    require(promiscuous, "set the MAC of", fmt::format("remove \"mac\" or, {}", trust));
  spdlog::warn("NIC {} refuses multicast, so IPv6 neighbours cannot find the node; {}", name_,
               trust);
}

void Port::steer_gtp_user(uint16_t queues) {
  status_.gtp_user_steering = steer_by_teid(FlowRules::of(id_), queues);
  Eal::take_error();
}

std::optional<bool> Port::poll_link() {
  rte_eth_link link{};
  bool up = rte_eth_link_get_nowait(id_, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
  // net_af_packet always says up, and may wait for ever on an interface that is down.
  if (kernel_interface_) {
    const KernelInterface now = state_of(kernel_interface_);
    up = now.running && now.index == kernel_index_;
    if (now.index != 0 && now.index != kernel_index_ && !std::exchange(replaced_, true)) {
      spdlog::error("device {}: {} has been deleted and made anew; restart the node to use it",
                    name_, wire::quote(*kernel_interface_));
    }
  }
  // dpdk-dumpcap switches that off when it ends.
  if (promiscuous_ && up && rte_eth_promiscuous_get(id_) == 0) rte_eth_promiscuous_enable(id_);
  const bool known = up && link.link_speed != RTE_ETH_SPEED_NUM_NONE &&
                     link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN && !name_.starts_with("net_");
  status_.speed_mbps = known ? std::optional<uint32_t>(link.link_speed) : std::nullopt;
  return link_up_.exchange(up, std::memory_order_relaxed) != up ? std::optional(up) : std::nullopt;
}

PortStatus Port::status() const {
  PortStatus status = status_;
  rte_eth_stats counts{};
  rte_eth_stats_get(id_, &counts);
  status.link_up = link_up();
  status.rx_missed = counts.imissed;
  status.rx_errors = counts.ierrors;
  status.rx_no_buffer = counts.rx_nombuf;
  status.tx_errors = counts.oerrors;
  status.buffers = buffers_.size();
  status.buffers_in_use = buffers_.in_use();
  return status;
}

}  // namespace flexgsn::drivers
