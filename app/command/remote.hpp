// Gives commands to running nodes, on a Unix socket or over TLS.
#pragma once

#include "app/command/command_table.hpp"
#include "drivers/tls/tls.hpp"

namespace flexgsn::app {

class Remote {
 public:
  /// The files are read when they are first needed.
  explicit Remote(config::Credentials credentials) : credentials_(std::move(credentials)) {}

  /// `control` is a path or "tls://HOST:PORT". Throws Failure if the node cannot be reached.
  Outcome demand(const std::string& control, const Words& words,
                 std::chrono::seconds patience = std::chrono::seconds(30));
  /// The same, with that as a refusal.
  Outcome ask(const std::string& control, const Words& words,
              std::chrono::seconds patience = std::chrono::seconds(30));

 private:
  config::Credentials credentials_;
  std::optional<drivers::TlsContext> tls_;
};

}  // namespace flexgsn::app
