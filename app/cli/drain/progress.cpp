#include "app/cli/drain/progress.hpp"

#include <thread>

#include <fmt/format.h>
#include <unistd.h>

#include "app/command/times.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

/// Also if it needs the operator to decide.
bool has_ended(const Json& status) {
  const Json& state = status.at("state");
  return state == "none" || state == "drained" || state == "done" || state == "cancelled" ||
         state == "overdue" || status.value("halted", false);
}

uint64_t count_in(const Json& status, const char* name) {
  const Json value = status.value(name, Json());
  return value.is_number() ? value.get<uint64_t>() : 0;
}

struct Progress {
  uint64_t total = 0;
  uint64_t left = 0;
  uint64_t pace = 0;
  uint64_t seconds_left = 0;
  /// Of one that has not ended.
  std::string state;
  /// The time until it detaches those that it waits for.
  std::string limit;

  explicit Progress(const std::vector<Json>& statuses) {
    for (const Json& status : statuses) {
      total += std::max(count_in(status, "total"), count_in(status, "left"));
      left += count_in(status, "left");
      if (has_ended(status)) continue;
      state = status.at("paused") == true ? "paused" : status.at("state").get<std::string>();
      if (state == "scheduled") state = "waiting for " + status.at("start").get<std::string>();
      if (state == "moving" || state == "forcing") describe_work(status);
    }
  }

  void describe_work(const Json& status) {
    if (status.at("held").is_string()) {
      state = "waiting: " + status.at("held").get<std::string>();
    } else if (state == "forcing") {
      state =
          status.value("force", true) ? "detaching the rest" : "detaching those without contexts";
    } else if (status.at("awaits_updates") == true) {
      state = "waiting for their updates";
      if (status.at("seconds_until_forcing").is_number() && status.value("force", true))
        limit = duration_text(std::chrono::seconds(count_in(status, "seconds_until_forcing")));
    } else {
      pace += count_in(status, "pace");
      if (count_in(status, "slowdowns") != 0 && status.at("pace") != status.at("rate"))
        state = "slowed down";
    }
    if (!status.at("held").is_string())
      seconds_left = std::max(seconds_left, count_in(status, "seconds_left"));
  }

  [[nodiscard]] uint64_t percent() const {
    return total != 0 ? 100 * (total - left) / total : state.empty() ? 100 : 0;
  }

  [[nodiscard]] std::string line() const {
    if (total == 0 && !state.empty()) return wire::printable(state);
    std::string text = bar_text(percent(), left);
    if (pace != 0) text += fmt::format("  {}/s", pace);
    if (seconds_left != 0)
      text += fmt::format("  {} to go", duration_text(std::chrono::seconds(seconds_left)));
    if (!state.empty() && state != "moving") text += "  " + wire::printable(state);
    return limit.empty() ? text : text + ", detaches in " + limit;
  }
};

std::string report_of(const Json& status) {
  std::string text = fmt::format(
      "{}: {} after {}\n", wire::printable(status.at("member").get<std::string>()),
      status.value("halted", false) ? "halted"
                                    : wire::printable(status.at("state").get<std::string>()),
      duration_text(std::chrono::seconds(count_in(status, "seconds"))));
  const auto row = [&](const char* label, const char* field, bool always) {
    const uint64_t count = count_in(status, field);
    if (always || count != 0) text += report_row(label, count);
  };
  const uint64_t without_contexts = count_in(status, "moved_without_contexts");
  text +=
      report_row("moved with their contexts",
                 count_in(status, "moved") - std::min(without_contexts, count_in(status, "moved")));
  row("moved, but lost them", "moved_without_contexts", false);
  row("re-attached", "reattached", true);
  row("unreachable", "unreachable", true);
  row("left by themselves", "detached", false);
  row("lost in a restart", "lost_in_restart", false);
  row("attached meanwhile, sent on", "passed_on", false);
  row("not moved", "left", false);
  row("staying, with no way out", "staying", false);
  row("PDP contexts moved", "pdp_contexts_moved", true);
  row("PDP contexts lost", "pdp_contexts_lost", true);
  if (status.at("note").is_string())
    text += fmt::format("  Note: {}.\n", wire::printable(status.at("note").get<std::string>()));
  return text;
}

}  // namespace

Bar::Bar() : on_terminal_(isatty(STDOUT_FILENO) != 0) {}

Bar::~Bar() {
  if (on_terminal_ && !shown_.empty()) std::fputc('\n', stdout);
}

void Bar::show(const std::string& line, std::string stage) {
  const bool is_new = std::exchange(shown_, std::move(stage)) != shown_;
  if (on_terminal_) fmt::print("\r\x1b[?7l{}\x1b[K\x1b[?7h", line);
  if (!on_terminal_ && is_new) fmt::print("{}\n", line);
  std::fflush(stdout);
}

std::string bar_text(uint64_t percent, uint64_t left) {
  constexpr size_t width = 20;
  const size_t full = width * percent / 100;
  return fmt::format("[{:#<{}}{:.<{}}] {:3} %  {} left", "", full, "", width - full, percent, left);
}

std::string report_row(std::string_view label, uint64_t count) {
  return fmt::format("  {:28}{:>10}\n", label, count);
}

std::string drain_text(const Json& status) {
  const std::string member = wire::printable(status.at("member").get<std::string>());
  if (status.at("state") == "none") return member + ": not being drained\n";
  return has_ended(status)
             ? report_of(status)
             : fmt::format("{}: {}\n", member, Progress(std::vector<Json>(1, status)).line());
}

int exit_status_of(const std::vector<Json>& statuses) {
  constexpr int contexts_lost = 3;
  int worst = EXIT_SUCCESS;
  for (const Json& status : statuses) {
    if ((status.at("state") != "drained" && status.at("state") != "done") ||
        count_in(status, "staying") + count_in(status, "left") != 0)
      return EXIT_FAILURE;
    if (count_in(status, "pdp_contexts_lost") != 0) worst = contexts_lost;
  }
  return worst;
}

std::vector<Json> watch_drains(PoolClient& pool, const std::vector<size_t>& members, bool quiet) {
  using Clock = std::chrono::steady_clock;
  std::vector<Json> statuses;
  std::optional<Clock::time_point> heard;
  for (Bar bar;; std::this_thread::sleep_for(watch_interval)) {
    statuses.clear();
    for (const size_t member : members) {
      const Outcome status = pool.ask(member, {"show", "drain"});
      if (status) {
        statuses.push_back(*status);
      } else if (!heard || Clock::now() > *heard + restart_time) {
        throw Refused({fmt::format("{}: {}", pool.name(member), fmt::join(status.error(), "; "))});
      } else if (!quiet) {
        bar.show("waiting for " + wire::printable(pool.name(member)) + " to answer again",
                 "silence");
      }
    }
    if (statuses.size() != members.size()) continue;
    heard = Clock::now();
    const Progress progress(statuses);
    if (!quiet && progress.total + progress.state.size() != 0)
      bar.show(progress.line(), fmt::format("{} {}", progress.percent() / 10, progress.state));
    if (progress.state.empty()) return statuses;
  }
}

}  // namespace flexgsn::app
