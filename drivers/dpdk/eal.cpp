#include "drivers/dpdk/eal.hpp"

#include <algorithm>
#include <cstdio>
#include <mutex>

#include <fcntl.h>
#include <rte_cycles.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <spdlog/spdlog.h>

#include "drivers/loop/descriptor.hpp"
#include "drivers/machine/machine.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

struct LogState {
  std::mutex mutex;
  std::string first_error;
  bool in_service = false;
};

LogState& log_state() {
  static LogState state;
  return state;
}

ssize_t write_log(void* /*cookie*/, const char* data, size_t size) {
  std::string_view text(data, size);
  text = text.substr(0, text.find_last_not_of(" .\n") + 1);
  const std::string line = wire::printable(text);
  const bool error = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_ERR);
  LogState& state = log_state();
  const std::scoped_lock lock(state.mutex);
  if (error && state.first_error.empty()) state.first_error = line;
  spdlog::log(error && state.in_service ? spdlog::level::warn : spdlog::level::debug, "DPDK: {}",
              line);
  return static_cast<ssize_t>(size);
}

/// After a wrong option DPDK prints its whole usage, which would bury the line that names the
/// fault.
int start_quietly(std::vector<char*>& arguments, bool wants_usage) {
  std::fflush(stdout);
  const Descriptor output(dup(STDOUT_FILENO));
  if (!wants_usage) dup2(Descriptor(open("/dev/null", O_WRONLY | O_CLOEXEC)).get(), STDOUT_FILENO);
  const int taken = rte_eal_init(static_cast<int>(arguments.size() - 1), arguments.data());
  std::fflush(stdout);
  dup2(output.get(), STDOUT_FILENO);
  return taken;
}

}  // namespace

Eal::Eal(std::vector<std::string> arguments) : arguments_(std::move(arguments)) {
  rte_openlog_stream(fopencookie(nullptr, "w", {.write = write_log}));
  arguments_.insert(arguments_.begin(), "flexgsn");
  spdlog::debug("EAL arguments: {}", fmt::join(arguments_, " "));
  std::vector<char*> pointers;
  for (std::string& argument : arguments_) pointers.push_back(argument.data());
  pointers.push_back(nullptr);
  const auto asks_for_help = [](const std::string& each) {
    return each == "-h" || each == "--help";
  };
  const int taken = start_quietly(pointers, std::ranges::any_of(arguments_, asks_for_help));
  if (taken < 0) {
    throw Failure("DPDK cannot start: " + take_error(rte_errno),
                  "check any EAL arguments, and set node.log_level = \"debug\" for DPDK's own log");
  }
  if (static_cast<size_t>(taken) + 1 < arguments_.size()) {
    throw Failure(wire::quote(pointers[static_cast<size_t>(taken) + 1]) + " is not an EAL option",
                  "remove it");
  }
  take_error();
}

Eal::~Eal() { rte_eal_cleanup(); }

std::vector<std::string> Eal::offline_arguments(size_t memory_bytes) {
  std::vector<unsigned> cores;
  for (const Core& core : usable_cores()) {
    if (core.inherited) cores.push_back(core.id);
  }
  return {"--lcores=0@" + core_set(cores),
          "--no-pci",
          "--no-huge",
          "-m" + std::to_string((memory_bytes >> 20) + 1),
          "--no-shconf",
          "--no-telemetry",
          "--file-prefix=flexgsn"};
}

uint64_t Eal::cycles_per_second() { return rte_get_tsc_hz(); }

std::string Eal::take_error(int error_number) {
  LogState& state = log_state();
  const std::scoped_lock lock(state.mutex);
  std::string error = std::exchange(state.first_error, {});
  return error.empty() ? rte_strerror(std::abs(error_number)) : error;
}

void Eal::log_errors() {
  LogState& state = log_state();
  const std::scoped_lock lock(state.mutex);
  state.in_service = true;
}

std::string core_set(const std::vector<unsigned>& cores) {
  return fmt::format("({})", fmt::join(cores, ","));
}

}  // namespace flexgsn::drivers
