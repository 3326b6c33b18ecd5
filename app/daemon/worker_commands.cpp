#include "app/daemon/worker_commands.hpp"

#include <cmath>

#include "drivers/dpdk/eal.hpp"

namespace flexgsn::app {
namespace {

/// To one decimal place; null for no packets.
Json per_packet(uint64_t cycles, uint64_t packets) {
  if (packets == 0) return {};
  return std::round(10.0 * static_cast<double>(cycles) / static_cast<double>(packets)) / 10;
}

Json worker_rows(const NodeView& node) {
  constexpr uint64_t microseconds = std::micro::den;
  Json all = Json::array();
  for (const dataplane::Counters* counters : node.fast_path.counters()) {
    uint64_t received = 0;
    uint64_t sent = 0;
    for (const auto& interface : counters->interfaces) {
      received += interface.rx_packets.value();
      sent += interface.tx_packets.value();
    }
    const drivers::Seat& seat = node.placement.workers[all.size()];
    const auto busy = static_cast<double>(counters->time.busy_cycles.value()) /
                      static_cast<double>(drivers::Eal::cycles_per_second());
    all.push_back({{"worker", all.size()},
                   {"cores", seat.cores},
                   {"numa_node", seat.node},
                   {"rx_packets", received},
                   {"tx_packets", sent},
                   {"busy_seconds", std::round(busy * microseconds) / microseconds},
                   {"backlogs", counters->events[wire::code(dataplane::Event::backlogs)].value()}});
  }
  return all;
}

Json buffer_rows(const NodeView& node) {
  Json all = Json::array();
  const auto add = [&](const std::string& name, const drivers::BufferPool& pool) {
    all.push_back({{"pool", name}, {"buffers", pool.size()}, {"in_use", pool.in_use()}});
  };
  for (const drivers::Port& port : node.fast_path.ports())
    add(node.setup.config->devices[all.size()].name, port.buffers());
  add("spare", node.fast_path.spare_buffers());
  return all;
}

class CycleReport {
 public:
  explicit CycleReport(const drivers::FastPath& fast_path) : fast_path_(fast_path) {}

  void clear() { base_ = totals(); }

  [[nodiscard]] Json fields() const {
    Samples samples = totals();
    Json stages = Json::array();
    uint64_t cycles = 0;
    for (size_t stage = 0; stage < samples.size(); ++stage) {
      samples[stage].cycles -= base_[stage].cycles;
      samples[stage].packets -= base_[stage].packets;
      cycles += samples[stage].cycles;
    }
    const uint64_t received = samples[wire::code(dataplane::Stage::receive)].packets;
    for (size_t stage = 0; stage < samples.size(); ++stage) {
      const auto [spent, packets] = samples[stage];
      const bool is_rest = stage == wire::code(dataplane::Stage::other);
      stages.push_back({{"stage", dataplane::stage_names[stage].name},
                        {"cycles_per_packet", per_packet(spent, is_rest ? received : packets)},
                        {"percent", per_packet(100 * spent, cycles)},
                        {"sampled_packets", is_rest ? received : packets},
                        {"meaning", dataplane::stage_names[stage].meaning}});
    }
    return {{"cycles_per_second", drivers::Eal::cycles_per_second()},
            {"cycles_per_packet", per_packet(cycles, received)},
            {"stages", stages}};
  }

 private:
  struct Sample {
    uint64_t cycles = 0;
    uint64_t packets = 0;
  };
  using Samples = std::array<Sample, dataplane::stage_names.size()>;

  [[nodiscard]] Samples totals() const {
    Samples sums;
    for (const dataplane::Counters* counters : fast_path_.counters()) {
      for (size_t stage = 0; stage < sums.size(); ++stage) {
        sums[stage].cycles += counters->time.stages[stage].cycles.value();
        sums[stage].packets += counters->time.stages[stage].packets.value();
      }
    }
    return sums;
  }

  const drivers::FastPath& fast_path_;
  Samples base_;
};

}  // namespace

void add_worker_commands(CommandTable& table, const NodeView& node) {
  const auto report = std::make_shared<CycleReport>(node.fast_path);
  table.add("show workers", "Each worker's cores, share of the traffic and busy time",
            [node](const Words&) { return worker_rows(node); });
  table.add("show buffers", "The packet buffers of each device, and the spare ones",
            [node](const Words&) { return buffer_rows(node); });
  table.add("show cycles", "The workers' cycles a packet, in each stage",
            [report](const Words&) { return report->fields(); });
  table.add("clear cycles", "Show the cycles, and start to measure them anew",
            [report](const Words&) {
              Json last = report->fields();
              report->clear();
              return last;
            });
}

}  // namespace flexgsn::app
