// `flexgsn explain`: puts the packet path's own decisions into words.
#include <fmt/format.h>

#include "app/cli/explain/gb_verdict.hpp"
#include "app/cli/explain/ranap_json.hpp"
#include "app/cli/explain/relay_verdict.hpp"
#include "app/cli/subcommands.hpp"
#include "app/command/render.hpp"
#include "app/command/statistics.hpp"
#include "controlplane/node/tables/selection.hpp"
#include "drivers/dpdk/eal.hpp"
#include "drivers/dpdk/offline_node.hpp"
#include "drivers/pcap/capture.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

namespace gtp = wire::gtp;
using dataplane::Drop;
using dataplane::RelayDecision;
using ConfigPtr = std::shared_ptr<const config::Config>;

std::string sentence(const Json& verdict) {
  const auto text = [&](const char* key) { return verdict.at(key).get<std::string>(); };
  std::string action = text("action");
  if (action == "relay") action += fmt::format(" to {} at {}", text("member"), text("destination"));
  if (action == "connect") action += " to " + text("member");
  if (action == "reject") action += " with cause " + dump(verdict.at("cause"));
  if (action == "drop") action += " as " + text("reason");
  const Json rule = verdict.value("rule", Json());
  return fmt::format("{}{}: {}", action, rule.is_null() ? "" : " (rule " + dump(rule) + ")",
                     text("explanation"));
}

/// Watches what the node does with each frame.
class FrameWatcher {
 public:
  explicit FrameWatcher(const ConfigPtr& config)
      : narrator_(*config),
        node_(config, [this](wire::Bytes) { answered_ = true; }),
        statistics_(node_.counters()) {
    node_.observe(
        [this](const gtp::Request& request, const RelayDecision& decision) {
          decided_ = narrator_.verdict(request, decision);
        },
        [this](wire::Rai rai, wire::Tlli tlli, const dataplane::Selection& selection) {
          decided_ = gb_verdict(*node_.setup().config, node_.tables(), rai, tlli, selection);
        });
  }

  Json verdict(wire::LinkLayer layer, const drivers::CaptureReader::Record& record) {
    decided_ = Json::object();
    answered_ = false;
    const auto gb_before = gb_counts();
    const uint64_t gateway_before = gateway_count();
    node_.receive(layer, record.bytes, record.time);
    const auto [gb_received, gb_relayed] = gb_counts();
    const bool is_gb = gb_received != gb_before.first;
    Json verdict = decided_;
    if (const auto drop = new_drop()) {
      const dataplane::CounterName& name = dataplane::drop_names[wire::code(*drop)];
      verdict.update({{"action", "drop"},
                      {"rule", is_gb ? Json() : or_null(rule_of(*drop))},
                      {"reason", name.name},
                      {"explanation", name.meaning}});
    } else if (decided_.empty() && is_gb) {
      const bool down = gb_relayed != gb_before.second;
      verdict = {
          {"action", down ? "forward" : "signal"},
          {"interface", "gb"},
          {"explanation", down ? "to the BSS that has its BVCI"
                               : "NS or BSSGP that the control thread answers or passes on"}};
    } else if (decided_.empty() && gateway_count() != gateway_before) {
      verdict = {{"action", "serve"},
                 {"explanation", "GTP or PFCP that the Serving Gateway takes"}};
    } else if (decided_.empty()) {
      verdict = {
          {"action", answered_ ? "answer" : "keep"},
          {"explanation", answered_ ? "the node answers Echo, ping and other GTP versions itself"
                                    : "a fragment, which waits for the rest of its datagram"}};
    }
    return verdict;
  }

 private:
  /// Rises with each message that a gateway takes, but for GTP's Echo.
  [[nodiscard]] uint64_t gateway_count() const {
    using dataplane::Counters, dataplane::Event;
    const config::Config& config = *node_.setup().config;
    if (!config.sgw && !config.sgw_user_plane) return 0;
    const Counters& worker = *node_.counters().front();
    uint64_t count = 0;
    for (const Event event :
         {Event::sgw_packets_up, Event::sgw_packets_down, Event::user_packets_buffered})
      count += worker.events[wire::code(event)].value();
    for (const Counters::Message& each : node_.counters().back()->pfcp)
      count += each.received.value();
    for (uint8_t type = wire::code(gtp::v2::Message::create_session_request); type != 0; ++type)
      count += worker.messages[Counters::message_index(gtp::Version::v2, type)].received.value();
    return count;
  }

  /// The Gb PDUs that the worker has received, and those that it has relayed.
  [[nodiscard]] std::pair<uint64_t, uint64_t> gb_counts() const {
    std::pair<uint64_t, uint64_t> counts;
    const dataplane::Counters& worker = *node_.counters().front();
    for (size_t type = 0; node_.setup().config->bss_access() != nullptr && type < worker.ns.size();
         ++type) {
      counts.first += worker.ns[type].received.value() + worker.bssgp[type].received.value();
      counts.second += worker.bssgp[type].relayed.value();
    }
    return counts;
  }

