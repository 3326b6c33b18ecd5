#include "app/cli/drain/msc_drain.hpp"

#include <thread>

#include <fmt/format.h>

#include "app/cli/drain/progress.hpp"
#include "app/command/render.hpp"
#include "app/command/times.hpp"
#include "controlplane/sgsn/gs/msc_drain.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using MscPlan = controlplane::MscDrain::Plan;

/// The members' drains as one. Its state is that of the member which is furthest behind.
Json sum_of_drains(const std::string& msc, const std::map<std::string, Json>& rows) {
  constexpr std::array<std::string_view, 5> states{"open", "phase one", "phase two", "drained",
                                                   "closed"};
  constexpr std::array counts{"total",    "left",    "moved_at_update", "moved_by_sweep",
                              "detached", "refused", "unreachable",     "rate"};
  Json sum{{"msc", msc}, {"state", "closed"}};
  for (const char* name : counts) sum[name] = 0;
  sum.update({{"seconds", 0}, {"seconds_until_sweep", 0}, {"held", false}});
  for (const auto& [member, row] : rows) {
    const Json& drain = row.at("drain");
    const std::string state = drain.is_object()          ? drain.at("state").get<std::string>()
                              : row.at("closed") == true ? "closed"
                                                         : "open";
    sum["members"][member] = state;
    if (std::ranges::find(states, state) <
        std::ranges::find(states, sum["state"].get<std::string>()))
      sum["state"] = state;
    Json own = drain.is_object()
                   ? drain
                   : Json{{"total", row.at("associations")}, {"left", row.at("associations")}};
    if (own.at("total") == 0) own.erase("rate");
    for (const char* name : counts)
      sum[name] = sum[name].get<uint64_t>() + own.value(name, uint64_t{0});
    for (const char* name : {"seconds", "seconds_until_sweep"})
      sum[name] = std::max(sum[name].get<uint64_t>(), own.value(name, uint64_t{0}));
    if (own.value("held", false)) sum["held"] = true;
  }
  return sum;
}

bool is_under_way(const Json& sum) {
  return sum.at("state") == "phase one" || sum.at("state") == "phase two";
}

uint64_t percent_moved(const Json& sum) {
  const auto left = sum.at("left").get<uint64_t>();
  const uint64_t total = std::max(sum.at("total").get<uint64_t>(), left);
  return total == 0 ? 100 : 100 * (total - left) / total;
}

std::string time_in(const Json& sum, const char* field) {
  return duration_text(std::chrono::seconds(sum.at(field).get<int64_t>()));
}

std::string msc_progress(const Json& sum) {
  std::string line = bar_text(percent_moved(sum), sum.at("left"));
  if (sum.at("state") == "phase one")
    return line + "  waiting for their updates, sweeps in " + time_in(sum, "seconds_until_sweep");
  if (sum.at("held") == true) return line + "  waiting: no other MSC can take them";
  return is_under_way(sum) ? line + fmt::format("  {}/s  sweeping", dump(sum.at("rate"))) : line;
}

std::string msc_report(const Json& sum) {
  const std::string name = wire::printable(sum.at("msc").get<std::string>());
  if (is_under_way(sum)) return fmt::format("{}: {}\n", name, msc_progress(sum));
  if (sum.at("state") != "drained") {
    std::string text;
    for (const auto& [member, state] : sum.at("members").items())
      text += wire::printable(fmt::format("{}: {} at {}", name, state.get<std::string>(), member)) +
              '\n';
    return text;
  }
  std::string text = fmt::format("{}: drained after {}\n", name, time_in(sum, "seconds"));
  const auto row = [&](const char* label, const char* field, bool always) {
    if (always || sum.at(field) != 0) text += report_row(label, sum.at(field));
  };
  row("moved as they updated", "moved_at_update", true);
  row("moved by the sweep", "moved_by_sweep", true);
  row("unreachable", "unreachable", true);
  row("left by themselves", "detached", false);
  row("not taken by the new MSC", "refused", false);
  row("not moved", "left", false);
  return text;
}

