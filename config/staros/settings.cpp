#include "config/staros/settings.hpp"

#include <algorithm>
#include <list>

#include "config/parse/limits.hpp"
#include "config/staros/arguments.hpp"

namespace flexgsn::config::staros {
namespace {

using Kind = Service::Kind;

constexpr uint32_t widest_nri = (1U << wire::max_nri_length) - 1;

/// A LAC and a RAC in either order, among other words.
struct AreaWords {
  bool take_from(Arguments& in) {
    if (in.take("lac")) return lac = in.number<uint16_t>("lac"), true;
    if (in.take("rac")) return rac = in.number<uint8_t>("rac"), true;
    if (in.take("mcc")) return plmn = in.plmn(), true;
    return false;
  }
  std::optional<LocalArea> finish(Arguments& in) const {
    if (lac && rac) return LocalArea{plmn, *lac, *rac};
    if (lac || rac || plmn) in.refuse("an area needs both lac and rac");
    return std::nullopt;
  }

  std::optional<wire::Plmn> plmn;
  std::optional<uint16_t> lac;
  std::optional<uint8_t> rac;
};

wire::IpAddress take_address(Arguments& in) {
  const std::string text = in.word("the address");
  const auto address = wire::IpAddress::parse(text);
  if (!address || !address->is_unicast())
    in.refuse(wire::quote(text) + " is not a host's IP address");
  return address.value_or(wire::IpAddress());
}

/// A second command of the same length adds to the first.
NriPlan read_nri_plan(Arguments& in, const std::optional<NriPlan>& before) {
  const auto length = in.number<unsigned>("nri length", wire::max_nri_length);
  const uint32_t most = (1U << length) - 1;
  NriPlan plan = before && before->length == length ? *before : NriPlan{.length = length};
  AreaWords area;
  while (!in.done()) {
    if (in.take("nri-value")) {
      do plan.values.insert(in.number<wire::Nri>("nri-value", most));
      while (in.at_number());
    } else if (in.take("null-nri-value")) {
      plan.null_nri = in.number<wire::Nri>("null-nri-value", most);
    } else if (in.take("non-broadcast-lac") || in.take("non broadcast-lac") ||
               in.take("non- broadcast-lac")) {
      area.lac = in.number<uint16_t>("lac");
    } else if (!in.take("non-broadcast") && !area.take_from(in)) {
      in.refuse_next();
    }
  }
  if (const auto rai = area.finish(in)) plan.non_broadcast = rai;
  if (plan.null_nri && plan.values.contains(*plan.null_nri))
    in.refuse("the null NRI is also one of the node's own");
  return plan;
}

SgsnAddress read_sgsn_address(Arguments& in) {
  using wire::gtp::Interface;
  SgsnAddress entry;
  AreaWords area;
  while (!in.done()) {
    if (in.take("nri")) {
      entry.nri = in.number<wire::Nri>("nri", widest_nri);
    } else if (in.take("rnc_id") || in.take("rnc-id")) {
      entry.rnc_id = in.number<uint16_t>("rnc_id");
    } else if (in.take("prefer fallback-for-dns")) {
      entry.fallback_for_dns = true;
    } else if (const bool ipv4 = in.take("ipv4"); ipv4 || in.take("ipv6")) {
      entry.addresses.push_back(take_address(in));
      if (entry.addresses.back().is_ipv4() != ipv4) in.refuse("its address is of the other family");
    } else if (in.take("gn")) {
      entry.interfaces.insert(Interface::gn);
    } else if (in.take("s16")) {
      entry.interfaces.insert(Interface::s16);
    } else if (!in.take("prefer local") && !in.take("address") && !in.take("interface") &&
               !area.take_from(in)) {
      in.refuse_next();
    }
  }
  entry.area = area.finish(in);
  if (!entry.area && !entry.nri && !entry.rnc_id) in.refuse("it names no area, NRI or RNC");
  return entry;
}

/// Whether it is about pooling or ciphers. An address pool is something else.
bool would_be_missed(const Command& command) {
  constexpr std::array<std::string_view, 9> words{"nri",         "nri-value",    "null-nri-value",
                                                  "pooled",      "sgsn-address", "default-sgsn",
                                                  "hop-counter", "pool-area",    "non-pool-area"};
  const std::string text = wire::lower_case(command.text());
  if (text.starts_with("show ") || text.starts_with("description ") || text.ends_with('?'))
    return false;
  return text.find("ciphering-algorithm") != std::string::npos ||
         text.find("encryption-algorithm-umts") != std::string::npos ||
         text.starts_with("sgsn offload") || text.starts_with("operator-policy") ||
         text.starts_with("pool def") || text.starts_with("pool hop") ||
         std::ranges::any_of(wire::split(text, ' '),
                             [&](auto word) { return std::ranges::count(words, word) != 0; });
}

class SettingsReader {
 public:
  void take(const Command& command) {
    command_ = &command;
    follow_prompt(command.mode);
    Arguments in(command);
    if (command.refused) {
      in.refuse("StarOS refused it");
    } else if (change_mode(in)) {
      return;
    } else if (apply(in)) {
      if (!in.fault) return void(++settings_.commands);
    } else {
      in.refuse(reason_to_leave(Arguments(command)));
      if (!would_be_missed(command)) return;
    }
    if ((command.refused && !would_be_missed(command)) || command.words.back().ends_with('?'))
      return;
    ++settings_.commands;
    settings_.remarks.push_back({command.line, command.text(), in.fault.value_or("")});
  }

