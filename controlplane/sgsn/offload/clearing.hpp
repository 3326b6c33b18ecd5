// Phase 3 by command: has subscribers attach again, at a pace.
#pragma once

#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/offload/sweep.hpp"

namespace flexgsn::controlplane {

class Clearing {
 public:
  static constexpr uint32_t default_rate = 1000;
  static constexpr size_t most_orders = 256;

  explicit Clearing(Core& core);

  /// For those who are attached now. The rate holds for earlier orders too.
  void add(Audience audience, uint32_t rate);
  /// Without a service, all orders.
  void stop(std::optional<RadioService> service = std::nullopt);

  [[nodiscard]] size_t orders() const noexcept { return orders_.size(); }
  [[nodiscard]] uint32_t rate() const noexcept { return rate_; }
  /// Since it was last idle.
  [[nodiscard]] uint64_t cleared() const noexcept { return cleared_; }

 private:
  struct Order {
    Audience audience;
    uint32_t serial;
  };

  bool visit(Subscriber& subscriber);

  Core& core_;
  std::vector<Order> orders_;
  uint32_t rate_ = default_rate;
  uint64_t cleared_ = 0;
  /// Some were in a procedure.
  bool needs_another_lap_ = false;
  Sweep sweep_;
};

}  // namespace flexgsn::controlplane
