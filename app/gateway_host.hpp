// Gives a gateway's halves their store and their time stamps.
#pragma once

#include "app/store_keeper.hpp"
#include "config/model.hpp"
#include "drivers/host/restart_counters.hpp"

namespace flexgsn::controlplane::sgw {
class Gateway;
}

namespace flexgsn::app {

class GatewayHost final : public controlplane::GatewayIo {
 public:
  /// Runs an action as a step of the control logic.
  using Enter = std::function<void(const std::function<void(controlplane::sgw::Gateway&)>&)>;

  /// With Redis it returns only once this node has the lease. Throws Failure.
  GatewayHost(drivers::EventLoop& loop, const config::Config& config,
              drivers::RestartCounters& restart_counters, Enter enter);

  /// Throws Failure.
  void load(controlplane::sgw::Gateway& gateway);
  /// Throws Failure if another node may have the lease. Call it when one claims an address of this.
  void yield_if_lapsed() const;
  /// Why the store does not work; empty if it does.
  [[nodiscard]] const std::string& failure() const noexcept { return failure_; }

  [[nodiscard]] wire::security::Block seed() override;
  [[nodiscard]] uint32_t control_plane_started() const override { return control_plane_started_; }
  [[nodiscard]] uint32_t user_plane_started() const override { return user_plane_started_; }
  void write(controlplane::StoreBatch batch, Written written) override;

 private:
  void open_store(drivers::EventLoop& loop, const config::Config& config,
                  drivers::RestartCounters& restart_counters);
  void take(StoreKeeper::Report& report);

  Enter enter_;
  bool is_shared_ = false;
  uint32_t user_plane_started_ = 0;
  uint32_t control_plane_started_ = 0;
  wire::Octets head_;
  std::string failure_;
  Written written_;
  std::optional<StoreKeeper> keeper_;
};

}  // namespace flexgsn::app
