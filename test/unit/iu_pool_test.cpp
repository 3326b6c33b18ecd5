// Two members with a simulated RNC, a BSS, mobiles and a GGSN, on virtual time.
#include <fmt/core.h>

#include "controlplane/sgsn/sgsn.hpp"
#include "sim/peers/ggsn.hpp"
#include "sim/radio/crowd.hpp"
#include "sim/radio/rnc.hpp"
#include "support/node.hpp"
#include "unit/virtual_network.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
using IuStep = sim::Task::Kind;
using controlplane::sigtran::SctpIo;
using controlplane::sigtran::SctpUser;

/// The members' ends of their associations with the RNC. Each hop takes a step of virtual time.
class MemoryLinks {
 public:
  static constexpr size_t count = 2;

  explicit MemoryLinks(controlplane::Timers& timers) : timer_(timers, [this] { deliver(); }) {}

  /// With the number of a member, or none for the RNC.
  std::unique_ptr<SctpIo> end(std::optional<size_t> member) {
    return std::make_unique<End>(*this, member);
  }

 private:
  class End final : public SctpIo {
   public:
    End(MemoryLinks& links, std::optional<size_t> member) : links_(links), member_(member) {}

    void start(SctpUser& user) override {
      (member_ ? links_.members_[*member_] : links_.rnc_) = &user;
      for (size_t link = 0; !member_ && link < count; ++link) links_.establish(link);
    }
    bool send(size_t link, uint16_t /*stream*/, wire::Bytes message) override {
      link = member_.value_or(link);
      RC_LOG() << (member_ ? "from " : "to ") << link + 1 << ' ' << to_hex(message) << '\n';
      links_.post(link, [&links = links_, down = member_.has_value(), link,
                         copy = wire::Octets(message.begin(), message.end())] {
        down ? links.rnc_->received(link, copy) : links.members_[link]->received(0, copy);
      });
      return true;
    }
    /// What is on its way is lost.
    void abort(size_t link) override {
      RC_ASSERT(!member_);
      links_.queues_[link].clear();
      links_.members_[link]->lost(0, "aborted");
    }

   private:
    MemoryLinks& links_;
    std::optional<size_t> member_;
  };

  void establish(size_t link) {
    constexpr uint16_t streams = 2;
    post(link, [this, link] {
      members_[link]->established(0, streams);
      rnc_->established(link, streams);
    });
  }
  void post(size_t link, std::function<void()> event) {
    queues_[link].push_back(std::move(event));
    timer_.start(1ms);
  }
  void deliver() {
    for (auto& queue : queues_) {
      for (const auto& event : std::exchange(queue, {})) event();
    }
  }

  SctpUser* rnc_ = nullptr;
  std::array<SctpUser*, count> members_{};
  std::array<std::vector<std::function<void()>>, count> queues_;
  controlplane::Timer timer_;
};

/// Cell 0 is of a BSS at the first member, and cell 1 of one at the second. The RNC has the others.
class VirtualIuPool {
 public:
  static constexpr unsigned mobiles = 4, cells = 4;

  VirtualIuPool() {
    sim::MemberConfigs configs;
    for (const unsigned number : {1U, 2U}) {
      configs.push_back(configuration(number));
      network_.start_node(number, configs.back(), ends_.emplace_back(links_.end(number - 1)).get());
    }
    rnc_.emplace(
        network_, [this](const auto&) { return links_.end(std::nullopt); }, configs,
        sim::RncPlan{.point_code = 9,
                     .address = gb_endpoint(12).address,
                     .areas = {area(3), area(4)},
                     .inactivity = one_of<std::chrono::milliseconds>({1s, 5s})});
    crowd_.emplace(
        network_,
        sim::BssPlan{.local = gb_endpoint(11),
                     .remotes = {gb_endpoint(1), gb_endpoint(2)},
                     .count = 2,
                     .areas = {area(1), area(2)}},
        sim::CrowdPlan{.mobiles = mobiles, .model = {.lively = true, .follow_on = one_in(2)}},
        &*rnc_);
    RC_ASSERT(network_.run_until([&] { return rnc_->up() && crowd_->up(); }, 5s));
  }

  void wait(dataplane::Duration duration) { network_.run_for(duration); }

  /// Returns how many have succeeded. With `fault`, the RNC resets or loses its links meanwhile.
  uint64_t step(IuStep kind, std::optional<size_t> cell = std::nullopt, bool fault = false) {
    RC_LOG() << "step " << +wire::code(kind) << ", cell " << cell.value_or(cells) << '\n';
    crowd_->start({.kind = kind, .target = gb_endpoint(99).address, .cell = cell});
    if (fault) disturb();
    RC_ASSERT(network_.run_until([&] { return crowd_->idle(); }, 60s));
    for (const auto& [failure, count] : crowd_->tally().failures) RC_LOG() << failure << '\n';
    return crowd_->tally().succeeded;
  }

