#include "sim/virtual_drain.hpp"

#include <fmt/format.h>

#include "config/load.hpp"
#include "controlplane/gb_proxy/proxy.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "controlplane/sgw/control/gateway.hpp"
#include "sim/core/virtual_network.hpp"
#include "sim/peers/ggsn.hpp"
#include "sim/peers/hlr.hpp"
#include "sim/peers/pgw.hpp"
#include "sim/radio/crowd.hpp"

namespace flexgsn::sim {
namespace {

using namespace std::chrono_literals;
using SubscriberState = controlplane::Subscriber::State;

/// A member's host number is also its name and its NRI. The first is drained.
constexpr std::array<unsigned, 4> member_hosts{1, 2, 3, 4};
constexpr unsigned proxy_host = 10, ggsn_host = 50, hlr_host = 60, bss_host = 100, hlr_links = 256;
constexpr std::array<unsigned, 2> sgw_hosts{30, 31};
constexpr unsigned pgw_host = 51;
constexpr unsigned weights_of_others = 6;

unsigned weight_of(unsigned host) { return std::max(host - 1, 1U); }

std::shared_ptr<const config::Config> config_of(const std::string& text) {
  config::Loaded loaded =
      config::load("pool.toml", config::Purpose::run, [&](const auto&, size_t) { return text; });
  if (!loaded.config) throw std::runtime_error(loaded.diagnostics.lines().front());
  return std::make_shared<const config::Config>(std::move(*loaded.config));
}

std::shared_ptr<const config::Config> gateway_config(const VirtualDrainPlan& plan, unsigned host) {
  return config_of(fmt::format(R"(
capacity = {{ reassemblies = 1, buffered_packets = 256, sgw_sessions = {1}, sgw_tunnels = {2} }}
interface = [{{ name = "all", device = "net_null0", addresses = "{0}/24" }}]
sgw = {{ s11 = "{0}", s5 = "{0}", pfcp = "{0}", allow = "10.0.0.0/24" }}
sgw_user_plane = {{ s1u = "{0}", s5u = "{0}", pfcp = "{0}", allow = "10.0.0.0/24" }}
)",
                               to_string(virtual_endpoint(host).address), 2 * plan.mobiles + 8,
                               4 * plan.mobiles + 64));
}

std::shared_ptr<const config::Config> virtual_config(const VirtualDrainPlan& plan, unsigned host) {
  constexpr unsigned spare = 1000;
  const unsigned room = host == member_hosts.front()
                            ? plan.mobiles
                            : std::min(plan.mobiles, plan.mobiles / 5 * weight_of(host) + spare);
  std::string text = fmt::format(R"(
capacity = {{ nses = 8, ns_vcs = 16, cells = 32, reassemblies = 1, buffered_packets = 64, low_priority_tllis = {}, subscribers = {}, pdp_contexts = {} }}
interface = [{{ name = "all", device = "net_null0", addresses = "10.0.0.{}/24" }}]
pool = [{{ name = "p", nri_length = 6, null_nri = 0, routing_areas = "001-01-1-*" }}]
proxy = [{{ name = "proxy", nsei = 101 }}]
)",
                                 std::clamp(4 * plan.mobiles, 64U, 1U << 18), 2 * room,
                                 room + (plan.s4 ? room / 2 : 0) + 8, host);
  for (const unsigned each : member_hosts) {
    text += fmt::format(R"([[member]]
name = "{0}"
pools = "p"
nri = {0}
weight = {1}
non_broadcast_rai = "001-01-3200{0}-1"
gn = "10.0.0.{0}"
s16 = "10.0.0.{0}"
gb = "10.0.0.{0}:23000"
)",
                        each, weight_of(each));
  }
  if (plan.redirect)
    text += "[[group]]\nname = \"g\"\nmembers = [\"1\", \"2\", \"3\", \"4\"]\nsgsn_group_id = 7\n";
  text += host == proxy_host ? R"([gb_proxy]
proxy = "proxy"
bss_side = "10.0.0.10:23000"
sgsn_side = "10.0.0.10:23001"
allow = "10.0.0.0/24"
)"
                             : fmt::format(R"([sgsn]
member = "{}"
hlr = "gsup://10.0.0.60"
hlr_window = 4096
ciphers = "gea3"
allow = "10.0.0.0/24"
inter_sgsn_rau_rate = {}
timers.t3312 = {}
)",
                                           host, plan.throttle, plan.t3312.count());
  if (host == proxy_host) return config_of(text);
  return config_of(text + (plan.s4 ? fmt::format(R"(s4 = true
sgw = [{{ address = "10.0.0.{}" }}]
apn = [{{ name = "internet", pgw = "10.0.0.51" }}]
)",
                                                 host == member_hosts.back() ? sgw_hosts.back()
                                                                             : sgw_hosts.front())
                                   : R"(apn = [{ name = "internet", ggsn = "10.0.0.50" }])"));
}

