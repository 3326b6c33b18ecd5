// `flexgsn drain` and `flexgsn refill`: they check the pool, give members a job, and watch it.
#include <fmt/format.h>

#include "app/cli/drain/progress.hpp"
#include "app/cli/drain/taker_checks.hpp"
#include "app/command/render.hpp"
#include "app/command/times.hpp"
#include "controlplane/sgsn/offload/drain_record.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using PoolState = std::vector<PoolClient::Member>;

void tell(const PoolCommand& command, const std::string& line) {
  if (!command.json) fmt::print("{}\n", wire::printable(line));
}

/// The open members that would get the subscribers. Each of its groups needs one.
std::vector<size_t> takers_for(const PoolClient& pool, const PoolState& survey, size_t member,
                               const DrainCommand& command) {
  const std::string& target = command.target;
  const config::Config& config = pool.config();
  std::vector<size_t> takers;
  for (size_t other = 0; other < survey.size(); ++other) {
    if (survey[other].open && config.may_take_from(other, member)) takers.push_back(other);
  }
  if (!target.empty()) {
    const size_t wanted = pool.index_of(target);
    if (std::ranges::count(takers, wanted) == 0)
      throw Refused({config.may_take_from(wanted, member)
                         ? fmt::format("{} is not open; start or resume it", target)
                         : fmt::format("{} is not another member of the pool and group of {}",
                                       target, pool.name(member))});
    takers = {wanted};
  }
  takers = fit_takers(pool, survey, takers);
  if (!target.empty() && (command.count || command.share)) return takers;
  const auto require_one = [&](const std::string& where, const std::function<bool(size_t)>& is_in) {
    if (std::ranges::any_of(takers, is_in)) return;
    throw Refused(
        {target.empty()
             ? fmt::format("no other member of {} is open; start or resume one", where)
             : fmt::format("{} is not in {}, so some could not go there; leave out --target",
                           target, where)});
  };
  for (const config::Membership& each : config.members[member].pools) {
    require_one("pool " + config.pools[each.pool].name, [&](size_t other) {
      return config.members[other].membership_in(each.pool) != nullptr;
    });
  }
  for (const config::Group& group : config.groups) {
    if (group.has(member))
      require_one("group " + group.name, [&](size_t other) { return group.has(other); });
  }
  return takers;
}

void require_no_arrivals(const PoolClient& pool, const PoolState& survey, size_t member) {
  for (size_t other = 0; other < survey.size(); ++other) {
    const auto is_aimed_at = [&](const config::Membership& own) {
      return pool.config().members[other].membership_in(own.pool) != nullptr &&
             own.has(*survey[other].job_target);
    };
    if (survey[other].job_target &&
        std::ranges::any_of(pool.config().members[member].pools, is_aimed_at))
      throw Refused({fmt::format("{} is the target of the drain of {}; wait for that, or cancel it",
                                 pool.name(member), pool.name(other))});
  }
}

/// Four fifths of what the takers' throttles let through, shared with the drains under way.
uint32_t rate_for(const PoolClient& pool, const PoolState& survey,
                  const std::vector<size_t>& takers, const PoolCommand& command) {
  const auto weight = [&](size_t member) {
    return std::max(pool.config().members[member].weight, 1U);
  };
  double weights = 0;
  for (const size_t taker : takers) weights += weight(taker);
  const auto drains =
      static_cast<double>(1 + std::ranges::count(survey, true, &PoolClient::Member::is_moving));
  const uint32_t wanted = command.rate.value_or(controlplane::DrainPlan().rate);
  uint32_t rate = wanted;
  for (const size_t taker : takers) {
    const double most = 0.8 * survey[taker].inter_sgsn_rau_rate * weights / weight(taker) / drains;
    if (most > 0 && most < rate) rate = std::max(static_cast<uint32_t>(most), 1U);
  }
  if (rate < wanted)
    tell(command,
         fmt::format("The rate is lowered to {} a second, for the others' inter_sgsn_rau_rate.",
                     rate));
  return rate;
}

Words job_words(const PoolCommand& command, uint32_t rate) {
  Words words{"drain", "rate", std::to_string(rate)};
  if (!command.deadline.empty()) words.insert(words.end(), {"deadline", command.deadline});
  if (!command.start.empty()) {
    // The node may be in another time zone.
    const auto start = parse_time(
        command.start, std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()));
    if (!start) throw UsageError(fmt::format("--start takes {}", time_forms));
    words.insert(words.end(), {"start", time_text(*start)});
  }
  if (command.dry_run) words.emplace_back("dry-run");
  return words;
}

void print_status(const Json& status, bool json) {
  json ? print(status, true) : fmt::print("{}", drain_text(status));
}

int follow_drain(PoolClient& pool, size_t member, const PoolCommand& command) {
  const std::vector<Json> statuses = watch_drains(pool, {member}, command.json);
  print_status(statuses.front(), command.json);
  return exit_status_of(statuses);
}