  size_t sum(const std::function<size_t(controlplane::Sgsn&)>& count) const {
    return count(*network_.node(1).roles().sgsn()) + count(*network_.node(2).roles().sgsn());
  }
  void silence() {
    for (size_t number = 0; number < mobiles; ++number) crowd_->mobile(number).lose_coverage();
  }
  [[nodiscard]] bool has_lost_contexts() const {
    return std::ranges::any_of(crowd_->mobiles(), &sim::Mobile::contexts_lost);
  }
  [[nodiscard]] size_t left_outside() const {
    const sim::Rnc::Status rnc = rnc_->status();
    return rnc.connections + rnc.sccp_connections + ggsn_.status().pdp_contexts +
           network_.node(1).buffers_in_use() + network_.node(2).buffers_in_use();
  }

 private:
  static constexpr auto hop = 100ms;

  void disturb() {
    wait(hop * below(12));
    RC_LOG() << "fault\n";
    if (one_in(2)) return rnc_->reset();
    rnc_->cut();
    wait(one_of<dataplane::Duration>({0s, hop, 2s}));
    rnc_->mend();
  }

  static wire::Rai area(unsigned rac) { return *wire::Rai::parse(fmt::format("001-01-1-{}", rac)); }

  static std::shared_ptr<const config::Config> configuration(unsigned number) {
    std::string file = "imsi,k,opc\n";
    for (unsigned each = 1; each <= mobiles; ++each)
      file += fmt::format("00101000000000{},{},{}\n", each, to_hex(sim::CardKeys().k),
                          to_hex(sim::CardKeys().opc));
    return load_text(fmt::format(R"(
capacity = {{ nses = 2, ns_vcs = 8, cells = 8, pdp_contexts = 16, buffered_packets = 16, reassemblies = 1 }}
pool = [{{ name = "p", nri_length = 6, routing_areas = "001-01-1-*" }}]
member = [{{ name = "1", pools = "p", nri = 1, gn = "10.0.0.1", gb.address = "10.0.0.1:23000" }},
          {{ name = "2", pools = "p", nri = 2, gn = "10.0.0.2", gb.address = "10.0.0.2:23000" }}]
interface = [{{ name = "all", device = "net_null0", addresses = "10.0.0.{0}/24" }}]
[sigtran]
point_code = {0}
link = [{{ name = "rnc", mode = "server", local = "127.0.0.{0}:2905", remote = "127.0.0.9", point_codes = [9] }}]
[sgsn]
member = "{0}"
subscribers = "cards.csv"
allow = "10.0.0.0/24"
apn = [{{ name = "internet", ggsn = "10.0.0.50" }}]
rnc = [{{ id = 1, point_code = 9 }}]
timers = {{ t3312 = 10, t3314 = 2, mobile_reachable = 30 }}
)",
                                 number),
                     {{"cards.csv", file}});
  }

  std::vector<std::unique_ptr<SctpIo>> ends_;
  sim::VirtualNetwork network_{below(1U << 30), hop};
  MemoryLinks links_{network_.timers()};
  sim::Ggsn ggsn_{network_, gb_endpoint(50).address};
  std::optional<sim::Rnc> rnc_;
  std::optional<sim::Crowd> crowd_;
};

RC_GTEST_PROP(IuPool, ContextsOutlastMovesResetsAndLostLinksAndSilenceLeavesNothing, ()) {
  constexpr unsigned mobiles = VirtualIuPool::mobiles;
  VirtualIuPool pool;
  RC_ASSERT(pool.step(IuStep::attach, {}, one_in(2)) == mobiles);
  RC_ASSERT(pool.step(IuStep::activate, {}, one_in(2)) == mobiles);
  for (unsigned left = below(8); left > 0; --left) {
    const auto kind =
        one_of<IuStep>({IuStep::move, IuStep::move, IuStep::ping, IuStep::update, IuStep::release});
    RC_ASSERT(pool.step(kind, below(VirtualIuPool::cells), one_in(2)) == mobiles);
    pool.wait(one_of<dataplane::Duration>({0s, 0s, 1s, 13s}));
  }
  RC_ASSERT(pool.step(IuStep::ping) == mobiles);
  RC_ASSERT(!pool.has_lost_contexts());
  pool.silence();
  pool.wait(70s);
  RC_ASSERT(pool.sum([](controlplane::Sgsn& member) {
    const controlplane::Core& core = member.core();
    return core.subscribers.size() + core.tunnels->sessions() +
           member.sigtran()->status().connections;
  }) == 0U);
  RC_ASSERT(pool.left_outside() == 0U);
}

}  // namespace
}  // namespace flexgsn::test
