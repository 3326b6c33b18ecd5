#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>

#include "app/cli/drain/msc_drain.hpp"
#include "app/cli/subcommands.hpp"
#include "app/command/times.hpp"
#include "app/daemon/logging.hpp"
#include "controlplane/sgsn/offload/drain_record.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

constexpr int usage_error = 2;

void add_credentials(CLI::App& command, config::Credentials& credentials) {
  const auto add = [&](const char* name, std::string& path, const char* help,
                       const char* variable) {
    command.add_option(name, path, help)->type_name("FILE")->envname(variable)->group("For tls://");
  };
  add("--certificate", credentials.certificate, "Such as operator.pem of flexgsn certificates",
      "FLEXGSN_CERTIFICATE");
  add("--key", credentials.key, "Its key, if that file lacks it", "FLEXGSN_KEY");
  add("--ca", credentials.authority, "The authority, if that file lacks it", "FLEXGSN_CA");
}

CLI::Option* add_count(CLI::App& command, const char* name, std::optional<uint32_t>& count,
                       uint32_t most, const char* help) {
  const auto take = [=, &count](std::string_view text) {
    if (most == 100 && text.ends_with('%')) text.remove_suffix(1);
    count = wire::parse_number(text, most);
    if (count.value_or(0) == 0) throw UsageError(fmt::format("{} takes 1 to {}", name, most));
  };
  return command.add_option_function<std::string>(name, take, help)->type_name("N");
}

/// Returns those that describe a new job.
std::vector<CLI::Option*> add_job_options(CLI::App& command, PoolCommand& job) {
  const auto take_deadline = [&job](const std::string& text) {
    if (!parse_duration(job.deadline = text))
      throw UsageError(fmt::format("--deadline takes {}", duration_forms));
  };
  const auto take_start = [&job](const std::string& text) {
    if (!parse_time(job.start = text, {}))
      throw UsageError(fmt::format("--start takes {}", time_forms));
  };
  command.add_option("MEMBER", job.member, "Its name in the pool")->required();
  add_credentials(command, job.credentials);
  return {
      add_count(command, "--rate", job.rate, controlplane::DrainPlan::highest_rate,
                "Mobiles in a second (1000)"),
      command
          .add_option_function<std::string>(
              "--deadline", take_deadline,
              "From the start, such as 30m (by default longer than T3312)")
          ->type_name("DURATION"),
      command
          .add_option_function<std::string>("--start", take_start, "Such as 02:30 or +15m (now)")
          ->type_name("TIME"),
      command.add_flag("--dry-run", job.dry_run,
                       "Check the pool and show the plan, but change nothing"),
      command.add_flag("--detach", job.detach, "Start the job, and do not wait for it")};
}

/// It excludes all of `others`, and joins them.
void add_action(CLI::App& command, const std::string& action, const char* help, std::string& chosen,
                std::vector<CLI::Option*>& others) {
  CLI::Option* flag = command
                          .add_flag_callback(
                              "--" + action, [&chosen, action] { chosen = action; }, help)
                          ->group("For a drain that has been started");
  for (CLI::Option* other : others) flag->excludes(other);
  others.push_back(flag);
}

void add_drain_options(CLI::App& command, DrainCommand& job) {
  std::vector<CLI::Option*> others = add_job_options(command, job);
  others.push_back(add_count(command, "--count", job.count, UINT32_MAX,
                             "Move only so many; the member stays open"));
  others.push_back(add_count(command, "--share", job.share, 100, "The same, in percent")
                       ->excludes(others.back()));
  others.push_back(command
                       .add_flag("--force", job.force,
                                 "At the deadline, detach even those that have PDP contexts")
                       ->excludes("--count", "--share"));
  others.push_back(command.add_option("--target", job.target, "Move them all to this member")
                       ->type_name("MEMBER"));
  for (const auto& [action, help] : std::initializer_list<std::pair<std::string, const char*>>{
           {"watch", "Show its progress until it ends"},
           {"status", "Show its progress, or its report"},
           {"pause", "Hold it, and its deadline"},
           {"continue", "Go on after a pause"},
           {"cancel", "End it; the member stays closed"},
           {"resume", "Undo it, so that the member gets new mobiles again"}}) {
    add_action(command, action, help, job.action, others);
  }
}

void add_msc_options(CLI::App& command, MscCommand& job) {
  command.add_option("MSC", job.msc, "Its name in the pool's file")->required();
  add_credentials(command, job.credentials);
  std::vector<CLI::Option*> others{
      add_count(command, "--rate", job.rate, controlplane::DrainPlan::highest_rate,
                "IMSI detaches in a second, of all members together (1000)"),
      command
          .add_option("--phase-one", job.phase_one,
                      "How long to wait for updates before the sweep, or 0s (10m)")
          ->type_name("DURATION"),
      command.add_flag("--dry-run", job.dry_run, "Check the pool, but change nothing"),
      command.add_flag("--detach", job.detach, "Start the job, and do not wait for it")};
  for (const auto& [action, help] : msc_actions)
    add_action(command, action, help, job.action, others);
}