int start_job(PoolClient& pool, size_t member, const DrainCommand& command) {
  const PoolState survey = pool.survey(member);
  if (!command.count && !command.share) require_no_arrivals(pool, survey, member);
  const std::vector<size_t> takers = takers_for(pool, survey, member, command);
  const uint64_t attached = survey[member].attached;
  const uint64_t count = command.count.value_or(attached * command.share.value_or(100) / 100);
  require_room_and_paths(pool, survey, {{member, std::min(count, attached)}}, takers);
  Words words = job_words(command, rate_for(pool, survey, takers, command));
  // The last release knows no such word, and always detaches.
  if (command.force && survey[member].room) words.emplace_back("force");
  if (!command.force && !survey[member].room && !command.count && !command.share)
    print_warning(pool.name(member) +
                  " runs an earlier release, which detaches all that are left at the deadline");
  if (command.count) words.insert(words.end(), {"count", std::to_string(*command.count)});
  if (command.share) words.insert(words.end(), {"share", std::to_string(*command.share)});
  if (!command.target.empty()) words.insert(words.end(), {"target", command.target});
  Json status = pool.order(member, words);
  for (const Json& warning : status.value("warnings", Json::array())) print_warning(warning);
  Words names;
  for (const size_t taker : takers) names.push_back(pool.name(taker));
  if (command.dry_run) {
    status["takers"] = names;
    tell(command, "The nodes agree on the pool. Nothing has been changed; this is the plan:");
    print(status, command.json);
    return EXIT_SUCCESS;
  }
  tell(command,
       fmt::format("The nodes agree on the pool. {} moves {} subscribers to {}.", command.member,
                   status.at("state") == "scheduled" ? "its" : dump(status.at("total")),
                   fmt::join(names, ", ")));
  if (command.detach) {
    print_status(status, command.json);
    return EXIT_SUCCESS;
  }
  tell(command,
       "The job goes on without this terminal; --watch, --pause or --cancel it at any time.");
  return follow_drain(pool, member, command);
}

/// How many each member gives, so that `member` comes up to its weight's share. The fullest for
/// their weights give first.
Gifts gifts_for(const PoolClient& pool, const PoolState& survey, size_t member) {
  const config::Config& config = pool.config();
  const auto load = [&](size_t each) {
    return static_cast<double>(survey[each].attached) / std::max(config.members[each].weight, 1U);
  };
  std::vector<size_t> others;
  for (size_t other = 0; other < survey.size(); ++other) {
    if (survey[other].answers && survey[other].open && !survey[other].has_job &&
        config.may_take_from(member, other))
      others.push_back(other);
  }
  std::ranges::sort(others, std::greater(), load);
  auto subscribers = static_cast<double>(survey[member].attached);
  double weights = config.members[member].weight;
  size_t givers = 0;
  for (; weights > 0 && givers < others.size() && load(others[givers]) > subscribers / weights;
       ++givers) {
    subscribers += static_cast<double>(survey[others[givers]].attached);
    weights += std::max(config.members[others[givers]].weight, 1U);
  }
  Gifts gifts;
  for (const size_t giver : std::span(others).first(givers)) {
    const double surplus =
        (load(giver) - subscribers / weights) * std::max(config.members[giver].weight, 1U);
    if (surplus >= 1) gifts[giver] = static_cast<uint64_t>(surplus + 1e-6);
  }
  return gifts;
}

int run_refill(const PoolCommand& command) {
  PoolClient pool(command);
  const size_t member = pool.index_of(command.member);
  PoolState survey = pool.survey(member);
  if (!command.dry_run) {
    pool.order(member, {"resume"});
    survey = pool.survey(member);
    if (!survey[member].open)
      throw Refused(
          {command.member + " is resumed, but not yet up at every proxy; try again once it is"});
  }
  const Gifts gifts = gifts_for(pool, survey, member);
  require_room_and_paths(pool, survey, gifts, fit_takers(pool, survey, {member}));
  const uint32_t rate = rate_for(pool, survey, {member}, command);
  uint64_t total = 0;
  for (const auto& [giver, count] : gifts) total += count;
  std::vector<size_t> givers;
  std::vector<Json> statuses;
  for (const auto& [giver, count] : gifts) {
    Words words = job_words(command, std::max(static_cast<uint32_t>(rate * count / total), 1U));
    words.insert(words.end(), {"count", std::to_string(count), "target", command.member});
    statuses.push_back(pool.order(giver, words));
    givers.push_back(giver);
    tell(command, fmt::format("{} {} {} of its {} subscribers to {}.", pool.name(giver),
                              command.dry_run ? "would give" : "gives", count,
                              survey[giver].attached, command.member));
  }
  if (gifts.empty()) tell(command, command.member + " has its share; nobody needs to move.");
  const bool watches = !command.dry_run && !command.detach;
  if (watches) statuses = watch_drains(pool, givers, command.json);
  if (command.json) print({{"member", command.member}, {"jobs", statuses}}, true);
  for (size_t index = 0; watches && !command.json && index < statuses.size(); ++index)
    print_status(statuses[index], false);
  return watches ? exit_status_of(statuses) : EXIT_SUCCESS;
}

}  // namespace

int drain(const DrainCommand& command) {
  return run_pool_command([&] {
    PoolClient pool(command);
    const size_t member = pool.index_of(command.member);
    if (command.action.empty()) return start_job(pool, member, command);
    if (command.action == "watch") return follow_drain(pool, member, command);
    const Outcome status = command.action == "status"
                               ? pool.ask(member, {"show", "drain"})
                               : Outcome(pool.order(member, {command.action}));
    if (!status) throw Refused(status.error());
    if (command.action == "resume" && !command.json) {
      tell(command,
           command.member + " is open, and gets new mobiles; flexgsn refill gives it its share.");
      return EXIT_SUCCESS;
    }
    print_status(*status, command.json);
    if (status->at("state") == "cancelled" && status->at("partial") == false &&
        !status->at("deadline").is_null())
      tell(command, "The member stays closed at the proxies until --resume.");
    return EXIT_SUCCESS;
  });
}

int refill(const PoolCommand& command) {
  return run_pool_command([&] { return run_refill(command); });
}

}  // namespace flexgsn::app
