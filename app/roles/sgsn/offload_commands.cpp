#include "app/roles/sgsn/offload_commands.hpp"

#include <spdlog/spdlog.h>

#include "app/command/option_reader.hpp"
#include "app/roles/sgsn/drain_commands.hpp"
#include "config/parse/limits.hpp"
#include "config/parse/text_file.hpp"
#include "controlplane/sgsn/sgsn.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Audience;
using controlplane::Clearing;
using controlplane::Offload;
using controlplane::OffloadRule;
using controlplane::RadioService;

/// Counts the stop commands.
using Stops = std::shared_ptr<uint64_t>;

constexpr auto phase_names = OffloadRule::phase_names;
constexpr uint32_t highest_nri = (1U << wire::max_nri_length) - 1;

controlplane::Sgsn& member_of(const NodeView& node) { return *node.control.roles().sgsn(); }

/// Without a service, those of both.
Json rules_of(const Offload& offload, std::optional<RadioService> service) {
  Json all = Json::array();
  for (const Offload::Rule& rule : offload.rules()) {
    const Audience& audience = rule->audience;
    if (rule->pacer || (service && audience.service != service)) continue;
    all.push_back({{"service", controlplane::service_names[wire::code(*audience.service)]},
                   {"phase", phase_names[wire::code(rule->phase)]},
                   {"nri_value", or_null(audience.nri)},
                   {"imsi", audience.imsi.empty() ? Json() : Json(to_string(audience.imsi))},
                   {"imsi_file", audience.file.empty() ? Json() : Json(audience.file)},
                   {"file_entries", audience.imsis ? Json(audience.imsis->entries()) : Json()},
                   {"target_nri", or_null(rule->target_nri)},
                   {"target_count", or_null(rule->target_count)},
                   {"t3312", rule->t3312.count()},
                   {"moved", rule->moved},
                   {"under_way", rule->under_way}});
  }
  return all;
}

Json clearing_of(const Clearing& clearing) {
  return {{"running", clearing.orders() != 0},
          {"rate", clearing.rate()},
          {"cleared", clearing.cleared()}};
}

void require_own_nri(const NodeView& node, std::optional<wire::Nri> nri, OptionReader& options) {
  const auto has_it = [&](const config::Membership& each) { return each.has(*nri); };
  if (nri && std::ranges::none_of(node.setup.config->self().pools, has_it))
    options.refuse(fmt::format("NRI {} is not this member's; show members lists them", *nri));
}

Audience read_audience(OptionReader& options, RadioService service) {
  const auto parse_imsi = [](const std::string& word) {
    const auto imsi = wire::Imsi::parse(word);
    return imsi && wire::is_imsi_size(imsi->size()) ? imsi : std::nullopt;
  };
  Audience audience{
      .imsi = options.value("imsi", parse_imsi, "one like 001010000000001").value_or(wire::Imsi()),
      .service = service};
  if (const std::string* file = options.text("imsi-file")) {
    audience.file = *file;
    if (!file->starts_with('/'))
      options.refuse("the node reads imsi-file itself; give its whole path on that machine");
    if (options.has("imsi")) options.refuse("give imsi or imsi-file, not both");
  }
  return audience;
}

struct LoadedImsis {
  std::shared_ptr<const config::ImsiList> list;
  std::shared_ptr<const controlplane::ImsiSet> set;
};

/// Not for the control thread.
tl::expected<LoadedImsis, Words> load_imsis(const std::string& path) {
  constexpr size_t most_lines = 20;
  config::Diagnostics diagnostics;
  const config::Origin file{std::make_shared<const std::string>(path)};
  const auto text = config::read_text(path, config::limits::imsi_file_bytes, "use prefixes");
  if (!text)
    diagnostics.error({file.file, text.error().line}, text.error().message, text.error().remedy);
  const auto list = std::make_shared<const config::ImsiList>(
      text ? read_imsi_list(*text, file, diagnostics) : config::ImsiList());
  if (diagnostics.error_count() == 0)
    return LoadedImsis{list, std::make_shared<const controlplane::ImsiSet>(*list)};
  Words lines = diagnostics.lines();
  if (lines.size() > most_lines) {
    lines.resize(most_lines);
    lines.emplace_back("there are more faults");
  }
  return tl::unexpected(lines);
}

/// Gives `act` the audience and its list, once its file is compiled.
void with_imsis(const NodeView& node, const Stops& stops, Audience audience, const Respond& respond,
                const std::function<void(const Audience&, const LoadedImsis&)>& act) {
  if (audience.file.empty()) return act(audience, {});
  const auto loaded = std::make_shared<decltype(load_imsis(""))>();
  const auto load = [loaded, path = audience.file] {
    try {
      *loaded = load_imsis(path);
    } catch (const std::exception& error) {
      *loaded = tl::unexpected(Words{error.what()});
    }
  };
  node.in_background(load, [=, before = *stops]() mutable {
    if (*stops != before)
      return respond(refusal("a stop has come while the file was read; give the command again"));
    if (!*loaded) return respond(tl::unexpected(loaded->error()));
    audience.imsis = (*loaded)->set;
    act(audience, **loaded);
  });
}

