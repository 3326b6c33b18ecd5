// A node's own certificate for the control channel.
#pragma once

#include "drivers/tls/tls.hpp"

namespace flexgsn::app {

struct OwnCredentials {
  /// None unless the node has a certificate.
  std::optional<drivers::TlsContext> context;
  /// Why others may not reach it. Such a fault must not keep the node from its service.
  std::vector<std::string> warnings;
};

/// Reads the files. Throws Failure.
OwnCredentials read_credentials(const config::Config& config);

}  // namespace flexgsn::app
