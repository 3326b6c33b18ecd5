// The ports, the worker threads, and all that joins them to the control thread.
#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>

#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/role_state.hpp"
#include "dataplane/base/fence.hpp"
#include "dataplane/core/shared.hpp"
#include "dataplane/observe/tap.hpp"
#include "dataplane/tables/tables.hpp"
#include "drivers/dpdk/port.hpp"
#include "drivers/dpdk/rcu.hpp"
#include "drivers/dpdk/ring.hpp"
#include "drivers/dpdk/start.hpp"
#include "drivers/loop/descriptor.hpp"

namespace flexgsn::drivers {

/// One copy for each NUMA node that has workers.
using TableCopies = std::map<int, std::unique_ptr<const dataplane::Tables>>;

/// Only the control thread calls its methods.
class FastPath final : public controlplane::ControlIo {
 public:
  /// Opens the ports. Needs an Eal made from `plan`. With a `fence`, it sends only while that is
  /// open. Throws Failure.
  FastPath(const config::Config& config, const StartPlan& plan,
           const dataplane::Fence* fence = nullptr);
  FastPath(const FastPath&) = delete;
  FastPath& operator=(const FastPath&) = delete;
  ~FastPath() override;

  /// Returns once every worker runs.
  void start(TableCopies tables);
  void stop() noexcept;
  /// Swaps the tables in. `then` runs once no worker can still use the old ones.
  void publish(TableCopies tables, std::function<void()> then);

  /// Shows all frames to `tap`, which may be null. The last one is free after a grace period.
  void set_tap(dataplane::Tap* tap) noexcept;

  /// Readable when the workers have sent something.
  [[nodiscard]] int doorbell() const noexcept { return doorbell_.descriptor(); }
  /// Hands over a bounded number of packets, link supervision first.
  void collect(const std::function<void(dataplane::Packet)>& take);

  /// Looks whether a worker has lately been behind, and returns that if it has changed.
  std::optional<bool> poll_overload(dataplane::Instant time);

  [[nodiscard]] bool overloaded() const override { return overloaded_; }
  dataplane::Packet allocate() override;
  bool to_worker(dataplane::Packet& packet, unsigned worker) override;
  void after_grace_period(std::function<void()> action) override { rcu_.defer(std::move(action)); }
  [[nodiscard]] const dataplane::Tables& tables() const override {
    return *tables_.begin()->second;
  }

  [[nodiscard]] const controlplane::RoleState& role_state() const noexcept { return role_state_; }
  [[nodiscard]] Rcu& rcu() noexcept { return rcu_; }
  [[nodiscard]] dataplane::NeighbourTable& neighbours() noexcept { return neighbours_; }
  [[nodiscard]] std::deque<Port>& ports() noexcept { return ports_; }
  [[nodiscard]] const std::deque<Port>& ports() const noexcept { return ports_; }
  [[nodiscard]] const BufferPool& spare_buffers() const noexcept { return spare_buffers_; }
  /// By worker.
  [[nodiscard]] std::vector<const dataplane::Counters*> counters() const;

 private:
  class WorkerThread;

  void ring_doorbell() noexcept;

  BufferPool spare_buffers_;
  std::vector<dataplane::Packet> stock_;
  std::deque<Port> ports_;
  dataplane::NeighbourTable neighbours_;
  controlplane::RoleState role_state_;
  dataplane::Shared shared_;
  Rcu rcu_;
  Ring supervision_ring_;
  Ring bulk_ring_;
  Doorbell doorbell_;
  std::atomic<bool> doorbell_rung_{false};
  TableCopies tables_;
  bool busy_poll_;
  const dataplane::Fence* fence_;
  bool serves_dumpcap_ = false;
  uint64_t backlogs_ = 0;
  dataplane::Instant overloaded_until_;
  bool overloaded_ = false;
  std::vector<std::unique_ptr<WorkerThread>> workers_;
};

}  // namespace flexgsn::drivers
