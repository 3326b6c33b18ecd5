#include "drivers/dpdk/steering.hpp"

#include <array>
#include <bit>
#include <numeric>
#include <vector>

#include <rte_ethdev.h>
#include <rte_flow.h>

#include "wire/base/bytes.hpp"

namespace flexgsn::drivers {
namespace {

constexpr std::array ip_items{RTE_FLOW_ITEM_TYPE_IPV4, RTE_FLOW_ITEM_TYPE_IPV6};

bool add_gtp_user_rule(const FlowRules& rules, rte_flow_item_type ip, const rte_flow_item_gtp* spec,
                       const rte_flow_item_gtp* mask, const rte_flow_action& action) {
  const std::array<rte_flow_item, 5> pattern{{{RTE_FLOW_ITEM_TYPE_ETH},
                                              {ip},
                                              {RTE_FLOW_ITEM_TYPE_UDP},
                                              {RTE_FLOW_ITEM_TYPE_GTPU, spec, nullptr, mask},
                                              {RTE_FLOW_ITEM_TYPE_END}}};
  const std::array<rte_flow_action, 2> actions{{action, {RTE_FLOW_ACTION_TYPE_END}}};
  return rules.add(pattern.data(), actions.data());
}

/// A TEID's remainder by the number of workers is its owner, which a mask gives for a power of two.
bool steer_to_owners(const FlowRules& rules, rte_flow_item_type ip, uint16_t queues) {
  const rte_flow_item_gtp mask{.teid = rte_cpu_to_be_32(queues - 1U)};
  for (uint16_t index = 0; index < queues; ++index) {
    const rte_flow_item_gtp spec{.teid = rte_cpu_to_be_32(index)};
    const rte_flow_action_queue queue{index};
    if (!add_gtp_user_rule(rules, ip, &spec, &mask, {RTE_FLOW_ACTION_TYPE_QUEUE, &queue}))
      return false;
  }
  return true;
}

bool steer_by_hash(const FlowRules& rules, rte_flow_item_type ip, uint16_t queues) {
  std::vector<uint16_t> all(queues);
  std::iota(all.begin(), all.end(), uint16_t{0});
  const rte_flow_action_rss named{
      .types = RTE_ETH_RSS_GTPU, .queue_num = queues, .queue = all.data()};
  // Some drivers take no queues here, and use those of the port's own RSS.
  const rte_flow_action_rss unnamed{.types = RTE_ETH_RSS_GTPU};
  return add_gtp_user_rule(rules, ip, nullptr, nullptr, {RTE_FLOW_ACTION_TYPE_RSS, &named}) ||
         add_gtp_user_rule(rules, ip, nullptr, nullptr, {RTE_FLOW_ACTION_TYPE_RSS, &unnamed});
}

}  // namespace

std::string_view to_string(Steering steering) {
  constexpr std::array<std::string_view, 3> names{"software", "hash", "owner"};
  return names[wire::code(steering)];
}

FlowRules FlowRules::of(uint16_t port) {
  return {[port](const rte_flow_item* pattern, const rte_flow_action* actions) {
            const rte_flow_attr ingress{.ingress = 1};
            rte_flow_error error{};
            return rte_flow_validate(port, &ingress, pattern, actions, &error) == 0 &&
                   rte_flow_create(port, &ingress, pattern, actions, &error) != nullptr;
          },
          [port] {
            rte_flow_error error{};
            rte_flow_flush(port, &error);
          }};
}

/// Whatever a NIC does with a TEID, it does each time, and the workers mend the rest.
Steering steer_by_teid(const FlowRules& rules, uint16_t queues) {
  const auto [ipv4, ipv6] = ip_items;
  if (std::has_single_bit(queues)) {
    if (steer_to_owners(rules, ipv4, queues)) {
      if (!steer_to_owners(rules, ipv6, queues)) steer_by_hash(rules, ipv6, queues);
      return Steering::owner;
    }
    rules.remove_all();
  }
  if (!steer_by_hash(rules, ipv4, queues)) return Steering::software;
  steer_by_hash(rules, ipv6, queues);
  return Steering::hash;
}

}  // namespace flexgsn::drivers
