#include "drivers/state/offload_files.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using controlplane::OffloadRule;

constexpr std::string_view give_rules_again =
    "delete offload-rules.json, and give the member its rules again";
constexpr StateFile rules_file{"offload-rules.json", 1, give_rules_again};
constexpr std::string_view list_prefix = "offload-imsis-";

std::string name_of_list(uint32_t copy) { return fmt::format("{}{}.json", list_prefix, copy); }

std::shared_ptr<const controlplane::ImsiSet> read_list(const StateFolder& folder, uint32_t copy) {
  std::shared_ptr<const controlplane::ImsiSet> set;
  const std::string name = name_of_list(copy);
  folder.read({name, 1, give_rules_again}, [&](const nlohmann::json& document) {
    config::ImsiList list{.patterns = document.at("patterns")};
    for (const auto word : wire::split(document.at("imsis").get_ref<const std::string&>(), ' ')) {
      if (!word.empty()) list.imsis.push_back(wire::Imsi::parse(word).value());
    }
    set = std::make_shared<const controlplane::ImsiSet>(list);
  });
  if (!set) throw Failure(name + " is missing", std::string(give_rules_again));
  return set;
}

template <typename Enum>
Enum named_in(std::span<const std::string_view> names, const nlohmann::json& name) {
  const auto found = std::ranges::find(names, name.get<std::string>());
  if (found == names.end()) throw std::range_error("no such name");
  return static_cast<Enum>(found - names.begin());
}

OffloadRule read_rule(const nlohmann::json& stored) {
  constexpr uint64_t highest_nri = (1U << wire::max_nri_length) - 1, longest_t3312 = 86400;
  OffloadRule rule{named_in<OffloadRule::Phase>(OffloadRule::phase_names, stored.at("phase"))};
  controlplane::Audience& audience = rule.audience;
  audience.service =
      named_in<controlplane::RadioService>(controlplane::service_names, stored.at("service"));
  read_if_there(stored, "nri", audience.nri, highest_nri);
  if (stored.contains("imsi"))
    audience.imsi = wire::Imsi::parse(stored.at("imsi").get<std::string>()).value();
  if (stored.contains("file")) {
    audience.file = stored.at("file");
    audience.copy = static_cast<uint32_t>(stored_number(stored.at("copy"), UINT32_MAX));
  }
  read_if_there(stored, "target_nri", rule.target_nri, highest_nri);
  read_if_there(stored, "target_count", rule.target_count, UINT32_MAX);
  rule.t3312 = std::chrono::seconds(stored_number(stored.at("t3312"), longest_t3312));
  rule.moved = stored_number(stored.at("moved"), UINT64_MAX);
  rule.barred = stored_number(stored.at("barred"), UINT64_MAX);
  return rule;
}

nlohmann::json written_rule(const OffloadRule& rule) {
  const controlplane::Audience& audience = rule.audience;
  nlohmann::json stored{{"phase", OffloadRule::phase_names[wire::code(rule.phase)]},
                        {"service", controlplane::service_names[wire::code(*audience.service)]},
                        {"t3312", rule.t3312.count()},
                        {"moved", rule.moved},
                        {"barred", rule.barred}};
  if (audience.nri) stored["nri"] = *audience.nri;
  if (!audience.imsi.empty()) stored["imsi"] = to_string(audience.imsi);
  if (!audience.file.empty()) stored.update({{"file", audience.file}, {"copy", audience.copy}});
  if (rule.target_nri) stored["target_nri"] = *rule.target_nri;
  if (rule.target_count) stored["target_count"] = *rule.target_count;
  return stored;
}

}  // namespace

std::vector<OffloadRule> read_offload_rules(const StateFolder& folder) {
  std::vector<OffloadRule> rules;
  folder.read(rules_file, [&](const nlohmann::json& document) {
    for (const auto& stored : stored_list(document.at("rules"))) rules.push_back(read_rule(stored));
  });
  for (OffloadRule& rule : rules) {
    if (!rule.audience.file.empty()) rule.audience.imsis = read_list(folder, rule.audience.copy);
  }
  return rules;
}

/// The IMSIs are one string, since millions of JSON values would take gigabytes.
void write_imsi_list(const StateFolder& folder, uint32_t copy, const config::ImsiList& list) {
  std::string imsis;
  for (const wire::Imsi imsi : list.imsis) imsis.append(to_string(imsi)).push_back(' ');
  const std::string name = name_of_list(copy);
  folder.write({name, 1}, {{"imsis", std::move(imsis)}, {"patterns", list.patterns}});
}

void write_offload_rules(const StateFolder& folder, const std::vector<OffloadRule>& rules) {
  nlohmann::json all = nlohmann::json::array();
  for (const OffloadRule& rule : rules) all.push_back(written_rule(rule));
  folder.write(rules_file, {{"rules", std::move(all)}});
  folder.remove_if([&](const std::string& name) {
    return name.starts_with(list_prefix) &&
           std::ranges::none_of(rules, [&](const OffloadRule& rule) {
             return rule.audience.imsis && name == name_of_list(rule.audience.copy);
           });
  });
}

}  // namespace flexgsn::drivers
