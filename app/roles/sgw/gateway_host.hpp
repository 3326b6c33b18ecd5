// Gives a gateway's halves their store and their time stamps.
#pragma once

#include "app/store/keeper.hpp"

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
              const drivers::StateFolder& folder, drivers::RestartCounters& restart_counters,
              Enter enter);

  /// Throws Failure.
  void load(controlplane::sgw::Gateway& gateway);
  /// For the workers. Null unless another node could take this one's place.
  [[nodiscard]] const dataplane::Fence* fence() const noexcept {
    return is_shared_ ? &fence_ : nullptr;
  }
  /// Call a few times a second. True when it is time to announce the addresses again, so that a
  /// node which has missed their takeover learns of it.
  bool follow_lease();
  /// Throws Failure if another node may have the lease. Call it when one claims an address of this.
  void yield_if_lapsed() const;
  /// Why the store does not work; empty if it does.
  [[nodiscard]] const std::string& failure() const noexcept { return failure_; }
  /// The records that the store lacks while it fails.
  [[nodiscard]] size_t backlog() const noexcept { return backlog_; }

  [[nodiscard]] wire::security::Block seed() override;
  [[nodiscard]] uint32_t control_plane_started() const override { return head_.started; }
  [[nodiscard]] uint32_t user_plane_started() const override { return user_plane_started_; }
  [[nodiscard]] uint32_t user_plane_starts() const override { return user_plane_starts_; }
  void write(controlplane::StoreBatch batch, Written written) override;

 private:
  void take(const StoreKeeper::Report& report);

  Enter enter_;
  bool is_shared_ = false;
  dataplane::Duration lease_{};
  uint32_t user_plane_started_ = 0;
  uint32_t user_plane_starts_ = 0;
  StoreHead head_;
  std::string failure_;
  size_t backlog_ = 0;
  Written written_;
  dataplane::Fence fence_;
  dataplane::Instant followed_;
  dataplane::Instant announced_;
  /// For how long it has listened for another node's claim, since the fence has closed.
  dataplane::Duration listened_{};
  std::optional<StoreKeeper> keeper_;
};

}  // namespace flexgsn::app