  [[nodiscard]] bool is_past_limit() const { return settings_.commands > limits::staros_commands; }

  Settings finish() {
    if (is_past_limit()) return std::move(settings_);
    settings_.services.assign(services_.begin(), services_.end());
    for (const auto& [profile, by_key] : addresses_) {
      for (const auto& [key, entries] : by_key)
        std::ranges::copy(entries, std::back_inserter(settings_.sgsn_addresses));
    }
    std::ranges::sort(settings_.sgsn_addresses, {},
                      [](const SgsnAddress& each) { return each.command.line; });
    return std::move(settings_);
  }

 private:
  using AddressKey =
      std::tuple<std::optional<LocalArea>, std::optional<wire::Nri>, std::optional<uint16_t>>;

  [[nodiscard]] bool in_service(Kind kind) const {
    return service_ != nullptr && service_->kind == kind;
  }

  void leave_service() { service_ = nullptr, rnc_ = nullptr; }

  void enter(Kind kind, const std::string& name) {
    leave_service();
    auto [entry, added] = by_name_.try_emplace({kind, name});
    if (added) entry->second = &services_.emplace_back(Service{kind, name}), ++settings_.commands;
    service_ = entry->second;
    by_context_[context_].insert(service_);
  }

  /// A log may start inside a service.
  void follow_prompt(const std::string& mode) {
    if (mode == "config" || mode == "ctx") leave_service();
    const auto* name = std::ranges::find(Service::kind_names, mode);
    if (name == Service::kind_names.end()) return;
    const auto kind = static_cast<Kind>(name - Service::kind_names.begin());
    if (!in_service(kind)) enter(kind, "unnamed");
    rnc_ = nullptr;
  }

  bool change_mode(Arguments& in) {
    for (size_t kind = 0; kind < Service::kind_names.size(); ++kind) {
      if (in.take(Service::kind_names[kind]))
        return enter(static_cast<Kind>(kind), in.word("its name")), true;
    }
    if (in.take("call-control-profile") || in.take("call-control profile")) {
      leave_service();
      profile_ = in.word("its name");
      return true;
    }
    if (in.take("exit")) {
      rnc_ != nullptr ? void(rnc_ = nullptr) : leave_service();
      return true;
    }
    if (in.take("context")) {
      leave_service();
      context_ = in.word("its name");
      return true;
    }
    const bool opens_other =
        command_->words.size() == 2 && command_->words[0].ends_with("-service");
    if (!opens_other && !in.take("end") && !in.take("config") && !in.take("configure"))
      return false;
    leave_service();
    return true;
  }

