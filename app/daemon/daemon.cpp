// `flexgsn run`: joins the drivers to the planes, and runs the control thread.
#include <csignal>

#include <spdlog/spdlog.h>

#include "app/cli/subcommands.hpp"
#include "app/command/control_protocol.hpp"
#include "app/command/credentials.hpp"
#include "app/daemon/capturer.hpp"
#include "app/daemon/commands.hpp"
#include "app/daemon/logging.hpp"
#include "app/monitor/telemetry_commands.hpp"
#include "app/monitor/web.hpp"
#include "app/roles/gb/gb_commands.hpp"
#include "app/roles/sgsn/sgsn_host.hpp"
#include "app/roles/sgw/gateway_host.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "drivers/dpdk/eal.hpp"
#include "drivers/loop/clock.hpp"
#include "drivers/machine/machine.hpp"
#include "drivers/net/control_server.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using namespace std::chrono_literals;
using Signal = drivers::Watch::Signal;
using ConfigPtr = std::shared_ptr<const config::Config>;

constexpr dataplane::Duration inspection_interval = 100ms;
constexpr dataplane::Duration grace_poll_interval = 250us;

std::optional<drivers::TlsContext> credentials_of(const config::Config& config) {
  OwnCredentials own = read_credentials(config);
  for (const std::string& warning : own.warnings) spdlog::warn("{}", warning);
  return std::move(own.context);
}

std::string name_of(const config::Config& config, const std::string& path) {
  if (config.sgsn) return config.self().name;
  if (!config.gb_proxy) return std::filesystem::path(path).stem().string();
  return std::ranges::find(config.proxies, config.gb_proxy->nsei, &config::Proxy::nsei)->name;
}

class Daemon {
 public:
  Daemon(const std::string& path, const config::Places& places, const ConfigPtr& config,
         const std::vector<std::string>& eal_arguments)
      : state_(config->node.state_dir),
        restart_counters_(state_),
        gb_keeper_(config->bss_access() != nullptr ? std::make_unique<GbKeeper>(loop_, state_)
                                                   : nullptr),
        sgsn_host_(config->sgsn ? std::make_unique<SgsnHost>(loop_, state_, *config,
                                                             [this](const auto& action) {
                                                               step([&] {
                                                                 action(*control_.roles().sgsn());
                                                               });
                                                             })
                                : nullptr),
        drain_keeper_(config->sgsn ? std::make_unique<DrainKeeper>(
                                         loop_, state_, [this](const auto& work) { step(work); })
                                   : nullptr),
        rule_keeper_(config->sgsn ? std::make_unique<RuleKeeper>(loop_, state_) : nullptr),
        gateway_host_(config->sgw || config->sgw_user_plane
                          ? std::make_unique<GatewayHost>(loop_, *config, state_, restart_counters_,
                                                          [this](const auto& action) {
                                                            step([&] {
                                                              action(*control_.roles().gateway());
                                                            });
                                                          })
                          : nullptr),
        server_(loop_, config->node.control_socket, request_handler()),
        tls_(credentials_of(*config)),
        tls_server_(config->node.control_listen
                        ? std::make_unique<drivers::ControlServer>(
                              loop_, *config->node.control_listen, *tls_, request_handler())
                        : nullptr),
        plan_(drivers::plan_start(*config, eal_arguments)),
        eal_(plan_.eal_arguments),
        fast_path_(*config, plan_, gateway_host_ ? gateway_host_->fence() : nullptr),
        setup_(start_workers(config)),
        control_(setup_, fast_path_, fast_path_.neighbours(), fast_path_.role_state(),
                 {sgsn_host_.get(), gateway_host_.get()}, drivers::now()),
        statistics_(all_counters()),
        reloader_(
            loop_, path, places, setup_, plan_.placement, restart_counters_,
            [this](const Removals& removals) { return objection_to(removals); },
            [this](auto setup, auto tables, auto in_force) {
              apply(std::move(setup), std::move(tables), std::move(in_force));
            }) {
    add_commands(commands_, view_);
    capturer_.add_commands(commands_);
    commands_.add("show health", "Whether the node is healthy and ready, and why not",
                  [this](const Words&) { return health_.fields(); });
    if (config->http_listen) web_.emplace(loop_, name_of(*config, path), view_, health_, survey_);
    if (plan_.has_runtime_files) telemetry_.emplace(loop_, survey_);
  }
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  /// The workers read what the control plane owns.
  ~Daemon() { fast_path_.stop(); }

