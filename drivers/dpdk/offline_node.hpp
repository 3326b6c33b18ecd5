// A worker with no port, for running captures through the real packet path. Of the control logic it
// has only the roles', and no DNS.
#pragma once

#include <functional>
#include <memory>

#include "controlplane/node/roles.hpp"
#include "dataplane/worker/worker.hpp"
#include "drivers/dpdk/buffers.hpp"
#include "wire/net/link_layer.hpp"

namespace flexgsn::drivers {

/// With made-up ports, and restart counters of 0.
controlplane::Setup offline_setup(const std::shared_ptr<const config::Config>& config);

/// Needs an Eal with memory_needed.
class OfflineNode final : dataplane::WorkerIo,
                          controlplane::ControlIo,
                          controlplane::HostIo,
                          controlplane::GatewayIo {
 public:
  using Sink = std::function<void(wire::Bytes frame)>;

  static size_t memory_needed(const config::Config& config);

  /// `sink` gets each frame that the node sends, and must not throw.
  OfflineNode(const std::shared_ptr<const config::Config>& config, Sink sink,
              const wire::security::Block& seed = {},
              controlplane::sigtran::SctpIo* sctp = nullptr);

  /// Takes one record of a capture, as if it had come in on the interface that has its
  /// destination address. Time that runs backwards stands still.
  void receive(wire::LinkLayer layer, wire::Bytes record, dataplane::Instant time);
  /// Runs the timers that are due by then.
  void pass_time(dataplane::Instant time);
  /// Lets unfinished datagrams time out, so that every frame is accounted for.
  void finish();

  void observe(dataplane::RelayObserver relay, dataplane::GbObserver gb = nullptr) {
    worker_->observe(std::move(relay), std::move(gb));
  }
  /// `to_hlr` gets what the node sends there, and no octets for a new connection.
  void connect(Sink to_hlr) { to_hlr_ = std::move(to_hlr); }
  /// `store` gets a gateway's batches, and says whether it has stored or only spooled them. Without
  /// it none is kept.
  void use_store(std::function<bool(const controlplane::StoreBatch&)> store) {
    store_ = std::move(store);
  }

  [[nodiscard]] const dataplane::Tables& tables() const override { return *tables_; }
  [[nodiscard]] const controlplane::Roles& roles() const noexcept { return roles_; }
  [[nodiscard]] const controlplane::Setup& setup() const noexcept { return setup_; }
  [[nodiscard]] std::vector<const dataplane::Counters*> counters() const {
    return {&worker_->counters(), own_counters_.get()};
  }
  [[nodiscard]] unsigned buffers_in_use() const noexcept { return buffers_.in_use(); }

 private:
  size_t transmit(dataplane::PortId port, std::span<rte_mbuf*> frames) noexcept override;
  bool to_control(dataplane::Packet& packet, dataplane::Urgency urgency) noexcept override;
  /// Only the control logic calls it, since there is one worker.
  bool to_worker(dataplane::Packet& packet, unsigned worker) noexcept override;

  dataplane::Packet allocate() override { return dataplane::Packet::allocate(buffers_.get()); }
  void after_grace_period(std::function<void()> action) override { action(); }

  size_t spread(unsigned /*worker*/, std::span<rte_mbuf*> /*frames*/) noexcept override {
    return 0;
  }
  // Fixed values, so that a run can be repeated.
  [[nodiscard]] wire::security::Block seed() override { return seed_; }
  [[nodiscard]] std::chrono::system_clock::time_point wall_time() const override {
    return std::chrono::system_clock::time_point(now_.time_since_epoch());
  }
  [[nodiscard]] controlplane::PtmsiRecord ptmsi_record() const override { return {seed_}; }
  void store(controlplane::PtmsiRecord /*record*/) override {}
  void look_up(const wire::dns::Question& question) override { names_asked_.push_back(question); }
  [[nodiscard]] controlplane::sigtran::SctpIo* sctp() override { return sctp_; }
  void connect_to_hlr() override { to_hlr_({}); }
  void send_to_hlr(wire::Bytes octets) override { to_hlr_(octets); }
  [[nodiscard]] uint32_t control_plane_started() const override { return 1; }
  [[nodiscard]] uint32_t user_plane_started() const override { return 1; }
  void write(controlplane::StoreBatch batch, Written written) override { written(store_(batch)); }

  /// Lets the worker and the control logic answer each other until both are done.
  void settle();
  [[nodiscard]] const dataplane::Interface& arrival(const wire::NetworkPayload& payload) const;
  void stand_in_for_control(dataplane::Packet packet);
  void send_without_neighbour(dataplane::Packet packet, const dataplane::Unresolved& unresolved);

  controlplane::Setup setup_;
  Sink sink_;
  Sink to_hlr_ = [](wire::Bytes) {};
  std::function<bool(const controlplane::StoreBatch&)> store_ = [](const auto&) { return true; };
  wire::security::Block seed_;
  controlplane::sigtran::SctpIo* sctp_;
  BufferPool buffers_;
  dataplane::NeighbourTable neighbours_;
  controlplane::RoleState role_state_;
  dataplane::Shared shared_;
  std::unique_ptr<const dataplane::Tables> tables_;
  std::unique_ptr<dataplane::Counters> own_counters_;
  std::unique_ptr<dataplane::Worker> worker_;
  std::deque<dataplane::Packet> for_control_;
  std::vector<wire::dns::Question> names_asked_;
  dataplane::Instant now_;
  controlplane::Timers timers_{now_};
  controlplane::PathSupervisor paths_;
  controlplane::Roles roles_;
};

}  // namespace flexgsn::drivers
