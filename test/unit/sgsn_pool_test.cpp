// Two members with simulated mobiles and a GGSN, on virtual time and a network that loses
// datagrams.
#include <fmt/core.h>

#include "controlplane/sgsn/sgsn.hpp"
#include "sim/peers/ggsn.hpp"
#include "sim/radio/crowd.hpp"
#include "support/node.hpp"
#include "unit/virtual_network.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
using Step = sim::Task::Kind;

/// Cells 0 and 1 are one member's, and cells 2 and 3 the other's.
class VirtualCore {
 public:
  static constexpr unsigned mobiles = 2;

  VirtualCore() {
    const std::string_view cipher = wire::security::gea_names[below(3)];
    for (const unsigned number : {1U, 2U})
      network_.start_node(number, configuration(number, cipher));
    network_.run_for(1s);
  }

  void lose(unsigned percent) { network_.loss_percent = percent; }
  void wait(dataplane::Duration duration) { network_.run_for(duration); }

  /// Returns how many have succeeded.
  uint64_t step(Step kind, std::optional<size_t> cell = std::nullopt) {
    RC_LOG() << "step " << +wire::code(kind) << '\n';
    crowd_.start({.kind = kind, .target = gb_endpoint(99).address, .size = 600, .cell = cell});
    for (int turn = 0; turn < 100 && !crowd_.idle(); ++turn) network_.run_for(250ms);
    RC_ASSERT(crowd_.idle());
    return crowd_.tally().succeeded;
  }

  size_t sum(const std::function<size_t(const controlplane::Core&)>& count) const {
    return count(network_.node(1).roles().sgsn()->core()) +
           count(network_.node(2).roles().sgsn()->core());
  }
  [[nodiscard]] size_t buffers_in_use() const {
    return network_.node(1).buffers_in_use() + network_.node(2).buffers_in_use();
  }
  [[nodiscard]] size_t at_ggsn() const { return ggsn_.status().pdp_contexts; }

 private:
  static std::shared_ptr<const config::Config> configuration(unsigned number,
                                                             std::string_view cipher) {
    std::string file = "imsi,k,opc\n";
    for (unsigned each = 1; each <= mobiles; ++each)
      file += fmt::format("00101000000000{},{},{}\n", each, to_hex(sim::CardKeys().k),
                          to_hex(sim::CardKeys().opc));
    const std::string text = fmt::format(R"(
capacity = {{ nses = 2, ns_vcs = 8, cells = 8, pdp_contexts = 8, buffered_packets = 16, reassemblies = 1 }}
pool = [{{ name = "p", nri_length = 10, routing_areas = "001-01-1-*" }}]
member = [{{ name = "1", pools = "p", nri = 1, gn = "10.0.0.1", gb.address = "10.0.0.1:23000" }},
          {{ name = "2", pools = "p", nri = 2, gn = "10.0.0.2", gb.address = "10.0.0.2:23000" }}]
interface = [{{ name = "all", device = "net_null0", addresses = "10.0.0.{0}/24" }}]
[sgsn]
member = "{0}"
subscribers = "cards.csv"
ciphers = ["{1}"]
allow = "10.0.0.0/24"
apn = [{{ name = "internet", ggsn = "10.0.0.50" }}]
timers = {{ t3312 = 60, t3314 = 10, mobile_reachable = 100 }}
)",
                                         number, cipher);
    return load_text(text, {{"cards.csv", file}});
  }

  static sim::BssPlan bsses() {
    sim::BssPlan plan{.local = gb_endpoint(11),
                      .remotes = {gb_endpoint(1), gb_endpoint(2)},
                      .count = 2,
                      .cells = 2};
    for (const char* area : {"001-01-1-1", "001-01-1-2", "001-01-1-3", "001-01-1-3"})
      plan.areas.push_back(*wire::Rai::parse(area));
    return plan;
  }

  VirtualNetwork network_;
  sim::Ggsn ggsn_{network_, gb_endpoint(50).address};
  sim::Crowd crowd_{network_, bsses(), {.mobiles = mobiles}};
};

size_t active_contexts(const controlplane::Core& core) { return core.sessions->active(); }

RC_GTEST_PROP(SgsnPool, ContextsFollowTheirMobilesWhereverAndWheneverTheyMove, ()) {
  VirtualCore pool;
  for (const Step kind : {Step::attach, Step::activate})
    RC_ASSERT(pool.step(kind) == VirtualCore::mobiles);
  for (unsigned left = below(6); left > 0; --left) {
    RC_ASSERT((one_in(4) ? pool.step(Step::update) : pool.step(Step::move, below(4))) ==
              VirtualCore::mobiles);
    pool.wait(one_of<dataplane::Duration>({0s, 0s, 1s, 21s}));
    if (one_in(2)) RC_ASSERT(pool.step(Step::ping) == VirtualCore::mobiles);
    RC_ASSERT(pool.sum(active_contexts) == VirtualCore::mobiles);
  }
  RC_ASSERT(pool.step(Step::detach) == VirtualCore::mobiles);
  RC_ASSERT(pool.at_ggsn() == 0U);
}

RC_GTEST_PROP(SgsnPool, AfterAnyLossesMobilesConnectAgainAndSilenceLeavesNothing, ()) {
  VirtualCore pool;
  pool.step(Step::attach);
  pool.step(Step::activate);
  pool.lose(one_of<unsigned>({10, 25}));
  for (unsigned left = below(6); left > 0; --left) {
    pool.step(one_of<Step>({Step::move, Step::move, Step::move, Step::ping, Step::update,
                            Step::attach, Step::activate, Step::deactivate, Step::detach}),
              below(4));
  }
  pool.lose(0);
  if (one_in(2)) {
    for (const Step kind : {Step::attach, Step::activate, Step::ping})
      RC_ASSERT(pool.step(kind) == VirtualCore::mobiles);
  }
  pool.wait(150s);
  RC_ASSERT(pool.sum([](const controlplane::Core& core) {
    return core.subscribers.size() + core.tunnels->sessions();
  }) == 0U);
  RC_ASSERT(pool.sum(active_contexts) + pool.buffers_in_use() == 0U);
}

}  // namespace
}  // namespace flexgsn::test
