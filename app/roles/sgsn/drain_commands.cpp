#include "app/roles/sgsn/drain_commands.hpp"

#include "app/command/option_reader.hpp"
#include "app/command/pool_digest.hpp"
#include "app/command/times.hpp"
#include "app/roles/gb/gb_commands.hpp"
#include "app/roles/sgsn/offload_commands.hpp"
#include "controlplane/sgsn/sgsn.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Drain;
using controlplane::DrainPlan;
using controlplane::DrainRecord;

Drain& drain_of(const NodeView& node) { return node.control.roles().sgsn()->drain(); }

/// Its first NRI in a pool that it shares with this member.
std::optional<wire::Nri> nri_towards(const config::Config& config, const config::Member& target) {
  for (const config::Membership& own : config.self().pools) {
    if (const config::Membership* shared = target.membership_in(own.pool))
      return shared->nris.front().value.first;
  }
  return std::nullopt;
}

DrainPlan read_plan(const NodeView& node, OptionReader& options) {
  const controlplane::WallTime now = drain_of(node).wall_time();
  const auto parse_start = [now](const std::string& word) { return parse_time(word, now); };
  DrainPlan plan{options.number("rate", 1, DrainPlan::highest_rate).value_or(DrainPlan().rate),
                 options.value("start", parse_start, time_forms).value_or(now),
                 options.value("deadline", parse_duration, duration_forms),
                 options.number("count", 1, UINT32_MAX), options.number("share", 1, 100)};
  if (plan.start + std::chrono::minutes(1) < now)
    options.refuse(
        fmt::format("{} has passed; it is {} here", time_text(plan.start), time_text(now)));
  plan.force = options.has("force");
  if (plan.force && plan.is_partial())
    options.refuse("count and share detach nobody; leave out force");
  if (plan.count && plan.percent) options.refuse("give count or share, not both");
  if (const std::string* target = options.text("target")) {
    const config::Config& config = *node.setup.config;
    plan.target_nri = nri_towards(config, config.members[node.member_index(*target)]);
    if (!plan.target_nri)
      options.refuse(wire::quote(*target) + " is in none of this member's pools");
  }
  if (const auto obstacle = drain_of(node).obstacle(plan)) options.refuse(*obstacle);
  return plan;
}

DrainKeeper::Then answer_with_status(const NodeView& node, const Respond& respond) {
  return [node, respond](const Words& faults) {
    respond(faults.empty() ? Outcome(drain_status(node)) : tl::unexpected(faults));
  };
}

Words warnings_about(const NodeView& node, const DrainPlan& plan) {
  const std::chrono::seconds t3312 = node.setup.config->sgsn->timers.t3312;
  Words warnings;
  if (plan.is_partial()) return warnings;
  if (drain_of(node).deadline_for(plan) <= t3312)
    warnings.push_back(fmt::format(
        "the deadline is not beyond T3312 ({} s), so handsets that wait for it will {}",
        t3312.count(), plan.force ? "be detached" : "still be here if they have PDP contexts"));
  const config::Sgsn& sgsn = *node.setup.config->sgsn;
  if (!sgsn.non_pooled.empty() || !std::ranges::all_of(sgsn.rncs, &config::Rnc::pooled))
    warnings.emplace_back("mobiles behind a BSS or RNC with pooled = false cannot be moved");
  // RANAP has no message for it (TS 23.236 4.5a.1).
  if (!plan.target_nri && std::ranges::any_of(sgsn.rncs, &config::Rnc::pooled))
    warnings.emplace_back("close this member at its RNCs yourself, or they go on choosing it");
  return warnings;
}

void start_drain(const NodeView& node, const Words& arguments, const Respond& respond) {
  OptionReader options(arguments, 1);
  const DrainPlan plan = read_plan(node, options);
  if (options.fault) return respond(refusal(*options.fault));
  Drain& drain = drain_of(node);
  if (options.has("dry-run")) {
    return respond(Json{{"member", arguments[0]},
                        {"start", time_text(plan.start)},
                        {"deadline", time_text(plan.start + drain.deadline_for(plan))},
                        {"rate", plan.rate},
                        {"target_nri", or_null(plan.target_nri)},
                        {"total", drain.total_for(plan)},
                        {"closes_member", !plan.is_partial()},
                        {"force", plan.force},
                        {"warnings", warnings_about(node, plan)}});
  }
  drain.start(plan);
  node.drain_keeper->commit(answer_with_status(node, respond));
}

}  // namespace