void add_zone_options(CLI::App& command, ZoneRequest& zone) {
  command.add_flag("--epc", zone.epc,
                   "The zone under 3gppnetwork.org, for MMEs and S4-SGSNs, in place of .gprs");
  command.add_option("--plmn", zone.plmn, "Which network, if the pools have several")
      ->type_name("MCC-MNC");
  command
      .add_option("--default-sgsn", zone.default_sgsns,
                  "An address of one (those of the file's [relay])")
      ->type_name("ADDRESS")
      ->delimiter(',');
  command.add_option("--rac", zone.racs, "A RAC that areas with * have, to list its NRIs")
      ->check(CLI::Range(0, UINT8_MAX))
      ->type_name("N")
      ->delimiter(',');
  command.add_option("--name-server", zone.name_server, "For the SOA and NS records (localhost)")
      ->type_name("NAME");
  add_count(command, "--serial", zone.serial, UINT32_MAX, "The zone's (the time in seconds)");
  add_count(command, "--ttl", zone.ttl, 604800, "In seconds (300)");
}

void add_question_options(CLI::App& command, Question& question) {
  auto* capture = command.add_option("CAPTURE", question.capture, "A pcap or pcapng file");
  auto* rai = command.add_option("--rai", question.rai,
                                 "The old RAI, or on Gb and Iu the cell's: MCC-MNC-LAC-RAC");
  auto* ptmsi = command.add_option("--ptmsi", question.ptmsi, "In hexadecimal");
  auto* tlli = command.add_option("--tlli", question.tlli, "In hexadecimal");
  auto* imsi = command.add_option("--imsi", question.imsi, "In decimal");
  auto* guti = command.add_option("--guti", question.guti, "MCC-MNC-group-code-M-TMSI");
  auto* down =
      command.add_option("--down", question.down, "Gb and Iu: take this member to be down");
  auto* draining = command.add_option("--draining", question.draining,
                                      "Gb and Iu: take this member to be draining");
  auto* low = command.add_flag("--low-priority", question.low_priority,
                               "Gb and Iu: the mobile has low access priority");
  for (auto* member : {down, draining}) member->allow_extra_args(false)->type_name("MEMBER");
  for (auto* option : {ptmsi, tlli, imsi, down, draining, low})
    option->excludes(capture)->excludes(guti);
  ptmsi->excludes(tlli);
  rai->excludes(guti)->excludes(capture);
  guti->excludes(capture);
  auto* iu = command.add_flag("--iu", question.iu, "Ask an RNC; any file with the pool will do");
  auto* imei = command.add_option("--imei", question.imei, "Iu: in decimal")->needs(iu);
  iu->excludes(capture)->excludes(guti)->excludes(tlli);
  auto* ranap = command.add_option("--ranap", question.ranap, "Print these PDUs; needs no file")
                    ->type_name("HEX");
  for (auto* option : {capture, rai, ptmsi, tlli, imsi, guti, down, draining, low, iu, imei})
    ranap->excludes(option);
  command.get_option("--config")->required(false);
}