  void run() {
    if (auto* gateway = control_.roles().gateway()) gateway_host_->load(*gateway);
    drivers::Eal::log_errors();
    for (size_t port = 0; port < fast_path_.ports().size(); ++port) {
      log_link(port, fast_path_.ports()[port].status().link_up);
    }
    spdlog::info("in service; workers: {}, members: {}, control socket: {}",
                 plan_.placement.workers.size(), setup_.config->members.size(),
                 wire::printable(setup_.config->node.control_socket));
    if (const auto& http = setup_.config->http_listen)
      spdlog::info("status page and metrics: http://{}/", to_string(*http));
    inspection_.after(inspection_interval);
    step([this] {
      if (gb_keeper_) gb_keeper_->restore(control_.roles());
      if (rule_keeper_) rule_keeper_->restore(*control_.roles().sgsn()->core().offload);
      if (drain_keeper_) drain_keeper_->restore(control_.roles().sgsn()->drain(), setup_);
    });
    drivers::ServiceManager::say_ready();
    loop_.run();
    drivers::ServiceManager::say_stopping();
    if (auto* sgsn = control_.roles().sgsn()) sgsn->say_goodbye([this] { let_workers_send(); });
    if (rule_keeper_) rule_keeper_->finish();
    if (gb_keeper_) gb_keeper_->finish(*control_.roles().bsses());
    if (drain_keeper_) drain_keeper_->finish();
    // The next start sees to one that is drained, since that may also end in a crash.
    if (auto* sgsn = control_.roles().sgsn(); sgsn != nullptr && !reloader_.is_active() &&
                                              sgsn->core().sessions->active() == 0 &&
                                              !drain_keeper_->has_stored_emptiness())
      keep_counters(*setup_.config);
    fast_path_.stop();
    capturer_.finish();
  }

 private:
  /// The round that is under way may have passed its inbox, so it waits for two.
  void let_workers_send() {
    const dataplane::Instant limit = drivers::now() + 100ms;
    for (int round = 0; round < 2; ++round) {
      const uint64_t mark = fast_path_.rcu().mark();
      while (!fast_path_.rcu().has_passed(mark) && drivers::now() < limit)
        std::this_thread::sleep_for(grace_poll_interval);
    }
  }

  [[nodiscard]] std::optional<std::string> objection_to(const Removals& removals) const {
    if (auto* sgsn = control_.roles().sgsn()) {
      if (auto objection = objection_to_barring(sgsn->core().subscribers, removals.imsis))
        return objection;
      if (auto objection = objection_to_ending_contexts(sgsn->core(), removals)) return objection;
    }
    return objection_to_leaving_out(*setup_.config, removals.members, [this](size_t member) {
      const Json row = gb_member(view_, member);
      return row.value("gb_state", Json()) == "up" && row.at("gb_downlink") != 0;
    });
  }

  /// A GGSN may file a context that has moved under the SGSN that made it, and drop it when that
  /// one's restart counter rises. So a member that has no contexts keeps its counter.
  void keep_counters(const config::Config& config) {
    std::vector<wire::IpAddress> own = config.gtp_addresses();
    for (const wire::IpAddress address : config.gateway_addresses()) std::erase(own, address);
    try {
      restart_counters_.hand_on(own);
    } catch (const drivers::Failure& failure) {
      spdlog::warn("the restart counter rises, though nothing is lost: {}", failure.what());
    }
  }

