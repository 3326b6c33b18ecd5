// `flexgsn certificates`: those of a pool's control channel.
#include "drivers/tls/certificates.hpp"

#include <fmt/format.h>

#include "app/cli/subcommands.hpp"
#include "app/command/render.hpp"
#include "drivers/tls/tls.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

/// By name, the hosts for which each certificate holds.
using Holders = std::map<std::string, std::set<std::string>>;

void add_holder(Holders& holders, const std::string& name, const std::string& control) {
  constexpr size_t longest_name = 64;
  if (name.empty() || name.size() > longest_name || name.starts_with('.') ||
      name.find('/') != std::string::npos || wire::printable(name) != name)
    throw UsageError(
        fmt::format("{} cannot be the name of a file; choose another", wire::quote(name)));
  std::set<std::string>& hosts = holders[name];
  if (const auto address = config::TlsAddress::parse(control)) hosts.insert(address->host);
}

/// "NAME" or "NAME=HOST".
void add_other_holder(Holders& holders, const std::string& text) {
  const size_t sign = text.find('=');
  if (sign == std::string::npos) return add_holder(holders, text, "");
  const std::string host = text.substr(sign + 1);
  const std::string control = host.find(':') != std::string::npos
                                  ? fmt::format("tls://[{}]:1", host)
                                  : fmt::format("tls://{}:1", host);
  if (!config::TlsAddress::parse(control))
    throw UsageError(
        fmt::format("{} is neither a host's name nor an IP address", wire::quote(host)));
  add_holder(holders, text.substr(0, sign), control);
}

std::string verdict_on(const std::filesystem::path& file, const std::set<std::string>& hosts) {
  for (const std::string& host : hosts) {
    if (const auto fault = drivers::TlsContext({file}).own_fault(true, host))
      return fmt::format("NOT VALID for {}: {}; delete it, and run this again", host, *fault);
  }
  return "as it was; delete it to have a new one";
}

}  // namespace

int certificates(const std::string& config_path, const std::string& folder,
                 const std::vector<std::string>& others, unsigned days, bool json) {
  const auto config = load_pool_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  Holders holders{{"operator", {}}};
  for (const config::Member& member : config->members)
    add_holder(holders, member.name, member.control);
  for (const config::Proxy& proxy : config->proxies) add_holder(holders, proxy.name, proxy.control);
  for (const std::string& other : others) add_other_holder(holders, other);

  const drivers::Authority authority(folder);
  Json files = Json::array();
  const auto note = [&](std::string_view file, bool made, const std::string& use) {
    files.push_back(
        {{"file", (std::filesystem::path(folder) / file).string()}, {"made", made}, {"use", use}});
  };
  note(drivers::Authority::key_file, authority.is_new(), "signs the others; give it to no node");
  note(drivers::Authority::certificate_file, authority.is_new(),
       "the authority, for other clients");
  for (const auto& [name, hosts] : holders) {
    const std::string file = name + ".pem";
    const bool is_missing = !std::filesystem::exists(std::filesystem::path(folder) / file);
    if (is_missing) authority.issue(file, name, hosts, std::chrono::days(days));
    note(file, is_missing,
         !is_missing ? verdict_on(std::filesystem::path(folder) / file, hosts)
         : hosts.empty()
             ? "gives commands, but cannot take them"
             : fmt::format("control_certificate of the node at {}", fmt::join(hosts, ", ")));
  }
  print(files, json);
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
