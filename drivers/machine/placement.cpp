#include "drivers/machine/placement.hpp"

#include <algorithm>
#include <set>

#include <fmt/format.h>
#include <sched.h>

#include "config/parse/limits.hpp"
#include "drivers/failure.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

Seat seat_on(std::span<const Core> cores) {
  Seat seat{.node = cores.front().node};
  for (const Core& core : cores) seat.cores.push_back(core.id);
  return seat;
}

Seat pinned(unsigned id, std::span<const Core> cores, std::string_view setting) {
  const auto core = std::ranges::find(cores, id, &Core::id);
  if (core == cores.end()) {
    throw Failure(
        fmt::format("there is no core {} for this process", id),
        fmt::format("choose {} from the cores {}", setting, fmt::join(seat_on(cores).cores, ",")));
  }
  return {{id}, core->node};
}

std::vector<Seat> place_counted(const config::Node& node, std::vector<Core> inherited,
                                std::span<const Nic> nics) {
  const unsigned count = node.workers.value_or(1);
  const Seat anywhere = seat_on(inherited);
  std::erase_if(inherited, [&](const Core& core) { return core.id == node.control_core; });
  if (node.busy_poll && inherited.size() < count) {
    throw Failure(fmt::format("{} busy-polling workers need a core each, and {} are free", count,
                              inherited.size()),
                  "lower node.workers, or list isolated cores in it");
  }
  if ((nics.empty() && !node.busy_poll) || inherited.size() < count) return {count, anywhere};

  // High cores first, since the kernel does its housekeeping on the low ones.
  std::ranges::sort(inherited, std::greater(), [&](const Core& core) {
    return std::pair(std::ranges::count(nics, core.node, &Nic::node), core.id);
  });
  std::vector<Seat> seats;
  for (const Core& core : std::span(inherited).first(count))
    seats.push_back({{core.id}, core.node});
  return seats;
}

std::set<unsigned> parse_core_mask(std::string_view mask) {
  if (mask.starts_with("0x") || mask.starts_with("0X")) mask.remove_prefix(2);
  std::set<unsigned> cores;
  for (unsigned core = 0; core < 4 * mask.size(); ++core) {
    const auto digit = wire::parse_number(mask.substr(mask.size() - 1 - core / 4, 1), 0xF, 16);
    if (!digit) return {};
    if ((*digit >> (core % 4) & 1) != 0) cores.insert(core);
  }
  return cores;
}

void adopt(const std::set<unsigned>& cores, config::Node& node) {
  const std::vector<unsigned> workers(std::next(cores.begin(), cores.size() > 1 ? 1 : 0),
                                      cores.end());
  if (node.control_core || !node.worker_cores.empty() ||
      node.workers.value_or(workers.size()) != workers.size()) {
    throw Failure("the EAL arguments and [node] both choose cores",
                  "keep -l or -c, or node.workers and node.control_core");
  }
  node.control_core = *cores.begin();
  node.worker_cores = workers;
}

}  // namespace

std::set<unsigned> parse_core_list(std::string_view list) {
  std::set<unsigned> cores;
  for (const std::string_view range : wire::split(list, ',')) {
    const auto ends = wire::split(range, '-');
    const auto first = wire::parse_number(ends.front(), CPU_SETSIZE - 1);
    const auto last = wire::parse_number(ends.back(), CPU_SETSIZE - 1);
    if (ends.size() > 2 || !first || !last || *first > *last) return {};
    for (unsigned core = *first; core <= *last; ++core) cores.insert(core);
  }
  return cores;
}

Placement place(const config::Node& node, std::span<const Core> cores, std::span<const Nic> nics) {
  std::vector<Core> inherited;
  std::ranges::copy_if(cores, std::back_inserter(inherited), &Core::inherited);

  Placement placement;
  for (const unsigned core : node.worker_cores) {
    placement.workers.push_back(pinned(core, cores, "node.workers"));
  }
  if (placement.workers.empty()) placement.workers = place_counted(node, inherited, nics);

  std::vector<Core> rest = inherited;
  std::erase_if(rest, [&](const Core& core) {
    return std::ranges::count(placement.workers, std::vector{core.id}, &Seat::cores) != 0;
  });
  placement.control = node.control_core ? pinned(*node.control_core, cores, "node.control_core")
                                        : seat_on(rest.empty() ? inherited : rest);

  for (size_t worker = 0; worker < placement.workers.size(); ++worker) {
    const Seat& seat = placement.workers[worker];
    for (const Nic& nic : nics) {
      if (nic.node == unknown_node || nic.node == seat.node) continue;
      placement.warnings.push_back(
          fmt::format("worker {} runs on NUMA node {}, but NIC {} is on node {}, which slows every "
                      "packet; list cores of node {} in node.workers",
                      worker, seat.node, nic.address, nic.node, nic.node));
    }
  }
  return placement;
}

void adopt_core_arguments(std::vector<std::string>& eal_arguments, config::Node& node) {
  std::vector<std::string> rest;
  for (size_t i = 0; i < eal_arguments.size(); ++i) {
    const std::string& argument = eal_arguments[i];
    if (argument.starts_with("--lcores") || argument.starts_with("--main-lcore")) {
      throw Failure(fmt::format("{} is not taken", wire::quote(argument)),
                    "choose cores with -l, or with node.workers and node.control_core");
    }
    if (!argument.starts_with("-l") && !argument.starts_with("-c")) {
      rest.push_back(argument);
      continue;
    }
    const bool separate = argument.size() == 2 && i + 1 < eal_arguments.size();
    const std::string value = separate ? eal_arguments[++i] : argument.substr(2);
    const auto cores = argument[1] == 'l' ? parse_core_list(value) : parse_core_mask(value);
    if (cores.empty() || cores.size() > config::limits::workers + 1) {
      throw Failure(fmt::format("{} does not name 1 to {} cores", wire::quote(value),
                                config::limits::workers + 1),
                    "write it like -l 1-3");
    }
    adopt(cores, node);
  }
  eal_arguments = std::move(rest);
}

}  // namespace flexgsn::drivers
