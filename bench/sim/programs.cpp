#include "sim/programs.hpp"

#include "app/cli/shell.hpp"
#include "app/cli/subcommands.hpp"
#include "app/command/json.hpp"
#include "drivers/dpdk/eal.hpp"
#include "drivers/pcap/capture.hpp"
#include "sim/core/sockets.hpp"
#include "sim/epc_steps.hpp"
#include "sim/peers/mscs.hpp"
#include "sim/peers/pgw.hpp"
#include "sim/spread.hpp"
#include "sim/steps.hpp"

namespace flexgsn::sim {
namespace {

using app::Json;
using Members = std::vector<std::unique_ptr<Sgsn>>;

void report(const Json& line) {
  std::puts(app::dump(line).c_str());
  std::fflush(stdout);
}

/// Returns the seconds that it took.
double await(Host& host, const std::function<bool()>& done, controlplane::Duration limit,
             const std::string& what) {
  const auto start = drivers::now();
  if (!host.run_until(done, limit))
    throw drivers::Failure("gave up waiting for " + what,
                           "check the addresses and the peer's log, or raise --timeout");
  return std::chrono::duration<double>(drivers::now() - start).count();
}

std::unique_ptr<Transport> transport_for(const Options& options) {
  if (options.device.empty()) return std::make_unique<Sockets>();
  return std::make_unique<DpdkPort>(options.device, options.framing);
}

/// Those of the options, or else the lines of standard input. It fails if a mobile has.
int perform_all(Host& host, const Options& options,
                const std::function<Json(const app::Words&)>& take) {
  bool succeeded = true;
  const auto perform = [&](const app::Words& words) {
    const auto start = drivers::now();
    Json line{{"step", words[0]}};
    line.update(take(words));
    line["seconds"] = std::chrono::duration<double>(drivers::now() - start).count();
    report(line);
    succeeded = succeeded && line.value("failed", 0) == 0;
  };
  for (const std::string& step : options.steps) perform(app::split_words(step));
  while (const auto line = options.steps.empty() ? host.read_line() : std::nullopt) {
    if (const app::Words words = app::split_words(*line); !words.empty()) perform(words);
  }
  return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

/// Null for the kernel's sockets.
DpdkPort* await_link(Host& host, Transport& transport, const Options& options) {
  auto* port = dynamic_cast<DpdkPort*>(&transport);
  await(
      host, [&] { return port == nullptr || port->link_up(); }, options.timeout,
      "the device's link");
  return port;
}

int serve(Host& host, const std::function<Json()>& status) {
  do {
    report(status());
  } while (host.read_line());
  host.run_until([] { return false; });
  return EXIT_SUCCESS;
}

Members start_members(Host& host, const SgsnPlan& plan) {
  Members members;
  for (unsigned index = 0; index < plan.count; ++index)
    members.push_back(std::make_unique<Sgsn>(host, plan, index));
  return members;
}

MemberConfigs load_members(const Options& options) {
  MemberConfigs configs;
  for (const std::string& path : options.members) {
    const auto& config = configs.emplace_back(app::load_or_report(path));
    if (!config || !config->sgsn || !config->sigtran)
      throw drivers::Failure("cannot use " + path, "name a sound file with [sgsn] and [sigtran]");
  }
  return configs;
}

Json status_of(const Members& members) {
  Json all = Json::array();
  for (const auto& member : members) {
    const Sgsn::Status& status = member->status();
    all.push_back({{"nri", status.nri},
                   {"cells_up", status.cells_up},
                   {"leak_bits_per_second", status.leak_rate},
                   {"attached", status.attached},
                   {"pings", status.pings},
                   {"strays", status.strays}});
  }
  return all;
}

}  // namespace

int play_steps(const Options& options) {
  for (const std::string& step : options.steps) step_in(app::split_words(step));
  const MemberConfigs configs = load_members(options);
  const auto transport = transport_for(options);
  Host host(*transport);
  DpdkPort* port = await_link(host, *transport, options);
  const Members members =
      options.sgsns.local.port != 0 ? start_members(host, options.sgsns) : Members();
  // Not every proxy tells a member of the cells that were there before it.
  await(
      host, [&] { return std::ranges::all_of(members, &Sgsn::linked); }, options.timeout,
      "the members' links");
  if (!members.empty()) host.run_until([] { return false; }, std::chrono::milliseconds(100));
  const auto ggsn =
      options.ggsn.is_unspecified() ? nullptr : std::make_unique<Ggsn>(host, options.ggsn);
  const OpenSctp open = [&](const config::Sigtran& settings) { return host.open_sctp(settings); };
  const auto rnc = options.rnc.address.is_unspecified()
                       ? nullptr
                       : std::make_unique<Rnc>(host, open, configs, options.rnc);
  const auto mscs =
      options.plays_mscs ? std::make_unique<Mscs>(host.timers(), open, configs) : nullptr;
  BssPlan bsses = options.bsses;
  if (bsses.remotes.empty()) bsses.count = 0;
  const auto crowd = bsses.count == 0 && !rnc
                         ? nullptr
                         : std::make_unique<Crowd>(host, bsses, options.crowd, rnc.get());
  const double linking = await(
      host, [&] { return (!rnc || rnc->up()) && (!mscs || mscs->up()); }, options.timeout,
      "the members' SIGTRAN links");
  report({{"step", "up"},
          {"seconds", linking + await(
                                    host, [&] { return !crowd || crowd->up(); }, options.timeout,
                                    "the cells to come up")}});
  const Cast cast{
      host,      port,       crowd.get(),    ggsn.get(), options.framing, options.sgsns.nri_length,
      rnc.get(), mscs.get(), options.timeout};
  return perform_all(host, options, [&](const app::Words& words) { return step_in(words)(cast); });
}

int play_epc(const Options& options) {
  for (const std::string& step : options.steps) epc_step_in(app::split_words(step));
  const auto transport = transport_for(options);
  Host host(*transport);
  await_link(host, *transport, options);
  Epc epc(host, options.epc);
  report({{"step", "up"}});
  return perform_all(host, options, [&](const app::Words& words) {
    return epc_step_in(words)({host, epc, options.framing, options.timeout});
  });
}

int make_capture(const Options& options) {
  const auto config = app::load_or_report(options.config);
  if (!config) return EXIT_FAILURE;
  std::vector<Octets> frames;
  const auto add = [&](const NsPath& path, Bytes datagram) {
    Framing framing = options.framing;
    for (const config::Interface& interface : config->interfaces) {
      if (!interface.owns(path.remote.address)) continue;
      framing.vlan = interface.vlan;
      framing.destination = config->devices[interface.device].mac.value_or(framing.destination);
    }
    frames.push_back(framing.frame_of(path, datagram));
  };
  options.kind == "relay" ? make_requests(*config, options.traffic, add)
                          : make_uplink(*config, options.traffic, options.bsses, add);
  drivers::CaptureWriter file(options.output);
  size_t octets = 0;
  for (size_t count = 0; const Octets& frame : frames) {
    file.write(dataplane::Instant(std::chrono::microseconds(count++)), frame);
    octets += frame.size();
  }
  file.finish();
  report({{"frames", frames.size()}, {"mean_octets", octets / frames.size()}});
  return EXIT_SUCCESS;
}

int play_sgsns(const Options& options) {
  Sockets sockets;
  Host host(sockets);
  const Members members = start_members(host, options.sgsns);
  return serve(host, [&] { return status_of(members); });
}

int play_ggsn(const Options& options) {
  Sockets sockets;
  Host host(sockets);
  const Ggsn ggsn(host, options.ggsn);
  return serve(host, [&status = ggsn.status()] {
    return Json{{"pdp_contexts", status.pdp_contexts},
                {"updates", status.updates},
                {"pings", status.pings},
                {"strays", status.strays}};
  });
}

int play_pgw(const Options& options) {
  Sockets sockets;
  Host host(sockets);
  const Pgw pgw(host, options.epc.pgw);
  return serve(host, [&] { return Json{{"bearers", pgw.bearers()}}; });
}

int play_drain(const Options& options) {
  VirtualDrainPlan plan = options.drain;
  const drivers::Eal eal(drivers::Eal::offline_arguments(memory_for(plan)));
  bool sound = true;
  for (uint32_t run = 0; run < options.seeds; ++run, ++plan.seed) {
    const VirtualDrainOutcome outcome = run_virtual_drain(plan);
    Json line{{"seed", plan.seed},
              {"mobiles", plan.mobiles},
              {"reachable", outcome.reachable},
              {"kept_their_address", outcome.kept_their_address},
              {"contexts_served", outcome.contexts_served},
              {"contexts_gone", outcome.contexts_gone},
              {"misreported", outcome.misreported()},
              {"halts", outcome.halts},
              {"stranded", outcome.stranded},
              {"served_twice", outcome.served_twice},
              {"left_on_member", outcome.left_on_member},
              {"leaked", outcome.leaked},
              {"rate", plan.rate},
              {"peak_rate", outcome.peak_rate},
              {"slowdowns", outcome.slowdowns},
              {"throttled", outcome.throttled},
              {"attached", outcome.attached},
              {"worst_deviation", outcome.worst_deviation},
              {"virtual_seconds", (outcome.record.ended - outcome.record.began).count()}};
    if (plan.s4) {
      line["bearers"] = outcome.bearers;
      line["bearers_kept"] = outcome.bearers_kept;
      line["changed_gateway"] = outcome.changed_gateway;
    }
    for (const auto& [name, field] : controlplane::tally_fields)
      line["report"][name] = outcome.record.tally.*field;
    report(line);
    sound = sound && outcome.stranded + outcome.served_twice + outcome.left_on_member +
                             outcome.leaked + outcome.misreported() ==
                         0;
  }
  return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

int play_spread(const Options& options) {
  Sockets sockets;
  Host host(sockets);
  Members members = start_members(host, options.sgsns);
  report({{"step", "listening"}});
  if (!host.read_line()) return EXIT_FAILURE;
  Crowd crowd(host, options.bsses, options.crowd);
  const size_t cells = size_t{options.bsses.count} * options.bsses.cells;
  // Each share is rounded down to the unit.
  const uint64_t least_shared =
      cells * (Bss::capacity.leak_rate - members.size()) * Bss::capacity.unit();
  const auto settled = [&] {
    uint64_t shared = 0;
    for (const auto& member : members) {
      if (member && member->status().cells_up != cells) return false;
      if (member) shared += member->status().leak_rate;
    }
    return shared >= least_shared && crowd.up();
  };
  Spread spread(host, crowd, members);
  const auto measure = [&](const char* step) {
    const double settling =
        await(host, settled, options.timeout, "the members to know all cells and their shares");
    spread.start(options.tllis);
    const double seconds = await(
        host, [&] { return spread.idle(); }, options.timeout, "the TLLIs to arrive");
    std::vector<uint64_t> counts(members.size());
    for (const uint8_t member : spread.choices()) ++counts[member];
    return Json{{"step", step},
                {"settling_seconds", settling},
                {"seconds", seconds},
                {"repeats", spread.repeats()},
                {"disturbances", crowd.disturbances()},
                {"tllis", counts}};
  };
  report(measure("all"));
  const Spread::Choices before = spread.choices();
  members.front().reset();
  Json after = measure("one_lost");
  uint64_t moved = 0;
  for (size_t index = 0; index < before.size(); ++index) {
    if (before[index] != 0 && before[index] != spread.choices()[index]) ++moved;
  }
  after["others_moved"] = moved;
  report(after);
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::sim
