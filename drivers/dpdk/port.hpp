// One started DPDK port, with a queue pair for each worker.
#pragma once

#include <atomic>
#include <optional>
#include <string>

#include "config/model/model.hpp"
#include "dataplane/net/link.hpp"
#include "drivers/dpdk/buffers.hpp"
#include "drivers/dpdk/steering.hpp"
#include "drivers/loop/descriptor.hpp"

struct rte_eth_dev_info;

namespace flexgsn::drivers {

struct PortStatus {
  std::string driver;
  bool link_up = false;
  std::optional<uint32_t> speed_mbps;
  int node = -1;
  bool rss = false;
  std::optional<Steering> gtp_user_steering;
  bool verifies_checksums = false;
  uint64_t rx_missed = 0;
  uint64_t rx_errors = 0;
  uint64_t rx_no_buffer = 0;
  uint64_t tx_errors = 0;
  unsigned buffers = 0;
  unsigned buffers_in_use = 0;
};

class Port {
 public:
  /// `probe` is empty for a PCI device, which the EAL has probed. Throws Failure.
  Port(const config::Device& device, const std::string& probe, uint16_t queues,
       const PoolSize& buffers);
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port();

  [[nodiscard]] uint16_t id() const noexcept { return id_; }
  [[nodiscard]] const dataplane::PortTraits& traits() const noexcept { return traits_; }
  /// Those that it receives into.
  [[nodiscard]] const BufferPool& buffers() const noexcept { return buffers_; }
  [[nodiscard]] BufferPool& buffers() noexcept { return buffers_; }
  /// As `poll_link` last found it.
  [[nodiscard]] bool link_up() const noexcept { return link_up_.load(std::memory_order_relaxed); }
  /// False while sending could block a worker. Any thread may ask.
  [[nodiscard]] bool may_transmit() const noexcept { return !kernel_interface_ || link_up(); }
  /// False if its frames come from no queue, but are made or read as they are asked for.
  [[nodiscard]] bool can_overflow() const noexcept { return can_overflow_; }

  /// For a node that takes GTP-U on several workers.
  void steer_gtp_user(uint16_t queues);
  /// Reads the link's state, and returns it if it has changed.
  std::optional<bool> poll_link();
  [[nodiscard]] PortStatus status() const;
  /// Gives up the device's buffers, which may be another port's.
  void close() noexcept;

 private:
  void configure(const config::Device& device, const rte_eth_dev_info& info, uint16_t queues);
  void set_up_queues(uint16_t queues);
  void set_up_addresses(const config::Device& device);
  void require(int result, std::string_view step, const std::string& remedy) const;

  std::string name_;
  std::optional<std::string> kernel_interface_;
  int kernel_index_;
  bool replaced_ = false;  ///< The kernel's interface.
  Descriptor claim_;
  uint16_t id_;
  BufferPool buffers_;
  dataplane::PortTraits traits_;
  PortStatus status_;
  std::atomic<bool> link_up_{false};
  bool promiscuous_ = false;
  bool open_ = true;
  bool can_overflow_;
};

}  // namespace flexgsn::drivers