/// Responds with `answer` and the rules, once those are stored.
RuleKeeper::Then answer_with_rules(const Offload& offload, RadioService service, Json answer,
                                   const Respond& respond) {
  return [&offload, service, whole = std::move(answer), respond](const std::string& fault) mutable {
    whole["rules"] = rules_of(offload, service);
    respond(fault.empty() ? Outcome(whole)
                          : refusal("that is done, but would not survive a restart: " + fault));
  };
}

/// Each option that is given narrows it down.
void stop_rules(const NodeView& node, const OffloadRule& like, const Respond& respond) {
  Offload& offload = *member_of(node).core().offload;
  const Audience& wanted = like.audience;
  const size_t stopped = offload.remove([&](const OffloadRule& rule) {
    return !rule.pacer && rule.phase == like.phase && rule.audience.service == wanted.service &&
           (!wanted.nri || wanted.nri == rule.audience.nri) &&
           (wanted.imsi.empty() || wanted.imsi == rule.audience.imsi) &&
           (wanted.file.empty() || wanted.file == rule.audience.file) &&
           (!like.target_nri || like.target_nri == rule.target_nri);
  });
  if (stopped == 0 && (wanted.nri || wanted.names_imsis() || like.target_nri))
    return respond(refusal("no such rule is active; show sgsn-pool statistics lists them"));
  spdlog::info("offload: {} {} rules stopped", stopped, phase_names[wire::code(like.phase)]);
  node.rule_keeper->store(
      answer_with_rules(offload, *wanted.service, {{"stopped", stopped}}, respond));
}

void offload_command(const NodeView& node, const Stops& stops, RadioService service,
                     OffloadRule::Phase phase, const Words& arguments, const Respond& respond) {
  Offload& offload = *member_of(node).core().offload;
  OptionReader options(arguments, 1);
  OffloadRule rule{phase, read_audience(options, service),
                   options.number("target-nri", 0, highest_nri),
                   options.number("target-count", 1, UINT32_MAX)};
  rule.audience.nri = options.number("nri-value", 0, highest_nri);
  // A mobile cannot be told every number.
  if (const auto seconds = options.number("t3312-timeout", 1, 3600))
    rule.t3312 = wire::gmm::timer_at_least(std::chrono::seconds(*seconds));
  if (!options.fault && options.has("stop")) {
    ++*stops;
    return stop_rules(node, rule, respond);
  }
  require_own_nri(node, rule.audience.nri, options);
  if (const auto obstacle = offload.ways().obstacle(rule.target_nri)) options.refuse(*obstacle);
  if (options.fault) return respond(refusal(*options.fault));
  const auto add = [node, &offload, rule, respond](const Audience& audience,
                                                   const LoadedImsis& imsis) mutable {
    if (offload.rules().size() >= Offload::most_rules)
      return respond(
          refusal(fmt::format("{} rules are active; stop some, or put the IMSIs in an imsi-file",
                              Offload::most_rules)));
    rule.audience = audience;
    spdlog::info("offload: a {} rule is active", phase_names[wire::code(rule.phase)]);
    node.rule_keeper->add(rule, imsis.list,
                          answer_with_rules(offload, *audience.service, Json::object(), respond));
  };
  with_imsis(node, stops, rule.audience, respond, add);
}

void clear_command(const NodeView& node, const Stops& stops, RadioService service,
                   const Words& arguments, const Respond& respond) {
  controlplane::Sgsn& sgsn = member_of(node);
  OptionReader options(arguments, 2);
  Audience audience = read_audience(options, service);
  audience.nri = wire::parse_number(arguments[1], highest_nri);
  if (!audience.nri && arguments[1] != "any")
    options.refuse(fmt::format("nri takes a number or any, not {}", wire::quote(arguments[1])));
  require_own_nri(node, audience.nri, options);
  const uint32_t rate = options.number("rate", 1, controlplane::DrainPlan::highest_rate)
                            .value_or(Clearing::default_rate);
  if (options.fault) return respond(refusal(*options.fault));
  with_imsis(node, stops, audience, respond,
             [&sgsn, rate, respond](const Audience& whole, const LoadedImsis&) {
               if (sgsn.clearing().orders() >= Clearing::most_orders)
                 return respond(refusal(
                     "too many of these are under way; wait, or put the IMSIs in an imsi-file"));
               sgsn.clearing().add(whole, rate);
               Json answer = clearing_of(sgsn.clearing());
               answer["warnings"] = Json::array();
               const auto is_for_them = [&](const Offload::Rule& rule) {
                 return rule->audience.has_access(whole.service == RadioService::sgsn);
               };
               if (std::ranges::none_of(sgsn.core().offload->rules(), is_for_them))
                 answer["warnings"].push_back(
                     "no offload is active, so the mobiles may attach here again");
               respond(answer);
             });
}

}  // namespace