class VirtualPool {
 public:
  explicit VirtualPool(const VirtualDrainPlan& plan) : plan_(plan) {
    network_.start_node(proxy_host, virtual_config(plan, proxy_host));
    for (const unsigned host : member_hosts) start_member(host);
    for (const unsigned host : plan.s4 ? std::span(sgw_hosts) : std::span<const unsigned>())
      network_.start_node(host, gateway_config(plan, host));
    const BssPlan bsses{
        .local = virtual_endpoint(bss_host),
        .remotes = {virtual_endpoint(proxy_host)},
        .count = 4,
        .cells = 4,
        .areas = {*wire::Rai::parse("001-01-1-1"), *wire::Rai::parse("001-01-1-2")}};
    crowd_.emplace(network_, bsses,
                   CrowdPlan{.mobiles = plan.mobiles,
                             .window = 100,
                             .seed = plan.seed,
                             .model = {.lively = true, .waiting_percent = plan.waiting_percent}});
    network_.run_for(10s);
  }

  void fill() {
    proxy().set_draining({"2", "3", "4"});
    if (step(Task::Kind::attach) != plan_.mobiles || step(Task::Kind::activate) != plan_.mobiles)
      throw std::runtime_error("not all mobiles have connected");
    network_.run_for(1s);
    for (size_t number = 0; number < plan_.mobiles; ++number) {
      bearers_.push_back(static_cast<uint8_t>(pgw_.session_of(imsi_of(number)).downlinks.size()));
      addresses_.push_back(*crowd_->mobile(number).address());
      if (wire::mix(wire::mix(plan_.seed) + number) % 100 < plan_.unreachable_percent)
        crowd_->mobile(number).lose_coverage();
    }
    network_.run_for(1min);
  }

  void drain(VirtualDrainOutcome& outcome) {
    controlplane::Drain& job = member(member_hosts.front()).drain();
    network_.loss_percent = network_.copy_percent = network_.late_percent =
        plan_.fault_percent / 3.0;
    job.start({.rate = plan_.rate, .start = job.wall_time()});
    proxy().set_draining({"1"});
    job.closed();
    const auto limit = job.record().deadline - job.record().began + 10min;
    const auto has_ended = [&] {
      if (job.record().has_halted) {
        ++outcome.halts;
        job.proceed();
      }
      return !job.record().is_open();
    };
    if (!network_.run_until(has_ended, limit)) throw std::runtime_error("the drain has not ended");
    network_.loss_percent = network_.copy_percent = network_.late_percent = 0;
    network_.run_for(1min);
    outcome.record = job.record();
    outcome.slowdowns = job.pacer()->slowdowns();
    outcome.peak_rate = crowd_->peak_sent_away();
  }

  void judge_mobiles(VirtualDrainOutcome& outcome) {
    for (size_t number = 0; number < plan_.mobiles; ++number) {
      const Mobile& mobile = crowd_->mobile(number);
      const wire::Imsi imsi = imsi_of(number);
      const auto serves = [&](unsigned host) {
        const controlplane::Subscriber* found = member(host).core().subscribers.find(imsi);
        return found != nullptr && found->state == SubscriberState::attached;
      };
      if (std::ranges::count_if(member_hosts, serves) > 1) ++outcome.served_twice;
      if (mobile.has_coverage()) ++outcome.reachable;
      if (mobile.has_coverage() && plan_.s4) judge_bearers(number, outcome);
      const bool has_kept = mobile.has_coverage() && mobile.address() == addresses_[number] &&
                            mobile.contexts_lost() == 0;
      if (has_kept) ++outcome.kept_their_address;
      if (has_kept && !plan_.s4 && has_downlink(imsi)) ++outcome.contexts_served;
      outcome.contexts_gone += plan_.s4 ? bearers_[number] : 1;
    }
    if (plan_.s4) outcome.contexts_served = outcome.bearers_kept;
    outcome.contexts_gone -= outcome.contexts_served;
    outcome.stranded = outcome.reachable - step(Task::Kind::ping);
  }

  void judge_members(VirtualDrainOutcome& outcome) {
    outcome.left_on_member =
        member(member_hosts.front()).core().subscribers.count(SubscriberState::attached);
    for (const unsigned host : std::span(member_hosts).subspan(1)) {
      const controlplane::Core& core = member(host).core();
      const size_t attached =
          outcome.attached.emplace_back(core.subscribers.count(SubscriberState::attached));
      const double fair =
          static_cast<double>(outcome.reachable) * weight_of(host) / weights_of_others;
      outcome.worst_deviation =
          std::max(outcome.worst_deviation, std::abs(static_cast<double>(attached) / fair - 1));
      outcome.throttled +=
          core.environment.counters.events[wire::code(dataplane::Event::requests_throttled)]
              .value();
    }
  }

  uint64_t leaks() {
    step(Task::Kind::detach);
    network_.run_for(1min);
    uint64_t leaked =
        ggsn_.status().pdp_contexts + pgw_.bearers() + network_.node(proxy_host).buffers_in_use();
    for (const unsigned host : member_hosts) {
      const controlplane::Core& core = member(host).core();
      leaked += core.subscribers.size() + core.tunnels->sessions() + core.sessions->active() +
                core.offload->away() + core.ptmsis.leased_for_offload() +
                network_.node(host).buffers_in_use();
      for (const auto& [nri, count] : core.ptmsis.leased()) leaked += count;
    }
    for (const unsigned host : plan_.s4 ? std::span(sgw_hosts) : std::span<const unsigned>())
      leaked += gateway(host).ues().pdns() + network_.node(host).buffers_in_use();
    return leaked;
  }

