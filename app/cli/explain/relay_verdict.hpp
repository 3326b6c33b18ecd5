// Puts the relay's decisions into words.
#pragma once

#include "app/command/json.hpp"
#include "config/pool/areas.hpp"
#include "dataplane/relay/relay.hpp"

namespace flexgsn::app {

/// The numbers of docs/relay.md.
enum class Rule : uint8_t {
  not_allowed = 1,
  malformed = 2,
  serve = 4,
  no_owner = 5,
  cannot_relay = 6,
  relay = 7
};

std::optional<Rule> rule_of(dataplane::Drop drop);

class RelayNarrator {
 public:
  explicit RelayNarrator(const config::Config& config) : config_(config), areas_(config) {}

  [[nodiscard]] Json verdict(const wire::gtp::Request& request,
                             const dataplane::RelayDecision& decision) const;

 private:
  [[nodiscard]] std::string explanation(const wire::gtp::Request& request,
                                        const dataplane::RelayDecision& decision) const;
  [[nodiscard]] std::string how_found(const wire::gtp::Request& request,
                                      const dataplane::RelayDecision& decision,
                                      const dataplane::Area& area) const;

  const config::Config& config_;
  config::AreaMap areas_;
};

}  // namespace flexgsn::app