  /// What follows "no", for a whole service, context or profile. A service is left empty.
  bool remove_block(Arguments& in) {
    for (size_t kind = 0; kind < Service::kind_names.size(); ++kind) {
      if (!in.take(Service::kind_names[kind])) continue;
      const auto found = by_name_.find({static_cast<Kind>(kind), in.word("its name")});
      if (found != by_name_.end()) empty(*found->second);
      return true;
    }
    if (in.take("context")) {
      for (Service* service : std::exchange(by_context_[in.word("its name")], {})) empty(*service);
      return true;
    }
    if (!in.take("call-control-profile") && !in.take("call-control profile")) return false;
    const std::string name = in.word("its name");
    addresses_.erase(name);
    settings_.cipherings.erase(name);
    return true;
  }

  void empty(Service& service) {
    leave_service();
    service = {service.kind, service.name};
  }

  void name_host(const std::string& name) {
    if (settings_.hostname.empty()) settings_.hostname = name;
    if (name != settings_.hostname && settings_.second_node_at == 0)
      settings_.second_node_at = command_->line;
  }

  /// False for a command that it does not know. A faulty one changes nothing.
  bool apply(Arguments& in) {
    if (in.take("system hostname")) return name_host(in.word("the name")), true;
    const bool undoes = in.take("no") || in.take("default") || in.take("remove");
    if (undoes && remove_block(in)) return true;
    if (in.take("sgsn-address")) return apply_sgsn_address(in, undoes), true;
    if (in_service(Kind::gprs) && in.take("ciphering-algorithm"))
      return service_->ciphering.apply(in, undoes, *command_), true;
    if (service_ == nullptr && in.take("ciphering-algorithm-gprs"))
      return settings_.cipherings[profile_].apply(in, undoes, *command_), true;
    if (service_ == nullptr) return false;
    if (!undoes && (in.take("plmn id mcc") || in.take("plmn mcc"))) {
      if (const auto plmn = in.plmn(); plmn && !service_->plmn) service_->plmn = plmn;
      return true;
    }
    if ((in_service(Kind::gprs) || in_service(Kind::sgsn)) && in.take("nri"))
      return apply_nri(in, undoes), true;
    if (in_service(Kind::gprs) && in.take("peer-nsei"))
      return apply_to_radio_node(in, undoes, "peer-nsei"), true;
    if (in_service(Kind::iups) && in.take("rnc id"))
      return apply_to_radio_node(in, undoes, "rnc id"), true;
    if (rnc_ != nullptr) return apply_in_rnc(in, undoes);
    if (in_service(Kind::sgsn) && !undoes && in.take("ran-protocol iups-service"))
      return service_->iups_services.insert(in.word("its name")), true;
    return (in_service(Kind::sgtp) || in_service(Kind::egtp)) && apply_to_gtp(in, undoes);
  }

  void apply_nri(Arguments& in, bool undoes) {
    if (undoes)
      return in.done() ? service_->nri.reset()
                       : in.refuse("only a plain no nri or default nri is understood");
    if (!in.take("length")) return in.refuse_next();
    NriPlan plan = read_nri_plan(in, service_->nri);
    plan.command = *command_;
    if (!in.fault) service_->nri = std::move(plan);
  }

  void apply_to_radio_node(Arguments& in, bool undoes, std::string_view what) {
    const auto id = in.number<uint16_t>(what);
    if (in.fault) return;
    if (undoes && in.done()) return rnc_ = nullptr, void(service_->radio_nodes.erase(id));
    const auto [entry, added] = service_->radio_nodes.try_emplace(id, RadioNode{*command_});
    if (in_service(Kind::iups)) rnc_ = &entry->second;
    describe(entry->second, in, undoes);
    if (!in.fault || !added) return;
    rnc_ = nullptr;
    service_->radio_nodes.erase(entry);
  }