class MscJob {
 public:
  explicit MscJob(const MscCommand& command) : command_(command), pool_(command) {
    const config::MscTable& table = pool_.config().mscs;
    const auto found = std::ranges::find(table, command.msc, &config::Msc::name);
    if (found == table.end())
      throw Refused({fmt::format("the file has no MSC {}", wire::quote(command.msc))});
    is_marked_ = found->drained;
    survey();
  }

  int start() {
    // One that is away would come back with the MSC open.
    if (!silence_.empty() && !is_marked_) {
      silence_.push_back(fmt::format(
          "every member must close {}; start them, or give it drained = true and reload the others",
          command_.msc));
      throw Refused(silence_);
    }
    warn_of_silence();
    require_agreement();
    if (command_.dry_run) {
      tell(fmt::format("The members agree. Nothing has been changed; {} subscribers would move.",
                       subscribers()));
      if (command_.json) print(status(), true);
      return EXIT_SUCCESS;
    }
    close_everywhere();
    const uint64_t total = subscribers();
    const uint64_t rate = rate_for_pool();
    uint64_t counted = 0;
    uint64_t given = 0;
    for (auto& [member, row] : rows_) {
      // Rounded as a running sum, so that the shares add up.
      counted += row.at("associations").get<uint64_t>();
      const uint64_t due = rate * counted / std::max<uint64_t>(total, 1);
      const uint64_t share = due > given ? due - given : 1;
      if (row.at("associations") != 0) given += share;
      Words words{"drain", "rate", std::to_string(share)};
      if (!command_.phase_one.empty()) words.insert(words.end(), {"phase-one", command_.phase_one});
      row = order(member, words);
    }
    tell(fmt::format("{} is closed on every member. {} subscribers move to the other MSCs.",
                     command_.msc, total));
    if (command_.detach) return show();
    tell("The job goes on without this terminal; --watch it or --resume at any time.");
    return watch();
  }

  int watch() {
    auto heard = std::chrono::steady_clock::now();
    for (Bar bar; is_under_way(status());) {
      std::this_thread::sleep_for(watch_interval);
      const Words silent = refresh();
      if (silent.empty()) heard = std::chrono::steady_clock::now();
      if (std::chrono::steady_clock::now() > heard + restart_time) throw Refused(silent);
      if (command_.json) continue;
      const Json sum = status();
      if (silent.empty()) {
        bar.show(msc_progress(sum), fmt::format("{} {} {}", percent_moved(sum) / 10,
                                                dump(sum.at("state")), dump(sum.at("held"))));
      } else {
        bar.show("waiting for a member to answer again", "silence");
      }
    }
    show();
    const Json sum = status();
    return sum.at("state") != "open" && sum.at("left") == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
  }

  int show() {
    warn_of_silence();
    command_.json ? print(status(), true) : fmt::print("{}", msc_report(status()));
    return EXIT_SUCCESS;
  }

  int resume() {
    for (auto& [member, row] : rows_) row = order(member, {"resume"});
    if (!silence_.empty()) {
      silence_.push_back(command_.msc + " may still be closed there; resume it again later");
      throw Refused(silence_);
    }
    tell(command_.msc + " is open, and gets new subscribers again.");
    if (command_.json) print(status(), true);
    return EXIT_SUCCESS;
  }

 private:
  void survey() {
    for (size_t member = 0; member < pool_.config().members.size(); ++member) {
      const std::string& name = pool_.name(member);
      if (pool_.config().members[member].control.empty()) {
        print_warning(name + " has no \"control\"; close and open MSCs there yourself");
        continue;
      }
      const Outcome table = pool_.ask(member, {"show", "mscs"});
      if (!table) silence_.push_back(fmt::format("{}: {}", name, fmt::join(table.error(), "; ")));
      if (!table || table->empty()) continue;
      // A job can be watched or ended even after the file has changed.
      if (command_.action.empty() && !pool_.check_gs_member(member, silence_)) continue;
      for (const Json& row : *table) {
        if (row.at("member") != name)
          throw Refused({name + ": another node answers at its \"control\"; correct that"});
        if (row.at("name") == command_.msc) {
          rows_[name] = order(name, {});
        } else if (row.at("state") != "removed") {
          others_[row.at("name")][row.at("closed") == true ? 1 : 0] = name;
        }
      }
    }
    if (!rows_.empty()) return;
    silence_.emplace_back("no member that answers has [gs]");
    throw Refused(silence_);
  }

