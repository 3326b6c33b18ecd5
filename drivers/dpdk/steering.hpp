// Has a NIC divide GTP-U among the workers by TEID, where RSS would see one flow.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

struct rte_flow_action;
struct rte_flow_item;

namespace flexgsn::drivers {

enum class Steering : uint8_t {
  software,  ///< The worker that receives a G-PDU passes it on.
  hash,      ///< The same, but the NIC divides that work.
  owner,     ///< The NIC gives it to the worker that owns its tunnel.
};

std::string_view to_string(Steering steering);

struct FlowRules {
  /// Takes rte_flow's pattern and actions. False if the NIC refuses them.
  std::function<bool(const rte_flow_item*, const rte_flow_action*)> add;
  std::function<void()> remove_all;

  static FlowRules of(uint16_t port);
};

/// Installs the best rules that the NIC takes, and returns those of IPv4. IPv6 gets the same or
/// less.
Steering steer_by_teid(const FlowRules& rules, uint16_t queues);

}  // namespace flexgsn::drivers