Json drain_status(const NodeView& node) {
  const Drain& drain = drain_of(node);
  const DrainRecord& record = drain.record();
  Json status{{"member", node.setup.config->self().name},
              {"state", DrainRecord::state_names[wire::code(record.state)]},
              {"inter_sgsn_rau_rate", node.setup.config->sgsn->inter_sgsn_rau_rate}};
  if (record.state == DrainRecord::State::none) return status;
  const bool has_begun = record.began != controlplane::WallTime();
  const bool works = record.is_at_work();
  const controlplane::WallTime until = record.is_open() ? drain.wall_time() : record.ended;
  status.update({{"paused", record.paused.has_value()},
                 {"halted", record.has_halted},
                 {"partial", record.plan.is_partial()},
                 {"force", record.plan.force},
                 {"start", time_text(has_begun ? record.began : record.plan.start)},
                 {"deadline", has_begun ? Json(time_text(record.deadline)) : Json()},
                 {"seconds", has_begun ? (until - record.began).count() : 0},
                 {"seconds_left", works && record.state != DrainRecord::State::overdue
                                      ? Json(drain.time_left().count())
                                      : Json()},
                 {"seconds_until_forcing",
                  record.state == DrainRecord::State::moving && !record.plan.is_partial()
                      ? Json(std::max<int64_t>(
                            (drain.time_to_force() - record.paused.value_or(until)).count(), 0))
                      : Json()},
                 {"awaits_updates", drain.awaits_updates()},
                 {"held", drain.held().empty() ? Json() : Json(drain.held())},
                 {"rate", record.plan.rate},
                 {"pace", works ? Json(drain.pacer()->pace()) : Json()},
                 {"slowdowns", drain.pacer() != nullptr ? drain.pacer()->slowdowns() : 0},
                 {"target_nri", or_null(record.plan.target_nri)},
                 {"total", record.total},
                 {"left", drain.left()},
                 {"staying", record.plan.is_partial() ? 0 : drain.staying()}});
  for (const auto& [name, field] : controlplane::tally_fields) status[name] = record.tally.*field;
  status["warnings"] = record.is_open() ? warnings_about(node, record.plan) : Words();
  status["note"] = record.note.empty() ? Json() : Json(record.note);
  return status;
}

void add_drain_commands(CommandTable& table, const NodeView& node) {
  for (const char* parameter : {"DURATION", "PERCENT", "TIME"}) table.define_free(parameter);
  // `at_proxy` says whether a proxy closes the member for it or opens it.
  const auto add = [&](const std::string& rest, std::string help, std::optional<bool> at_proxy,
                       const CommandTable::Handler& act) {
    table.add("member MEMBER " + rest, std::move(help),
              [=](const Words& arguments, const Respond& respond) {
                if (at_proxy && arguments.size() == 1 && !node.setup.config->sgsn)
                  return close_at_proxy(node, arguments[0], *at_proxy, respond);
                if (const auto fault = not_this_member(node, arguments[0]))
                  return respond(refusal(*fault));
                act(arguments, respond);
              });
  };
  const auto add_order = [&](const std::string& word, std::string help, void (*order)(Drain&)) {
    add(word, std::move(help), std::nullopt, [node, order](const Words&, const Respond& respond) {
      if (!drain_of(node).record().is_open()) return respond(refusal("no drain is under way"));
      order(drain_of(node));
      node.drain_keeper->commit(answer_with_status(node, respond));
    });
  };
  add("drain [rate RATE] [deadline DURATION] [start TIME] [count COUNT] [share PERCENT] "
      "[target MEMBER] [force] [dry-run]",
      "On a member: move its subscribers to the others. On a proxy: give it no new mobiles", true,
      [node](const Words& arguments, const Respond& respond) {
        start_drain(node, arguments, respond);
      });
  add("resume", "Undo a drain, so that the member gets new mobiles again", false,
      [node](const Words&, const Respond& respond) {
        node.drain_keeper->undo(answer_with_status(node, respond));
      });
  add_order("pause", "Hold the drain, and its deadline", [](Drain& drain) { drain.pause(); });
  add_order("continue", "Go on after a pause", [](Drain& drain) { drain.proceed(); });
  add_order("cancel", "End the drain; the member stays closed until resume",
            [](Drain& drain) { drain.cancel(""); });
  table.add("show drain", "The progress of this member's drain, or its report",
            [node](const Words&, const Respond& respond) {
              respond(node.setup.config->sgsn ? Outcome(drain_status(node))
                                              : refusal(*not_this_member(node, "")));
            });
  table.add_large("show pools digest", "A hash of each part of the pool, to compare nodes by",
                  [node](const Words&) {
                    return [config = node.setup.config] { return pool_digest(*config); };
                  });
}

}  // namespace flexgsn::app
