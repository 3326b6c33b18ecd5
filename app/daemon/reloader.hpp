// Applies a changed configuration to a running node, whole or not at all.
#pragma once

#include "app/command/command_table.hpp"
#include "app/daemon/reload_guards.hpp"
#include "controlplane/node/tables/build.hpp"
#include "drivers/dpdk/fast_path.hpp"
#include "drivers/loop/event_loop.hpp"
#include "drivers/state/restart_counters.hpp"

namespace flexgsn::app {

/// A copy on each NUMA node that has workers.
drivers::TableCopies build_table_copies(const controlplane::Setup& setup,
                                        const drivers::Placement& placement);

class Reloader {
 public:
  /// Must not fail. It calls `in_force` once no worker uses the old tables.
  using Apply = std::function<void(controlplane::Setup setup, drivers::TableCopies tables,
                                   std::function<void()> in_force)>;

  /// Says why they should not go.
  using Objection = std::function<std::optional<std::string>(const Removals&)>;

  /// `running` is whatever `apply` was last given.
  Reloader(drivers::EventLoop& loop, std::string path, config::Places places,
           const controlplane::Setup& running, const drivers::Placement& placement,
           drivers::RestartCounters& restart_counters, Objection objection, Apply apply);

  /// Responds once the files, as they are now or later, are in force or refused.
  /// `respond` may be null. A forced one hears no objection.
  void request(Respond respond, bool is_forced = false);
  /// Whether another thread may be using the restart counters.
  [[nodiscard]] bool is_active() const noexcept { return active_; }
  /// Whether it has refused the last reload.
  [[nodiscard]] bool has_refused() const noexcept { return has_refused_; }

 private:
  struct Candidate {
    std::optional<controlplane::Setup> setup;  ///< None if refused.
    drivers::TableCopies tables;
    std::vector<std::string> lines;
    Removals removals;
  };

  void start();
  /// All that can block or fail. It runs off the control thread and changes nothing in service.
  [[nodiscard]] Candidate prepare(const controlplane::Setup& running) const;
  void conclude(Candidate& prepared, bool is_forced);
  void finish(const Outcome& outcome);

  std::string path_;
  config::Places places_;
  const controlplane::Setup& running_;
  const drivers::Placement& placement_;
  drivers::RestartCounters& restart_counters_;
  Objection objection_;
  Apply apply_;
  bool active_ = false;
  bool wanted_ = false;
  bool wanted_by_force_ = false;
  bool has_refused_ = false;
  std::vector<Respond> served_;
  std::vector<Respond> waiting_;
  drivers::Background background_;
};

}  // namespace flexgsn::app
