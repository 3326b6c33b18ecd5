// A proxy between simulated BSSs and members, on virtual time and a network that loses datagrams.

#include <fmt/core.h>

#include "sim/peers/sgsn.hpp"
#include "sim/radio/crowd.hpp"
#include "support/node.hpp"
#include "unit/virtual_network.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;

constexpr unsigned proxy_host = 100;

/// Two members, of weights 1 and 3, and two BSSs with the same three BVCIs.
class VirtualPool {
 public:
  VirtualPool() : config_(load_text(configuration())) {
    network_.start_node(proxy_host, config_);
    for (const unsigned index : {0U, 1U}) {
      dialects_[index] = static_cast<config::NsDialect>(below(3));
      restart_member(index);
      restart_bss(index);
    }
  }

  void suffer() {
    const unsigned index = below(2);
    network_.loss_percent = one_of<unsigned>({0, 10, 40});
    network_.cut_off.clear();
    const unsigned fault = below(6);
    RC_LOG() << "fault " << fault << " of " << index << " with loss " << network_.loss_percent
             << '\n';
    if (fault == 0) restart_member(index);
    if (fault == 1) restart_bss(index);
    if (fault == 2) network_.start_node(proxy_host, config_);
    if (fault == 3) network_.cut_off = {gb_endpoint(1 + index)};
    if (fault == 4) network_.cut_off = {gb_endpoint(11 + index)};
    network_.run_for(one_of<dataplane::Duration>({250ms, 2s, 20s, 90s}));
  }

  void heal() {
    network_.loss_percent = 0;
    network_.cut_off.clear();
    network_.run_for(150s);
  }

  void check() {
    for (auto& crowd : crowds_) {
      for (const auto kind :
           {sim::Task::Kind::attach, sim::Task::Kind::activate, sim::Task::Kind::ping}) {
        crowd->start({.kind = kind, .target = gb_endpoint(9).address});
        for (int turn = 0; turn < 60 && !crowd->idle(); ++turn) network_.run_for(250ms);
        RC_ASSERT(crowd->tally().succeeded == crowd->mobiles().size());
      }
    }
    const uint64_t whole = uint64_t{6} * sim::Bss::capacity.leak_rate * sim::Bss::capacity.unit();
    for (const unsigned index : {0U, 1U}) {
      RC_ASSERT(members_[index]->status().cells_up == 6U);
      RC_ASSERT(members_[index]->status().leak_rate == whole * (1 + 2 * index) / 4);
    }
  }

 private:
  static std::string configuration() {
    return fmt::format(R"(
capacity = {{ nses = 8, ns_vcs = 8, cells = 32, low_priority_tllis = 8, reassemblies = 1 }}
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-1" }}]
proxy = [{{ name = "x", nsei = 101 }}]
member = [{{ name = "a", pools = "p", nri = 1, gb = {{ address = "10.0.0.1:23000", dialect = "{}" }} }},
          {{ name = "b", pools = "p", nri = 2, gb = {{ address = "10.0.0.2:23000", dialect = "{}" }}, weight = 3 }}]
interface = [{{ name = "gb", device = "net_null0", addresses = "10.0.0.100/8" }}]
gb_proxy = {{ proxy = "x", bss_side = "10.0.0.100:23000", sgsn_side = "10.0.0.100:23001", allow = "10.0.0.0/24" }}
)",
                       config::dialect_names[below(3)], config::dialect_names[below(3)]);
  }

  void restart_member(unsigned index) {
    members_[index].emplace(
        network_, sim::SgsnPlan{gb_endpoint(1 + index), static_cast<wire::Nri>(1 + index)}, 0);
  }

  void restart_bss(unsigned index) {
    const sim::BssPlan plan{.local = gb_endpoint(11 + index),
                            .remotes = {gb_endpoint(proxy_host)},
                            .dialect = dialects_[index],
                            .nsei = static_cast<wire::Nsei>(index),
                            .cells = 3,
                            .areas = {*wire::Rai::parse("001-01-1-1")}};
    crowds_[index].emplace(network_, plan, sim::CrowdPlan{.mobiles = 6, .seed = index});
  }

  std::shared_ptr<const config::Config> config_;
  VirtualNetwork network_;
  std::array<config::NsDialect, 2> dialects_{};
  std::array<std::optional<sim::Sgsn>, 2> members_;
  std::array<std::optional<sim::Crowd>, 2> crowds_;
};

RC_GTEST_PROP(GbPool, EveryMemberHasEveryCellAndItsShareAgainAfterAnyFaults, ()) {
  VirtualPool pool;
  for (unsigned left = below(6); left > 0; --left) pool.suffer();
  pool.heal();
  pool.check();
}

}  // namespace
}  // namespace flexgsn::test