  controlplane::Setup start_workers(const ConfigPtr& config) {
    if (drain_keeper_ && drain_keeper_->has_stored_emptiness()) keep_counters(*config);
    controlplane::Setup setup{.config = config,
                              .restart_counters = restart_counters_.claim(config->gtp_addresses()),
                              .slots = controlplane::assign_counter_slots(*config)};
    for (drivers::Port& port : fast_path_.ports()) {
      port.poll_link();
      setup.ports.push_back(port.traits());
    }
    fast_path_.start(build_table_copies(setup, plan_.placement));
    return setup;
  }

  [[nodiscard]] std::vector<const dataplane::Counters*> all_counters() const {
    auto counters = fast_path_.counters();
    counters.push_back(&control_.counters());
    return counters;
  }

  /// Every use of the control logic goes through here, to give it the time and take its deadline.
  void step(const std::function<void()>& work) {
    control_.advance(drivers::now());
    work();
    fast_path_.rcu().poll();
    const auto deadline = control_.next_deadline();
    const auto delay = deadline ? *deadline - drivers::now() : inspection_interval;
    deadline_.after(fast_path_.rcu().pending() ? std::min(delay, grace_poll_interval) : delay);
  }

  void apply(controlplane::Setup setup, drivers::TableCopies tables,
             std::function<void()> in_force) {
    statistics_.restart_new_slots(setup_.slots, setup.slots);
    setup_ = std::move(setup);
    configure_logging(setup_.config->node);
    step([&] {
      fast_path_.publish(std::move(tables), std::move(in_force));
      control_.configure(setup_);
    });
  }

  drivers::ControlServer::Handler request_handler() {
    return [this](const std::string& request, const auto& reply) {
      step([&] { serve(request, reply); });
    };
  }

  void serve(const std::string& request, const drivers::ControlServer::Reply& reply) {
    const Respond respond = [reply](const Outcome& outcome) { reply(encode_outcome(outcome)); };
    auto words = decode_request(request);
    if (!words) return respond(refusal(words.error()));
    commands_.execute(std::move(*words), respond, [&](Rendering rendering) {
      const auto text = std::make_shared<std::string>();
      renderer_.run([text, value = std::move(rendering)] { *text = encode_outcome(value()); },
                    [text, reply] { reply(*text); });
    });
  }

  void stop(std::string_view signal) {
    spdlog::info("stopping on {}", signal);
    loop_.stop();
  }

  /// Looks at what workers and ports cannot report by themselves.
  void inspect() {
    for (size_t port = 0; port < fast_path_.ports().size(); ++port) {
      const auto up = fast_path_.ports()[port].poll_link();
      if (!up) continue;
      log_link(port, *up);
      if (*up) control_.announce(static_cast<dataplane::PortId>(port));
    }
    if (!warned_of_offload_ && statistics_.dropped(dataplane::Drop::udp_checksum_unfinished) != 0) {
      warned_of_offload_ = true;
      spdlog::warn(
          "dropping UDP whose sender left the checksum to an offload that never ran; on the "
          "sender's veth or bridge run: ethtool -K NAME tx off");
    }
    if (const auto overloaded = fast_path_.poll_overload(drivers::now())) {
      if (*overloaded) {
        spdlog::warn("a worker is behind, so frames may be lost; see show workers and show cycles");
      } else {
        spdlog::info("the workers have caught up");
      }
    }
    const uint64_t conflicts = statistics_.dropped(dataplane::Drop::address_conflict);
    if (std::exchange(conflicts_, conflicts) != conflicts && gateway_host_)
      gateway_host_->yield_if_lapsed();
    if (gateway_host_ && gateway_host_->follow_lease()) {
      for (size_t port = 0; port < fast_path_.ports().size(); ++port)
        control_.announce(static_cast<dataplane::PortId>(port));
    }
    if (gb_keeper_) gb_keeper_->follow(*control_.roles().bsses());
    if (drain_keeper_) drain_keeper_->follow();
    if (rule_keeper_) rule_keeper_->follow();
    capturer_.follow();
    health_.inspect();
    report_lines_left_out();
    inspection_.after(inspection_interval);
  }