 private:
  static wire::Imsi imsi_of(size_t number) {
    return *wire::Imsi::parse(fmt::format("{:015}", CrowdPlan().first_imsi + number));
  }

  /// Whether the GGSN sends to the member that serves it.
  bool has_downlink(wire::Imsi imsi) {
    return std::ranges::any_of(std::span(member_hosts).subspan(1), [&](unsigned host) {
      const controlplane::Subscriber* found = member(host).core().subscribers.find(imsi);
      const controlplane::Context* context =
          found != nullptr ? found->context(nas::nsapi) : nullptr;
      return context != nullptr && context->counted &&
             ggsn_.downlink_of(imsi) ==
                 wire::gtp::TunnelEnd::at(virtual_endpoint(host).address, context->teid);
    });
  }

  void judge_bearers(size_t number, VirtualDrainOutcome& outcome) {
    const Mobile& mobile = crowd_->mobile(number);
    const Pgw::Session session = pgw_.session_of(imsi_of(number));
    const wire::IpAddress sgw = session.sgw.address();
    const bool has_changed = sgw == virtual_endpoint(sgw_hosts.back()).address;
    controlplane::sgw::Ue* ue = gateway(has_changed ? sgw_hosts.back() : sgw_hosts.front())
                                    .ues()
                                    .with_identity(imsi_of(number));
    outcome.bearers += bearers_[number];
    outcome.changed_gateway += has_changed ? 1 : 0;
    for (const auto& [ebi, downlink] : session.downlinks) {
      const auto has_it = [&, nsapi = ebi](unsigned host) {
        const controlplane::Subscriber* found =
            member(host).core().subscribers.find(imsi_of(number));
        const controlplane::Context* context = found != nullptr ? found->context(nsapi) : nullptr;
        return context != nullptr && context->counted && context->gateway.control == sgw;
      };
      if (mobile.contexts_lost() == 0 &&
          (ebi == nas::nsapi ? mobile.address().has_value() : mobile.has_secondary()) &&
          std::ranges::any_of(member_hosts, has_it) && ue != nullptr &&
          ue->pdn_with_bearer(ebi) != nullptr &&
          ue->pdn_with_bearer(ebi)->bearer(ebi)->downlink.own == downlink)
        ++outcome.bearers_kept;
    }
  }

  controlplane::sgw::Gateway& gateway(unsigned host) {
    return *network_.node(host).roles().gateway();
  }

  void start_member(unsigned host) {
    const wire::Endpoint link = virtual_endpoint(hlr_links + host);
    drivers::OfflineNode& node = network_.start_node(host, virtual_config(plan_, host));
    node.connect([this, link](Bytes octets) {
      network_.send({link, virtual_endpoint(hlr_host)}, octets);
    });
    network_.listen(link, [&node](const NsPath&, Bytes octets) {
      node.roles().sgsn()->remote_hlr()->receive(octets);
    });
  }

  controlplane::Sgsn& member(unsigned host) { return *network_.node(host).roles().sgsn(); }
  controlplane::MemberFront& proxy() {
    return network_.node(proxy_host).roles().gb_proxy()->members();
  }

  /// Returns how many have succeeded.
  uint64_t step(Task::Kind kind) {
    crowd_->start({.kind = kind, .target = virtual_endpoint(ggsn_host).address});
    if (!network_.run_until([&] { return crowd_->idle(); }, 24h))
      throw std::runtime_error("the mobiles have not finished");
    return crowd_->tally().succeeded;
  }

  VirtualDrainPlan plan_;
  VirtualNetwork network_{plan_.seed, 50ms};
  Ggsn ggsn_{network_, virtual_endpoint(ggsn_host).address};
  Pgw pgw_{network_, virtual_endpoint(pgw_host).address};
  Hlr hlr_{network_, virtual_endpoint(hlr_host)};
  std::optional<Crowd> crowd_;
  std::vector<wire::IpAddress> addresses_;
  std::vector<uint8_t> bearers_;
};

}  // namespace

size_t memory_for(const VirtualDrainPlan& plan) {
  size_t bytes = drivers::OfflineNode::memory_needed(*virtual_config(plan, proxy_host));
  for (const unsigned host : member_hosts)
    bytes += drivers::OfflineNode::memory_needed(*virtual_config(plan, host));
  return bytes + (plan.s4 ? sgw_hosts.size() * drivers::OfflineNode::memory_needed(
                                                   *gateway_config(plan, sgw_hosts.front()))
                          : 0);
}

VirtualDrainOutcome run_virtual_drain(const VirtualDrainPlan& plan) {
  VirtualDrainOutcome outcome;
  VirtualPool pool(plan);
  pool.fill();
  pool.drain(outcome);
  pool.judge_mobiles(outcome);
  pool.judge_members(outcome);
  outcome.leaked = pool.leaks();
  return outcome;
}

}  // namespace flexgsn::sim
