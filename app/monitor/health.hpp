// Whether the node lives, and whether it can do its job.
#pragma once

#include "app/daemon/commands.hpp"
#include "drivers/machine/service_manager.hpp"

namespace flexgsn::app {

class Health {
 public:
  Health(drivers::Rcu& rcu, NodeView node);

  /// Feeds systemd's watchdog if every worker has ended a round since the last time. That the
  /// control thread calls this, a few times a second, shows that it gets on too.
  void inspect();

  /// What only a restart mends; empty if it is healthy.
  [[nodiscard]] Words faults() const;
  /// Those, and what else keeps it from serving; empty if it is ready.
  [[nodiscard]] Words obstacles() const;
  [[nodiscard]] Json fields() const;

 private:
  drivers::Rcu& rcu_;
  NodeView node_;
  drivers::ServiceManager manager_;
  uint64_t mark_;
  /// Counted, not timed, so that a machine that was paused is not taken for a stuck worker.
  unsigned vain_inspections_ = 0;
  /// So that a table which stays near its limit is logged once.
  std::map<std::string, dataplane::Instant> last_seen_full_;
};

}  // namespace flexgsn::app