int dispatch(int argc, char** argv) {
  std::string config;
  std::string socket = "/run/flexgsn/flexgsn.sock";  // That of flexgsn.service.
  std::string in;
  std::string out;
  std::vector<std::string> words;
  Question question;
  bool json = false;

  CLI::App program("A pooled mobile packet core on DPDK.", "flexgsn");
  program.set_version_flag("--version", "flexgsn " FLEXGSN_VERSION);
  program.require_subcommand(0, 1);
  const auto with_config = [&](const char* name, const char* description,
                               const char* file = "The node's configuration") {
    CLI::App* command = program.add_subcommand(name, description);
    command->add_option("-c,--config", config, file)->required()->type_name("FILE");
    return command;
  };

  CLI::App* run_command = with_config("run", "Run the node");
  config::Places places;
  run_command->add_option("--control-socket", places.control_socket, "If the file names none")
      ->type_name("PATH");
  run_command->add_option("--state-dir", places.state_dir, "If the file names none")
      ->type_name("FOLDER");
  run_command->footer("Arguments after -- go to DPDK's EAL.");

  CLI::App* reload_command =
      with_config("reload", "Have the node that runs from this file read it again");
  bool is_forced = false;
  reload_command->add_flag("--force", is_forced, "Even if that detaches many subscribers");

  const CLI::App* check_command = with_config("check", "Report every fault of a configuration");

  CLI::App* replay_command = with_config("replay", "Run a capture through the workers' code");
  replay_command->add_option("IN", in, "A pcap or pcapng file to read")->required();
  replay_command->add_option("OUT", out, "The pcap file to write")->required();

  CLI::App* explain_command =
      with_config("explain", "Say where requests and frames go, and by which rule");
  add_question_options(*explain_command, question);

  CLI::App* ctl_command =
      program.add_subcommand("ctl", "Give a running node a command, or open a shell");
  ctl_command->add_option("-s,--socket", socket, "The node's control socket, or tls://HOST:PORT")
      ->capture_default_str()
      ->type_name("SOCKET");
  ctl_command->add_option("WORDS", words, "The command; try help");

  DrainCommand job;
  add_credentials(*ctl_command, job.credentials);

  constexpr const char* pool_file = "The pool's file, or a node's that includes it";
  CLI::App* drain_command = with_config(
      "drain", "Move a member's subscribers to the others, with their connections", pool_file);
  add_drain_options(*drain_command, job);
  CLI::App* refill_command = with_config(
      "refill", "Resume a member, and give it its share from the fullest others", pool_file);
  add_job_options(*refill_command, job);
  MscCommand msc_job;
  CLI::App* msc_command =
      with_config("drain-msc", "Move an MSC's subscribers to the other MSCs, over Gs", pool_file);
  add_msc_options(*msc_command, msc_job);

  CLI::App* certificates_command =
      with_config("certificates", "Make those of the control channel that are missing", pool_file);
  std::optional<uint32_t> days;
  certificates_command->add_option("FOLDER", out, "Where they are kept")->required();
  certificates_command->add_option("--add", words, "One more: for a client, or for a node at HOST")
      ->allow_extra_args(false)
      ->type_name("NAME[=HOST]");
  add_count(*certificates_command, "--days", days, 10'000, "How long they hold (3650)");

  CLI::App* doctor_command =
      with_config("doctor", "Check this machine for a configuration, and say how to mend it");
  bool only_nics = false;
  doctor_command->add_flag("--list-nics", only_nics, "Only print its PCI addresses");

  ZoneRequest zone;
  CLI::App* import_command =
      program.add_subcommand("import-staros", "Print the TOML for a StarOS pool configuration");
  import_command->add_option("FILE", in, "A saved configuration, or a terminal's log")->required();
  import_command->add_option("--plmn", zone.plmn, "For areas whose network it does not give")
      ->type_name("MCC-MNC");

  CLI::App* zone_command =
      with_config("dns-zone", "Print the DNS records that a pool needs", pool_file);
  add_zone_options(*zone_command, zone);

  for (CLI::App* command : {doctor_command, replay_command, explain_command, ctl_command,
                            drain_command, refill_command, msc_command, certificates_command}) {
    command->add_flag("--json", json, "Print one JSON value");
  }

  const std::vector<std::string> arguments(argv, argv + argc);
  const bool runs = argc > 1 && arguments[1] == "run";
  const auto separator = runs ? std::ranges::find(arguments, "--") : arguments.end();
  try {
    program.parse(static_cast<int>(separator - arguments.begin()), argv);
  } catch (const CLI::ParseError& error) {
    return program.exit(error) == 0 ? EXIT_SUCCESS : usage_error;
  }

  start_logging();
  if (*run_command) {
    return run(config, places,
               {separator == arguments.end() ? separator : separator + 1, arguments.end()});
  }
  if (*reload_command) return reload(config, is_forced);
  if (*check_command) return check(config);
  if (*replay_command) return replay(config, in, out, json);
  if (*explain_command) return explain(config, question, json);
  if (*ctl_command) return ctl(socket, job.credentials, words, json);
  if (*doctor_command) return only_nics ? list_nics(config) : doctor(config, json);
  if (*import_command) return import_staros(in, zone.plmn);
  if (*zone_command) return dns_zone(config, zone);
  job.config = msc_job.config = config;
  job.json = msc_job.json = json;
  if (*msc_command) return drain_msc(msc_job);
  if (*drain_command) return drain(job);
  if (*refill_command) return refill(job);
  if (*certificates_command) return certificates(config, out, words, days.value_or(3650), json);
  fmt::print(stderr, "{}", program.help());
  return usage_error;
}

}  // namespace
}  // namespace flexgsn::app

int main(int argc, char** argv) {
  try {
    const int status = flexgsn::app::dispatch(argc, argv);
    if (std::fflush(stdout) != 0) throw std::runtime_error("cannot write to standard output");
    return status;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "flexgsn: %s\n", flexgsn::wire::printable(error.what()).c_str());
    const bool misused = dynamic_cast<const flexgsn::app::UsageError*>(&error) != nullptr;
    return misused ? flexgsn::app::usage_error : EXIT_FAILURE;
  }
}
