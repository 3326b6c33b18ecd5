#include "controlplane/sgsn/offload/clearing.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

Clearing::Clearing(Core& core)
    : core_(core),
      sweep_(core, {[this] { return rate_; },
                    [this](Subscriber& subscriber) { return visit(subscriber); },
                    [this] {
                      if (!std::exchange(needs_another_lap_, false)) stop();
                    }}) {}

void Clearing::add(Audience audience, uint32_t rate) {
  if (orders_.empty()) cleared_ = 0;
  orders_.push_back({std::move(audience), core_.subscribers.next_serial()});
  rate_ = rate;
  sweep_.start();
}

void Clearing::stop(std::optional<RadioService> service) {
  const auto is_meant = [&](const Order& order) {
    return !service || order.audience.service == service;
  };
  if (std::erase_if(orders_, is_meant) == 0 || !orders_.empty()) return;
  spdlog::info("offload: {} subscribers cleared", cleared_);
  sweep_.stop();
}

bool Clearing::visit(Subscriber& subscriber) {
  const auto is_for_it = [&](const Order& order) {
    return Subscribers::came_before(subscriber, order.serial) &&
           core_.offload->includes(order.audience, subscriber);
  };
  if (std::ranges::none_of(orders_, is_for_it)) return false;
  if (subscriber.lane.current() != nullptr) {
    needs_another_lap_ = true;
    return false;
  }
  ++cleared_;
  core_.offload->force(subscriber);
  return true;
}

}  // namespace flexgsn::controlplane