  std::optional<Drop> new_drop() {
    std::optional<Drop> found;
    for (size_t i = 0; i < drops_.size(); ++i) {
      const auto drop = static_cast<Drop>(i);
      const uint64_t count = statistics_.dropped(drop);
      // A time-out is that of an earlier frame.
      if (std::exchange(drops_[i], count) != count && drop != Drop::fragment_timeout) found = drop;
    }
    return found;
  }

  RelayNarrator narrator_;
  drivers::OfflineNode node_;
  Statistics statistics_;
  std::array<uint64_t, dataplane::drop_names.size()> drops_{};
  Json decided_;
  bool answered_ = false;
};

void explain_capture(const ConfigPtr& config, const std::string& path, bool json) {
  drivers::CaptureReader reader(path);
  const drivers::Eal eal(
      drivers::Eal::offline_arguments(drivers::OfflineNode::memory_needed(*config)));
  FrameWatcher watcher(config);
  // Printed as it goes, since a capture may be larger than memory.
  size_t frame = 0;
  if (json) fmt::print("[");
  while (const auto record = reader.next()) {
    Json verdict{{"frame", ++frame}};
    verdict.update(watcher.verdict(reader.link_layer(), *record));
    if (json) {
      fmt::print("{}\n  {}", frame == 1 ? "" : ",", dump(verdict));
    } else {
      const std::string message = verdict.value("message", "");
      fmt::print("frame {}: {}{}{}\n", frame, message, message.empty() ? "" : ": ",
                 sentence(verdict));
    }
  }
  if (json) fmt::print("\n]\n");
}

template <typename Parsed>
Parsed parsed(const std::optional<Parsed>& value, std::string_view text, std::string_view example) {
  if (value) return *value;
  throw UsageError(fmt::format("cannot read {}; write it like {}", wire::quote(text), example));
}

struct Identity {
  std::optional<wire::Rai> rai;
  std::optional<wire::Tlli> tlli;  ///< Also for a P-TMSI.
  std::optional<wire::Ptmsi> ptmsi;
};

Identity identity_in(const Question& question) {
  if (!question.guti.empty()) {
    const auto guti = parsed(wire::Guti::parse(question.guti), question.guti,
                             "001-01-1-4-0xc0011234 (MCC-MNC-group-code-M-TMSI)");
    return {guti.rai(), std::nullopt, guti.ptmsi()};
  }
  if (question.ptmsi.empty() && question.tlli.empty() && question.imsi.empty() &&
      question.imei.empty()) {
    throw UsageError(
        "there is nothing to explain; give a capture, --ptmsi, --tlli, --imsi or --guti");
  }
  const auto number = [](const std::string& text) {
    return parsed(wire::parse_temporary_identity(text), text,
                  "0xc0041234, with 8 hexadecimal digits");
  };
  Identity identity;
  if (!question.rai.empty())
    identity.rai =
        parsed(wire::Rai::parse(question.rai), question.rai, "001-01-1-1 (MCC-MNC-LAC-RAC)");
  if (!question.ptmsi.empty()) {
    identity.ptmsi = {number(question.ptmsi)};
    identity.tlli = wire::Tlli::local(*identity.ptmsi);
  } else if (!question.tlli.empty()) {
    identity.tlli = {number(question.tlli)};
    identity.ptmsi = identity.tlli->ptmsi();
  }
  if (question.imsi.find_first_not_of("0123456789") != std::string::npos) {
    parsed<int>(std::nullopt, question.imsi, "001010000000001");
  }
  return identity;
}

/// As for a context request on each interface, over the family of the first `listen` address.
void add_relay_verdicts(const config::Config& config, const dataplane::Tables& tables,
                        const Identity& identity, Json& verdicts) {
  gtp::Request request;
  request.old_rai = identity.rai;
  request.ptmsi = identity.ptmsi;
  const wire::Family family = config.relay->listen.front().value.family();
  const RelayNarrator narrator(config);
  for (const gtp::Interface interface : gtp::interfaces) {
    request.interface = interface;
    request.kind = interface == gtp::Interface::gn ? gtp::RequestKind::v1_context
                                                   : gtp::RequestKind::v2_context;
    verdicts.push_back(narrator.verdict(request, decide(tables, request, {}, family)));
  }
}