  bool apply_in_rnc(Arguments& in, bool undoes) {
    Arguments probe = in;
    if (!probe.take("pooled") && !probe.take("lac")) return false;
    describe(*rnc_, in, undoes);
    return true;
  }

  void describe(RadioNode& node, Arguments& in, bool undoes) {
    AreaWords words;
    bool pooled = false;
    while (!in.done()) {
      if (in.take("pooled")) {
        pooled = true;
      } else if (in.take("name")) {
        in.word("the name");
      } else if (!words.take_from(in) && !in.take("-noconfirm")) {
        in.refuse_next();
      }
    }
    const auto area = words.finish(in);
    if (in.fault) return;
    if (pooled) node.pooled = !undoes, node.command = *command_;
    if (area) undoes ? void(node.areas.erase(*area)) : void(node.areas.insert(*area));
  }

  bool apply_to_gtp(Arguments& in, bool undoes) {
    if (in.take("pool default-sgsn")) return service_->default_sgsn = !undoes, true;
    if (in.take("pool hop-counter")) {
      const auto count = undoes ? std::nullopt : std::optional(in.number<uint8_t>("hop-counter"));
      if (!in.fault) service_->hop_counter = count, service_->hop_counter_command = *command_;
      return true;
    }
    if (in.take("interface-type")) return service_->is_sgsns = in.take("interface-sgsn"), true;
    if (!in.take("gtpc bind")) return false;
    std::vector<wire::IpAddress> addresses;
    while (!undoes && !in.done() &&
           (in.take("address") || in.take("ipv4-address") || in.take("ipv6-address")))
      addresses.push_back(take_address(in));
    if (!in.fault) service_->addresses = addresses;
    return true;
  }

  void apply_sgsn_address(Arguments& in, bool undoes) {
    SgsnAddress entry = read_sgsn_address(in);
    if (!undoes && entry.addresses.empty()) in.refuse("it has no address");
    if (in.fault) return;
    if (!undoes && entry.interfaces.empty()) entry.interfaces = {wire::gtp::Interface::gn};
    auto& alike = addresses_[profile_][{entry.area, entry.nri, entry.rnc_id}];
    std::erase_if(alike, [&](const SgsnAddress& each) {
      return (entry.interfaces.empty() || each.interfaces == entry.interfaces) &&
             (undoes || each.addresses.front().family() == entry.addresses.front().family());
    });
    entry.command = *command_;
    if (!undoes) alike.push_back(std::move(entry));
  }

  static std::string reason_to_leave(Arguments in) {
    if (in.take("sgsn offload"))
      return "it is an operator's command; give it to flexgsn ctl as it is";
    if (in.take("operator-policy"))
      return "there are no policies, so every profile's addresses hold for all subscribers";
    if (in.take("pool-area") || in.take("non-pool-area")) return "give the MSCs in [[msc]]";
    if (in.take("encryption-algorithm-umts")) return "give the ciphers of Iu in [sgsn.iu]";
    if (in.take("ciphering-algorithm") || in.take("nri") || in.take("peer-nsei") ||
        in.take("rnc id") || in.take("pool") || in.take("pooled"))
      return "it is shortened, or does not stand in a service that takes it";
    return "there is no such setting, or something stands before it in the line";
  }

  Settings settings_;
  std::list<Service> services_;
  std::map<std::pair<Kind, std::string>, Service*> by_name_;
  std::map<std::string, std::set<Service*>> by_context_;
  /// By profile.
  std::map<std::string, std::map<AddressKey, std::vector<SgsnAddress>>> addresses_;
  const Command* command_ = nullptr;
  Service* service_ = nullptr;
  RadioNode* rnc_ = nullptr;
  std::string context_;
  std::string profile_;
};

}  // namespace

Settings read_settings(std::string_view text) {
  SettingsReader reader;
  read_transcript(text, [&](const Command& command) {
    reader.take(command);
    return !reader.is_past_limit();
  });
  return reader.finish();
}

}  // namespace flexgsn::config::staros
