#include <charconv>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "app/cli/subcommands.hpp"
#include "app/daemon/logging.hpp"
#include "sim/programs.hpp"
#include "sim/spread.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::sim {
namespace {

constexpr int usage_error = 2;

void require(bool holds, const std::string& otherwise) {
  if (!holds) throw app::UsageError(otherwise);
}

template <typename Value>
Value parsed(const std::string& text, const char* example) {
  const auto value = Value::parse(text);
  require(value.has_value(), "cannot read " + wire::quote(text) + "; write it like " + example);
  return *value;
}

template <typename Value>
std::vector<Value> parsed_list(const std::string& list, const char* example) {
  std::vector<Value> values;
  for (const std::string_view each : wire::split(list, ','))
    values.push_back(parsed<Value>(std::string(each), example));
  return values;
}

void add_key(CLI::App& command, const char* name, wire::security::Block& key) {
  const auto take = [name, &key](const std::string& text) {
    const auto given = config::parse_key(text);
    require(given.has_value(), std::string(name) + " takes 32 hexadecimal digits");
    key = *given;
  };
  command
      .add_option_function<std::string>(name, take,
                                        "Of every card (that of test set 1 in TS 35.207)")
      ->type_name("HEX");
}

CLI::Option* add_endpoint(CLI::App& command, const char* name, wire::Endpoint& endpoint,
                          const char* help) {
  const auto take = [&endpoint](const std::string& text) {
    endpoint = parsed<wire::Endpoint>(text, "192.0.2.1:23000");
  };
  return command.add_option_function<std::string>(name, take, help)->type_name("IP:PORT");
}

void add_number(CLI::App& command, const char* name, auto& number, const char* help, uint64_t least,
                uint64_t most) {
  const auto take = [=, &number](const std::string& text) {
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    require(
        error == std::errc() && end == text.data() + text.size() && least <= value && value <= most,
        std::string(name) + " takes " + std::to_string(least) + " to " + std::to_string(most));
    number = static_cast<std::remove_reference_t<decltype(number)>>(value);
  };
  command.add_option_function<std::string>(name, take, help)->type_name("N");
}

void add_bss_options(CLI::App& command, Options& options, bool required) {
  BssPlan& plan = options.bsses;
  add_endpoint(command, "--bss", plan.local,
               "The first BSS's endpoint; the others take the next ports")
      ->required(required);
  const auto take_remotes = [&plan](const std::string& list) {
    plan.remotes = parsed_list<wire::Endpoint>(list, "192.0.2.1:23000");
  };
  command
      .add_option_function<std::string>(
          "--to", take_remotes,
          "The proxy's or SGSN's endpoint; several, with commas, are taken in turn")
      ->required(required)
      ->type_name("IP:PORT");
  const auto take_dialect = [&plan](const std::string& name) {
    const auto* found = std::ranges::find(config::dialect_names, name);
    require(found != config::dialect_names.end(), "--dialect takes ipaccess, static or sns");
    plan.dialect = static_cast<config::NsDialect>(found - config::dialect_names.begin());
  };
  command.add_option_function<std::string>("--dialect", take_dialect,
                                           "ipaccess (the default), static or sns");
  const auto take_areas = [&plan](const std::string& list) {
    plan.areas = parsed_list<wire::Rai>(list, "001-01-1-1");
  };
  take_areas("001-01-1-1");
  command.add_option_function<std::string>(
      "--rai", take_areas, "Routing areas, with commas, that cells take in turn (001-01-1-1)");
  add_number(command, "--bsses", plan.count, "How many BSSs (1)", 1, config::Capacity().ns_vcs);
  add_number(command, "--cells", plan.cells, "Cells of each (1)", 1, UINT16_MAX);
  add_number(command, "--nsei", plan.nsei, "The first NSEI (1)", 0, UINT16_MAX);
  add_number(command, "--bvci", plan.bvci, "The first BVCI and cell identity (2)",
             wire::first_cell_bvci, UINT16_MAX);
}

void add_link_options(CLI::App& command, Options& options) {
  add_number(command, "--timeout", options.timeout,
             "Seconds to wait for the link and the cells to come up (60)", 1, UINT16_MAX);
}

void add_framing_options(CLI::App& command, Framing& framing) {
  const auto take_mac = [&framing](const std::string& text) {
    framing.destination = parsed<wire::MacAddress>(text, "02:00:00:00:00:01");
  };
  command
      .add_option_function<std::string>("--mac", take_mac,
                                        "The node's, for a device or a capture (02:00:00:00:00:01)")
      ->type_name("MAC");
}

CLI::Option* add_address(CLI::App& command, const char* name, wire::IpAddress& address,
                         const char* help) {
  const auto take = [&address](const std::string& text) {
    address = parsed<wire::IpAddress>(text, "192.0.2.1");
  };
  return command.add_option_function<std::string>(name, take, help)->type_name("IP");
}

void add_step_options(CLI::App& command, Options& options, bool needs_device, const char* steps) {
  command
      .add_option("--device", options.device,
                  "A DPDK device, as a node's configuration has it, in place of kernel sockets")
      ->required(needs_device);
  add_framing_options(command, options.framing);
  add_number(command, "--vlan", options.framing.vlan, "For a device or a capture (none)", 1,
             wire::EthernetHeader::max_vlan);
  add_link_options(command, options);
  command.add_option("STEP", options.steps, steps);
}

void add_epc_options(CLI::App& command, Options& options) {
  EpcPlan& plan = options.epc;
  add_address(command, "--sgw", plan.sgw, "The gateway's S11 address")->required();
  add_address(command, "--mme", plan.mme, "The MME's")->required();
  add_address(command, "--enodeb", plan.enodeb, "The eNodeB's")->required();
  add_address(command, "--pgw", plan.pgw, "The PGW's, which is neither of those")->required();
  add_number(command, "--ues", plan.ues, "How many (1)", 1, 16'000'000);
  add_number(command, "--window", plan.window, "How many are busy at once (32)", 1, UINT16_MAX);
  add_number(command, "--seed", plan.seed, "For the choice of UEs (1)", 0, UINT32_MAX);
  add_number(command, "--patience", plan.patience,
             "Milliseconds before a request is repeated (1000)", 1, UINT16_MAX);
  add_step_options(command, options, false,
                   "attach, verify, detach, status or 'capture FILE SIZE'; relocate or churn, "
                   "which go on until stop; else from standard input");
}

void add_capture_options(CLI::App& command, Options& options) {
  constexpr size_t smallest_frame = 38, largest_frame = 1400;
  TrafficPlan& plan = options.traffic;
  command.add_option("-c,--config", options.config, "The node's configuration")
      ->required()
      ->type_name("FILE");
  command.add_option("KIND", options.kind, "relay, or gb-uplink with --bss")->required();
  command.add_option("OUT", options.output, "The pcap file to write")->required();
  add_number(command, "--frames", plan.frames, "How many (8192)", 1, 4'000'000);
  add_number(command, "--seed", plan.seed, "Another gives other identities (1)", 0, UINT32_MAX);
  add_number(command, "--peers", plan.peers, "relay: how many send requests (126)", 1, UINT16_MAX);
  add_number(command, "--llc-size", plan.llc_size, "gb-uplink: octets of each LLC frame (64)",
             smallest_frame, largest_frame);
  add_framing_options(command, options.framing);
  add_bss_options(command, options, false);
}

void add_sgsn_options(CLI::App& command, SgsnPlan& plan, bool required) {
  add_endpoint(command, "--sgsn", plan.local,
               "The first SGSN's endpoint; the others take the next ports")
      ->required(required);
  add_number(command, "--sgsns", plan.count, "How many SGSNs (1)", 1, Spread::most_members);
  add_number(command, "--nri", plan.nri, "The first one's NRI (1)", 0,
             (1U << wire::max_nri_length) - 1);
}

void add_mobile_options(CLI::App& command, Options& options, std::chrono::milliseconds& patience) {
  CrowdPlan& plan = options.crowd;
  add_number(command, "--mobiles", plan.mobiles, "How many mobiles (1)", 1, 10'000'000);
  add_number(command, "--imsi", plan.first_imsi, "The first IMSI (001010000000001)", 1,
             999'999'989'999'999);
  add_number(command, "--window", plan.window, "How many are busy at once (32)", 1, UINT16_MAX);
  add_number(command, "--seed", plan.seed, "For the random TLLIs (1)", 0, UINT32_MAX);
  add_number(command, "--patience", patience, "Milliseconds before a request is repeated (3000)", 1,
             UINT16_MAX);
  add_key(command, "--k", plan.model.keys.k);
  add_key(command, "--opc", plan.model.keys.opc);
  command.add_flag("--low-priority", plan.model.low_priority,
                   "The mobiles have low access priority");
  command.add_flag("--combined", plan.model.combined,
                   "They attach to an MSC too, and make combined updates");
  command.add_flag("--lively", plan.model.lively,
                   "They update, attach again and activate again by themselves");
  add_number(command, "--waiting-percent", plan.model.waiting_percent,
             "Lively ones that wait for T3312 when they get a non-broadcast RAI (0)", 0, 100);
  command.add_flag("--unlimited", options.bsses.unlimited,
                   "The cells report 6.5 Gbit/s each, and not 1 Mbit/s");
}

void add_rnc_options(CLI::App& command, Options& options) {
  RncPlan& plan = options.rnc;
  const auto take_point_code = [&plan](const std::string& text) {
    const auto given = config::parse_point_code(text);
    require(given.has_value(), "cannot read " + wire::quote(text) + "; write it like 0.23.5");
    plan.point_code = *given;
  };
  command.add_option_function<std::string>("--rnc", take_point_code, "The RNC's point code")
      ->required()
      ->type_name("POINT_CODE");
  add_address(command, "--iu-u", plan.address, "Where it takes GTP-U")->required();
  add_number(command, "--rnc-id", plan.id, "Its RNC-ID (1)", 0, ranap::GlobalRncId::largest_plain);
  const auto take_areas = [&plan](const std::string& list) {
    plan.areas = parsed_list<wire::Rai>(list, "001-01-2-1");
  };
  take_areas("001-01-2-1");
  command.add_option_function<std::string>(
      "--iu-rai", take_areas, "The routing area of each of its cells, with commas (001-01-2-1)");
  add_number(command, "--inactivity", plan.inactivity,
             "Milliseconds after which it gives an unused connection up (10000)", 1, 86'400'000);
  command.add_flag("--follow-on", options.crowd.model.follow_on,
                   "Mobiles ask to keep their connection after an attach or update");
}

void add_member_options(CLI::App& command, Options& options) {
  const auto take = [&options](const std::string& list) {
    for (const std::string_view each : wire::split(list, ',')) options.members.emplace_back(each);
  };
  command
      .add_option_function<std::string>(
          "--members", take, "The members' files, with commas, whose SIGTRAN links it answers")
      ->type_name("FILES");
  command.add_flag("--mscs", options.plays_mscs, "Also play the MSCs of their pool, on Gs");
}

void add_drain_options(CLI::App& command, Options& options) {
  VirtualDrainPlan& plan = options.drain;
  add_number(command, "--mobiles", plan.mobiles, "On the member that is drained (1000)", 1,
             2'000'000);
  add_number(command, "--rate", plan.rate, "Of the drain, in a second (1000)", 1, 10'000);
  add_number(command, "--seed", plan.seed, "Of the first run (1)", 0, INT32_MAX);
  add_number(command, "--seeds", options.seeds, "How many runs (1)", 1, 100'000);
  add_number(command, "--fault-percent", plan.fault_percent,
             "Messages that are lost, duplicated or late (0)", 0, 50);
  add_number(command, "--waiting-percent", plan.waiting_percent,
             "Mobiles that wait for T3312 when they get a non-broadcast RAI (50)", 0, 100);
  add_number(command, "--unreachable-percent", plan.unreachable_percent,
             "Mobiles out of coverage (1)", 0, 90);
  add_number(command, "--throttle", plan.throttle,
             "The other members' inter_sgsn_rau_rate (0, for none)", 0, 100'000);
  add_number(command, "--t3312", plan.t3312, "In seconds (3240)", 2, 11160);
  command.add_flag("--redirect", plan.redirect,
                   "By NAS message redirection, and not by the null NRI");
  command.add_flag("--s4", plan.s4, "Of S4 subscribers, half of whom change their Serving Gateway");
}

void check_rows(const Options& options, bool has_sgsns) {
  constexpr uint64_t numbers = uint64_t{UINT16_MAX} + 1;
  const BssPlan& bsses = options.bsses;
  const SgsnPlan& sgsns = options.sgsns;
  require(bsses.local.port + bsses.count <= numbers && sgsns.local.port + sgsns.count <= numbers &&
              bsses.nsei + bsses.count <= numbers &&
              bsses.bvci + uint64_t{bsses.count} * bsses.cells <= numbers,
          "the ports, NSEIs or BVCIs would run past 65535");
  for (const wire::Endpoint& remote : bsses.remotes)
    require(bsses.local.address.family() == remote.address.family(),
            "--bss and --to are of different families");
  require(!has_sgsns || sgsns.nri + sgsns.count <= 1U << sgsns.nri_length,
          "the NRIs do not fit --nri-length");
}

void check_signalling(const Options& options) {
  const bool signals = options.plays_mscs || !options.rnc.address.is_unspecified();
  require(!signals || !options.members.empty(), "an RNC and MSCs need --members");
  require(!signals || options.device.empty(), "MSCs cannot be played with --device");
  require(options.bsses.remotes.empty() || options.bsses.local.port != 0, "--to needs --bss");
}

int dispatch(int argc, char** argv) {
  Options options;
  auto patience =
      std::chrono::duration_cast<std::chrono::milliseconds>(options.crowd.model.patience);
  CLI::App program(
      "Simulated BSSs, RNCs, mobiles, pool members, gateways and their peers, and load.",
      "flexgsn-sim");
  program.require_subcommand(1);
  CLI::App& bss = *program.add_subcommand("bss", "BSSs whose mobiles take the given steps");
  CLI::App& rnc = *program.add_subcommand("rnc", "The same with an RNC, and any BSSs");
  add_rnc_options(rnc, options);
  add_bss_options(rnc, options, false);
  CLI::App& sgsn = *program.add_subcommand("sgsn", "Stand-ins for pool members");
  CLI::App& spread =
      *program.add_subcommand("spread", "Both, to measure how a proxy divides TLLIs");
  CLI::App& ggsn = *program.add_subcommand("ggsn", "A stand-in for a GGSN");
  CLI::App& pgw = *program.add_subcommand("pgw", "A stand-in for a PGW");
  add_address(pgw, "--pgw", options.epc.pgw, "Its address")->required();
  CLI::App& drain =
      *program.add_subcommand("drain", "A drain of a whole pool's member, on virtual time");
  add_drain_options(drain, options);
  CLI::App& capture = *program.add_subcommand("capture", "Write load that fits a configuration");
  add_capture_options(capture, options);
  CLI::App& load = *program.add_subcommand("load", "Loop captures on a DPDK device");
  add_step_options(load, options, true,
                   "'send FILE {RATE | max} [MILLISECONDS]' or stop; else from standard input");
  add_address(ggsn, "--ggsn", options.ggsn, "Its address")->required();
  for (CLI::App* command : {&bss, &rnc, &load})
    add_address(*command, "--ggsn", options.ggsn, "Also play a GGSN, at this address");
  CLI::App& epc = *program.add_subcommand("epc", "A Serving Gateway's MME, eNodeB and PGW");
  add_epc_options(epc, options);
  for (CLI::App* command : {&bss, &spread}) add_bss_options(*command, options, true);
  for (CLI::App* command : {&bss, &sgsn, &spread})
    add_sgsn_options(*command, options.sgsns, command != &bss);
  add_link_options(spread, options);
  for (CLI::App* command : {&bss, &rnc, &sgsn, &spread}) {
    add_number(*command, "--nri-length", options.sgsns.nri_length, "In bits (6)", 0,
               wire::max_nri_length);
  }
  for (CLI::App* command : {&bss, &rnc}) {
    add_member_options(*command, options);
    add_mobile_options(*command, options, patience);
  }
  add_link_options(rnc, options);
  rnc.add_option(
      "STEP", options.steps,
      "Those of bss, release, or 'rnc {status | reset | overload | cut | mend | close MEMBER | "
      "open MEMBER}'; else from standard input");
  add_step_options(bss, options, false,
                   "attach, 'activate [APN]', negotiate, 'ping IP [COUNT [SIZE]]', update, "
                   "'move [CELL]', modify, deactivate, detach, imsi-detach, imsi-attach, "
                   "'chatter IP SECONDS', page, 'start STEP', status, "
                   "'capture {uplink | downlink} FILE [SIZE]', or those of load; "
                   "else from standard input");
  add_number(spread, "--tllis", options.tllis, "How many to send (1000000)", 1, 1'000'000'000);
  try {
    program.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return program.exit(error) == 0 ? EXIT_SUCCESS : usage_error;
  }
  options.crowd.model.patience = patience;
  check_rows(options, options.sgsns.local.port != 0);
  require(!capture || options.kind == "relay" ||
              (options.kind == "gb-uplink" && options.bsses.local.port != 0),
          "a capture is of relay, or of gb-uplink with --bss; for GTP-U, see the steps of bss");
  require(!epc || (options.epc.pgw != options.epc.mme && options.epc.pgw != options.epc.enodeb),
          "--pgw needs an address of its own");
  require(!rnc || !options.rnc.address.is_unspecified(), "--iu-u needs an address of this machine");
  check_signalling(options);
  app::start_logging();
  app::configure_logging({.log_level = config::LogLevel::error});
  if (bss || rnc || load) return play_steps(options);
  if (epc) return play_epc(options);
  if (capture) return make_capture(options);
  if (ggsn) return play_ggsn(options);
  if (pgw) return play_pgw(options);
  if (drain) return play_drain(options);
  return sgsn ? play_sgsns(options) : play_spread(options);
}

}  // namespace
}  // namespace flexgsn::sim

int main(int argc, char** argv) {
  try {
    return flexgsn::sim::dispatch(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "flexgsn-sim: %s\n", flexgsn::wire::printable(error.what()).c_str());
    const bool misused = dynamic_cast<const flexgsn::app::UsageError*>(&error) != nullptr;
    return misused ? flexgsn::sim::usage_error : EXIT_FAILURE;
  }
}
