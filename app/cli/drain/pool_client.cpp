#include "app/cli/drain/pool_client.hpp"

#include <csignal>

#include <fmt/format.h>

#include "app/command/pool_digest.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

std::shared_ptr<const config::Config> pool_in(const std::string& path) {
  auto config = load_pool_or_report(path);
  if (!config) throw Refused({});
  return config;
}

Words differences(const Json& one, const Json& other) {
  Words names;
  for (const auto& [name, hash] : one.items()) {
    if (other.value(name, Json()) != hash) names.push_back(name);
  }
  for (const auto& [name, hash] : other.items()) {
    if (!one.contains(name)) names.push_back(name);
  }
  return names;
}

void read_statistics(PoolClient::Member& member, const Json& statistics) {
  const Json& drain = statistics.at("drain");
  const Json& state = drain.at("state");
  member.is_moving =
      state == "closing" || state == "moving" || state == "forcing" || state == "overdue";
  member.has_job = member.is_moving || state == "scheduled";
  if (member.has_job && drain.at("target_nri").is_number())
    member.job_target = drain.at("target_nri").get<wire::Nri>();
  member.open =
      member.open && (drain.value("partial", true) || (!member.is_moving && state != "drained"));
  member.attached = statistics.at("attached");
  member.inter_sgsn_rau_rate = drain.at("inter_sgsn_rau_rate");
  // While a pool is being upgraded, some members do not yet tell the rest.
  if (!statistics.contains("room")) return;
  member.pdp_contexts = statistics.at("pdp_contexts");
  member.room = {statistics.at("room").at("subscribers"), statistics.at("room").at("pdp_contexts")};
  if (statistics.at("cannot_serve").is_string()) member.obstacle = statistics.at("cannot_serve");
}

}  // namespace

void print_warning(const std::string& line) {
  fmt::print(stderr, "warning: {}\n", wire::printable(line));
}

PoolClient::PoolClient(const PoolCommand& command)
    : config_(pool_in(command.config)),
      digest_(pool_digest(*config_)),
      remote_(command.credentials.certificate.empty() ? config_->node.credentials
                                                      : command.credentials) {}

size_t PoolClient::index_of(const std::string& name) const {
  const auto& all = config_->members;
  const auto found = std::ranges::find(all, name, &config::Member::name);
  if (found != all.end()) return static_cast<size_t>(found - all.begin());
  std::vector<std::string_view> names;
  names.reserve(all.size());
  for (const config::Member& each : all) names.emplace_back(each.name);
  const auto near = wire::nearest_word(name, names);
  throw Refused({fmt::format("the file has no member {}{}", wire::quote(name),
                             near ? fmt::format("; did you mean {}?", wire::quote(*near)) : "")});
}

Outcome PoolClient::ask(size_t member, const Words& words) {
  const std::string& control = config_->members[member].control;
  if (control.empty())
    return refusal(
        "it has no \"control\"; add its control socket or tls://HOST:PORT to its [[member]]");
  return remote_.ask(control, words);
}

Json PoolClient::order(size_t member, const Words& words) {
  Words command{"member", name(member)};
  command.insert(command.end(), words.begin(), words.end());
  Outcome outcome = ask(member, command);
  if (outcome) return *outcome;
  for (std::string& line : outcome.error()) line.insert(0, name(member) + ": ");
  throw Refused(outcome.error());
}

bool PoolClient::compare(const std::string& who, const std::string& control, Words& faults,
                         bool with_mscs) {
  const Outcome theirs =
      remote_.ask(control, {"show", "pools", "digest"}, std::chrono::seconds(10));
  if (!theirs) {
    faults.push_back(fmt::format("{}: {}", who, fmt::join(theirs.error(), "; ")));
    return false;
  }
  Words names = differences(digest_, *theirs);
  if (!with_mscs)
    std::erase_if(names, [](const std::string& name) { return name.starts_with("msc "); });
  if (!names.empty()) {
    faults_.push_back(
        fmt::format("{} differs from the file in {}; give all nodes the same pool, and reload them",
                    who, fmt::join(names, ", ")));
  }
  return true;
}

bool PoolClient::check_gs_member(size_t member, Words& silence) {
  const bool answers = compare(name(member), config_->members[member].control, silence, true);
  if (!faults_.empty()) throw Refused(faults_);
  return answers;
}

void PoolClient::survey_proxies(std::vector<Member>& members, std::vector<bool>& is_up) {
  for (const config::Proxy& proxy : config_->proxies) {
    if (proxy.control.empty()) {
      print_warning(fmt::format(
          "proxy {} has no \"control\"; close and open members there yourself", proxy.name));
      continue;
    }
    if (!compare("proxy " + proxy.name, proxy.control, faults_)) continue;
    std::map<std::string, Json> rows;
    for (const Json& row : remote_.ask(proxy.control, {"show", "members"}).value_or(Json::array()))
      rows[row.at("name")] = row;
    for (size_t index = 0; index < members.size(); ++index) {
      const Json& row = rows.try_emplace(name(index), Json::object()).first->second;
      const bool up = row.value("gb_state", Json()) == "up";
      is_up[index] = is_up[index] || up;
      members[index].open = members[index].open && up && !row.value("draining", false);
    }
  }
}

std::vector<PoolClient::Member> PoolClient::survey(size_t subject) {
  std::vector<Member> members(config_->members.size(), {.open = true});
  std::vector<bool> is_up(members.size());
  survey_proxies(members, is_up);
  for (size_t index = 0; index < members.size(); ++index) {
    const config::Member& each = config_->members[index];
    Member& member = members[index];
    const auto is_shared = [&](const config::Membership& one) {
      return each.membership_in(one.pool) != nullptr;
    };
    if (index != subject && std::ranges::none_of(config_->members[subject].pools, is_shared))
      continue;
    if (each.control.empty()) {
      if (index != subject)
        print_warning(
            fmt::format("{} has no \"control\", so it is taken to agree on the pool", each.name));
      continue;
    }
    Words silence;
    const bool was_compared = compare(each.name, each.control, silence);
    const Outcome statistics =
        was_compared ? ask(index, {"show", "sgsn-pool", "statistics"}) : refusal("");
    member.answers = statistics && statistics->contains("drain") &&
                     statistics->at("drain").at("member") == each.name;
    if (!member.answers) {
      silence.push_back(each.name + ": another node answers at its \"control\"; correct that");
      // One that serves no mobiles may be away for its maintenance.
      index == subject || is_up[index] ? faults_.push_back(silence.front())
                                       : print_warning(silence.front());
      member.open = false;
      continue;
    }
    read_statistics(member, *statistics);
    if (!statistics->at("rules").empty())
      print_warning(each.name + " has offload rules of its own; stop them, or it sends mobiles on");
  }
  if (!faults_.empty()) throw Refused(faults_);
  return members;
}

int run_pool_command(const std::function<int()>& command) {
  std::signal(SIGPIPE, SIG_IGN);
  try {
    return command();
  } catch (const Refused& refused) {
    for (const std::string& line : refused.lines) fmt::print(stderr, "{}\n", wire::printable(line));
    return EXIT_FAILURE;
  }
}

}  // namespace flexgsn::app