/// With every member up, but for those that the question names.
void set_states(const config::Config& config, const dataplane::Tables& tables,
                const Question& question, dataplane::Selector& selector) {
  const auto& members = config.members;
  const auto slot_of = [&](const config::Member& member) {
    return tables.pool.members[static_cast<size_t>(&member - members.data())].counter_slot;
  };
  for (const config::Member& member : members) {
    if (question.iu || member.gb) selector.set_state(slot_of(member), dataplane::MemberState::open);
  }
  const auto set = [&](const std::vector<std::string>& names, dataplane::MemberState state) {
    for (const std::string& name : names) {
      const auto member = std::ranges::find(members, name, &config::Member::name);
      if (question.iu && member == members.end())
        throw UsageError(fmt::format("there is no member {}", wire::quote(name)));
      if (!question.iu && (member == members.end() || !member->gb))
        throw UsageError(fmt::format("no member {} has \"gb\"", wire::quote(name)));
      selector.set_state(slot_of(*member), state);
    }
  };
  set(question.draining, dataplane::MemberState::closed);
  set(question.down, dataplane::MemberState::down);
}

dataplane::Priority priority_of(const Question& question) {
  return question.low_priority ? dataplane::Priority::low : dataplane::Priority::normal;
}

void print_verdicts(const Json& verdicts, bool json) {
  if (json) return print(verdicts, json);
  for (const Json& verdict : verdicts)
    fmt::print("{:4} {}\n", verdict.value("interface", "") + ":", sentence(verdict));
}

/// A mobile takes the first that it has of P-TMSI, IMSI and IMEI (TS 25.331 8.1.8.2).
wire::Idnns idnns_in(const Question& question, std::optional<wire::Ptmsi> ptmsi) {
  using Basis = wire::Idnns::Basis;
  if (ptmsi) return wire::Idnns::of(*ptmsi);
  const bool has_imsi = !question.imsi.empty();
  const std::string& text = has_imsi ? question.imsi : question.imei;
  auto digits = wire::Digits::parse(text);
  if (digits && !wire::is_imsi_size(digits->size())) digits.reset();
  return wire::Idnns::of(has_imsi ? Basis::imsi : Basis::imei,
                         parsed(digits, text, has_imsi ? "001010000000001" : "490154203237518"));
}

void explain_iu(const config::Config& config, const Question& question, bool json) {
  if (question.rai.empty() || (question.ptmsi + question.imsi + question.imei).empty())
    throw UsageError("an RNC needs the cell's --rai, and --ptmsi, --imsi or --imei");
  const Identity identity = identity_in(question);
  const wire::Rai rai = identity.rai.value_or(wire::Rai());
  const auto tables = controlplane::build_rnc_tables(config);
  const dataplane::Area::Kind kind = tables->pool.area(rai).kind;
  if (kind != dataplane::Area::Kind::pooled && kind != dataplane::Area::Kind::own)
    throw UsageError(fmt::format("no pool or member serves {}", to_string(rai)));
  dataplane::Selector selector(1);
  set_states(config, *tables, question, selector);
  const wire::Idnns idnns = idnns_in(question, identity.ptmsi);
  const auto selection =
      selector.select(*tables, tables->scope_of(rai), idnns,
                      identity.ptmsi.value_or(wire::Ptmsi()).value, priority_of(question));
  print_verdicts(Json::array({iu_verdict(config, *tables, rai, idnns, selection)}), json);
}

void explain_ranap(const std::vector<std::string>& pdus, bool json) {
  Json all = Json::array();
  for (const std::string& text : pdus)
    all.push_back(ranap_json(parsed(octets_in(text), text, "000b4009000001000440020780")));
  if (json) return print(all, json);
  for (const Json& each : all) fmt::print("{}{}", &each == &all.front() ? "" : "\n", render(each));
}

void explain_identity(const ConfigPtr& config, const Question& question, bool json) {
  const Identity identity = identity_in(question);
  const controlplane::Setup setup = drivers::offline_setup(config);
  const auto tables = controlplane::build_tables(setup, std::pmr::new_delete_resource());
  Json verdicts = Json::array();
  if (config->relay && identity.rai) add_relay_verdicts(*config, *tables, identity, verdicts);
  if (config->gb_proxy && identity.tlli) {
    dataplane::Selector selector(1);
    set_states(*config, *tables, question, selector);
    verdicts.push_back(gb_verdict(*config, *tables, selector, identity.rai, *identity.tlli,
                                  priority_of(question), {}));
  }
  if (!config->relay && !config->gb_proxy)
    throw UsageError(
        "only a relay or a Gb proxy chooses a member; give its file, or --iu for an RNC");
  if (verdicts.empty()) {
    throw UsageError(config->relay ? "the relay needs the old RAI too; add --rai"
                                   : "a Gb proxy chooses by TLLI; give --tlli or --ptmsi");
  }
  print_verdicts(verdicts, json);
}

}  // namespace

int explain(const std::string& config_path, const Question& question, bool json) {
  if (!question.ranap.empty()) {
    explain_ranap(question.ranap, json);
    return EXIT_SUCCESS;
  }
  if (config_path.empty()) throw UsageError("--config is required");
  const auto config = question.iu ? load_pool_or_report(config_path) : load_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  if (question.iu) {
    explain_iu(*config, question, json);
  } else if (question.capture.empty()) {
    explain_identity(config, question, json);
  } else {
    explain_capture(config, question.capture, json);
  }
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
