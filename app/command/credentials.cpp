#include "app/command/credentials.hpp"

#include <fmt/format.h>

#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

/// Where the pool's file says that this node takes commands.
std::optional<config::TlsAddress> own_tls_address(const config::Config& config) {
  if (config.sgsn) return config::TlsAddress::parse(config.self().control);
  if (!config.gb_proxy) return std::nullopt;
  return config::TlsAddress::parse(
      std::ranges::find(config.proxies, config.gb_proxy->nsei, &config::Proxy::nsei)->control);
}

}  // namespace

OwnCredentials read_credentials(const config::Config& config) {
  const config::Node& node = config.node;
  const auto address = own_tls_address(config);
  OwnCredentials own;
  if (address && (!node.control_listen || node.control_listen->port != address->port))
    own.warnings.push_back(
        fmt::format("this node's \"control\" names port {}, on which it does not listen; set "
                    "node.control_listen",
                    address->port));
  if (node.credentials.certificate.empty()) return own;
  own.context.emplace(node.credentials);
  if (const auto fault =
          own.context->own_fault(node.control_listen.has_value(), address ? address->host : ""))
    own.warnings.push_back(fmt::format(
        "other nodes will refuse {}: {}; use the one that flexgsn certificates makes for this node",
        wire::quote(node.credentials.certificate), *fault));
  return own;
}

}  // namespace flexgsn::app