  void log_link(size_t port, bool up) const {
    spdlog::log(up ? spdlog::level::info : spdlog::level::warn, "device {}: link is {}",
                setup_.config->devices[port].name, up ? "up" : "down");
  }

  // In the order of starting, with the cheap checks first.
  drivers::EventLoop loop_;
  drivers::Watch hang_up_{loop_, Signal{SIGHUP}, [this] { reloader_.request(nullptr); }};
  drivers::StateFolder state_;
  drivers::RestartCounters restart_counters_;
  std::unique_ptr<GbKeeper> gb_keeper_;
  std::unique_ptr<SgsnHost> sgsn_host_;
  std::unique_ptr<DrainKeeper> drain_keeper_;
  std::unique_ptr<RuleKeeper> rule_keeper_;
  std::unique_ptr<GatewayHost> gateway_host_;
  drivers::ControlServer server_;
  std::optional<drivers::TlsContext> tls_;
  std::unique_ptr<drivers::ControlServer> tls_server_;
  drivers::StartPlan plan_;
  drivers::Eal eal_;
  drivers::FastPath fast_path_;
  controlplane::Setup setup_;
  controlplane::ControlPlane control_;
  Statistics statistics_;
  Reloader reloader_;
  CommandTable commands_;
  drivers::Background renderer_{loop_};
  drivers::Background compiler_{loop_};
  NodeView view_{setup_,
                 control_,
                 fast_path_,
                 plan_.placement,
                 statistics_,
                 gb_keeper_.get(),
                 drain_keeper_.get(),
                 rule_keeper_.get(),
                 gateway_host_.get(),
                 reloader_,
                 [this](std::function<void()> work, const std::function<void()>& then) {
                   compiler_.run(std::move(work), [this, then] { step(then); });
                 },
                 state_};
  Capturer capturer_{loop_, fast_path_, view_};
  Health health_{fast_path_.rcu(), view_};
  Survey survey_{loop_, commands_, [this](const auto& work) { step(work); }};
  std::optional<Web> web_;
  std::optional<TelemetryCommands> telemetry_;

  drivers::Watch mail_{loop_, fast_path_.doorbell(), [this] {
                         step([this] {
                           fast_path_.collect([this](dataplane::Packet packet) {
                             control_.receive(std::move(packet));
                           });
                         });
                       }};
  drivers::Watch deadline_{loop_, [this] { step([] {}); }};
  drivers::Watch inspection_{loop_, [this] { step([this] { inspect(); }); }};
  // Last, so that these signals simply end a start that waits for a device's peer.
  drivers::Watch interrupt_{loop_, Signal{SIGINT}, [this] { stop("SIGINT"); }};
  drivers::Watch terminate_{loop_, Signal{SIGTERM}, [this] { stop("SIGTERM"); }};
  uint64_t conflicts_ = 0;
  bool warned_of_offload_ = false;
};

}  // namespace

int run(const std::string& config_path, const config::Places& places,
        const std::vector<std::string>& eal_arguments) {
  drivers::return_large_blocks();
  const auto config = load_or_report(config_path, places);
  if (!config) return EXIT_FAILURE;
  configure_logging(config->node);
  wire::simd::limit_level(config->node.simd);
  std::signal(SIGPIPE, SIG_IGN);  // A client may leave before its answer.
  try {
    std::make_unique<Daemon>(config_path, places, config, eal_arguments)->run();
  } catch (const std::exception& error) {
    if (!logs_json()) throw;
    spdlog::error("{}", error.what());
    return EXIT_FAILURE;
  }
  spdlog::info("stopped");
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