  void require_agreement() const {
    Words faults;
    for (const auto& [msc, where] : others_) {
      if (where[0].empty() || where[1].empty()) continue;
      faults.push_back(fmt::format("{} is open at {} but closed at {}; drain or resume it first",
                                   msc, where[0], where[1]));
    }
    for (const auto& [member, row] : rows_) {
      if (row.at("obstacle").is_string())
        faults.push_back(fmt::format("{}: {}", member, row.at("obstacle").get<std::string>()));
    }
    if (!faults.empty()) throw Refused(faults);
  }

  /// At all of them, or else each is as it was.
  void close_everywhere() {
    Words touched;
    try {
      for (auto& [member, row] : rows_) {
        if (row.at("closed") == false) touched.push_back(member);
        row = order(member, {"close"});
      }
    } catch (const Refused&) {
      for (const std::string& member : touched) {
        if (!pool_.ask(pool_.index_of(member), {"msc", command_.msc, "resume"}))
          print_warning(fmt::format("{} may still be closed at {}", command_.msc, member));
      }
      throw;
    }
  }

  /// With no words, it only asks. Either way it gives the member's view of the MSC.
  Json order(const std::string& member, Words words) {
    const Words start =
        words.empty() ? Words{"show", "mscs", command_.msc} : Words{"msc", command_.msc};
    words.insert(words.begin(), start.begin(), start.end());
    const Outcome outcome = pool_.ask(pool_.index_of(member), words);
    if (!outcome) throw Refused({fmt::format("{}: {}", member, fmt::join(outcome.error(), "; "))});
    return *outcome;
  }

  /// Gives a line for each member that does not answer.
  Words refresh() {
    Words silent;
    for (auto& [member, row] : rows_) {
      try {
        row = order(member, {});
      } catch (const Refused& refused) {
        silent.push_back(refused.lines.front());
      }
    }
    return silent;
  }

  [[nodiscard]] Json status() const { return sum_of_drains(command_.msc, rows_); }
  /// A drain under way keeps its own, unless the command has another.
  [[nodiscard]] uint64_t rate_for_pool() const {
    if (command_.rate) return *command_.rate;
    const Json sum = status();
    return is_under_way(sum)
               ? std::clamp<uint64_t>(sum.at("rate").get<uint64_t>(), 1, MscPlan::highest_rate)
               : MscPlan().rate;
  }
  [[nodiscard]] uint64_t subscribers() const {
    uint64_t total = 0;
    for (const auto& [member, row] : rows_) total += row.at("associations").get<uint64_t>();
    return total;
  }
  void tell(const std::string& line) const {
    if (!command_.json) fmt::print("{}\n", wire::printable(line));
  }
  void warn_of_silence() {
    for (const std::string& line : std::exchange(silence_, {})) print_warning(line);
  }

  const MscCommand& command_;
  PoolClient pool_;
  bool is_marked_ = false;
  /// By the name of each member that has Gs.
  std::map<std::string, Json> rows_;
  /// For each other MSC, a member where it is open and one where it is closed.
  std::map<std::string, std::array<std::string, 2>> others_;
  Words silence_;
};

}  // namespace

std::optional<std::chrono::seconds> parse_phase_one(std::string_view text) {
  return text == "0s" || text == "0" ? std::chrono::seconds(0) : parse_duration(text);
}

int drain_msc(const MscCommand& command) {
  if (!command.phase_one.empty() && !parse_phase_one(command.phase_one))
    throw UsageError(fmt::format("--phase-one takes 0s, {}", duration_forms));
  return run_pool_command([&] {
    MscJob job(command);
    if (command.action == "watch") return job.watch();
    if (command.action == "status") return job.show();
    return command.action == "resume" ? job.resume() : job.start();
  });
}

}  // namespace flexgsn::app