std::optional<std::string> not_this_member(const NodeView& node, const std::string& name) {
  if (!node.setup.config->sgsn) return "this node has no [sgsn]; give the command to the member";
  if (name == node.setup.config->self().name) return std::nullopt;
  return fmt::format("this node is member {}; give the command to {}",
                     wire::quote(node.setup.config->self().name), wire::quote(name));
}

Json offload_statistics(const NodeView& node, std::optional<RadioService> service) {
  controlplane::Sgsn& sgsn = member_of(node);
  const controlplane::Core& core = sgsn.core();
  Json by_nri = Json::object();
  for (const auto& [nri, count] : core.ptmsis.leased()) by_nri[std::to_string(nri)] = count;
  Json counts = Json::object();
  for (size_t index = 0; index < dataplane::event_names.size(); ++index) {
    const std::string_view name = dataplane::event_names[index].name;
    if (name.starts_with("offload") || name.starts_with("subscribers_") ||
        name == "requests_redirected" || name == "requests_throttled")
      counts[name] = core.environment.counters.events[index].value();
  }
  const size_t all = core.subscribers.count(controlplane::Subscriber::State::attached);
  const size_t most = node.setup.config->capacity.subscribers;
  const std::string_view obstacle = sgsn.fitness().obstacle();
  const size_t on_iu = core.subscribers.attached_on_iu();
  return {{"attached", !service                        ? all
                       : service == RadioService::sgsn ? on_iu
                                                       : all - on_iu},
          {"pdp_contexts", core.sessions->active()},
          {"room",
           {{"subscribers", most - std::min(core.subscribers.size(), most)},
            {"pdp_contexts", core.tunnels->room()}}},
          {"cannot_serve", obstacle.empty() ? Json() : Json(obstacle)},
          {"under_way", core.offload->away()},
          {"offload_identities", core.ptmsis.leased_for_offload()},
          {"ptmsis_by_nri", by_nri},
          {"offload", counts},
          {"rules", rules_of(*core.offload, service)},
          {"clearing", clearing_of(sgsn.clearing())},
          {"drain", drain_status(node)}};
}

void add_offload_commands(CommandTable& table, const NodeView& node) {
  for (const char* parameter : {"COUNT", "FILE", "NRI", "RATE", "SECONDS"})
    table.define_free(parameter);
  const auto stops = std::make_shared<uint64_t>();
  for (const RadioService service : {RadioService::gprs, RadioService::sgsn}) {
    const auto add = [&](const std::string& verb, const std::string& rest, std::string help,
                         const CommandTable::Handler& act) {
      table.add(
          fmt::format("{} {} MEMBER {}", verb, controlplane::service_names[wire::code(service)],
                      rest),
          std::move(help), [=](const Words& arguments, const Respond& respond) {
            if (const auto fault = not_this_member(node, arguments[0]))
              return respond(refusal(*fault));
            if (service == RadioService::sgsn && node.setup.config->sgsn->rncs.empty())
              return respond(refusal(
                  "sgsn-service means Iu, and this member has no [[sgsn.rnc]]; use gprs-service"));
            act(arguments, respond);
          });
    };
    for (const auto phase : {OffloadRule::Phase::connecting, OffloadRule::Phase::activating}) {
      add("sgsn offload",
          std::string(phase_names[wire::code(phase)]) +
              " [stop] [t3312-timeout SECONDS] [nri-value NRI] [target-nri NRI] [imsi IMSI]"
              " [imsi-file FILE] [target-count COUNT]",
          phase == OffloadRule::Phase::connecting
              ? "Phase 1: send mobiles away as they attach or update"
              : "Phase 2: have mobiles that activate a PDP context attach again",
          [node, stops, service, phase](const Words& arguments, const Respond& respond) {
            offload_command(node, stops, service, phase, arguments, respond);
          });
    }
    add("clear subscribers", "nri NRI [imsi IMSI] [imsi-file FILE] [rate RATE]",
        "Phase 3: have all with that NRI, or with any, attach again",
        [node, stops, service](const Words& arguments, const Respond& respond) {
          clear_command(node, stops, service, arguments, respond);
        });
    add("clear subscribers", "stop", "End phase 3",
        [node, stops, service](const Words&, const Respond& respond) {
          ++*stops;
          member_of(node).clearing().stop(service);
          respond(clearing_of(member_of(node).clearing()));
        });
  }
}

}  // namespace flexgsn::app
