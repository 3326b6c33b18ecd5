#include "app/daemon/reloader.hpp"

#include <spdlog/spdlog.h>

#include "config/load.hpp"

namespace flexgsn::app {

drivers::TableCopies build_table_copies(const controlplane::Setup& setup,
                                        const drivers::Placement& placement) {
  drivers::TableCopies copies;
  for (const drivers::Seat& seat : placement.workers) {
    auto& copy = copies[seat.node];
    if (!copy) copy = controlplane::build_tables(setup, drivers::node_memory(seat.node));
  }
  return copies;
}

Reloader::Reloader(drivers::EventLoop& loop, std::string path, config::Places places,
                   const controlplane::Setup& running, const drivers::Placement& placement,
                   drivers::RestartCounters& restart_counters, Objection objection, Apply apply)
    : path_(std::move(path)),
      places_(std::move(places)),
      running_(running),
      placement_(placement),
      restart_counters_(restart_counters),
      objection_(std::move(objection)),
      apply_(std::move(apply)),
      background_(loop) {}

void Reloader::request(Respond respond, bool is_forced) {
  if (respond) waiting_.push_back(std::move(respond));
  wanted_ = true;
  wanted_by_force_ = wanted_by_force_ || is_forced;
  if (!active_) start();
}

void Reloader::start() {
  active_ = true;
  wanted_ = false;
  served_ = std::exchange(waiting_, {});
  const auto prepared = std::make_shared<Candidate>();
  background_.run(
      [this, prepared, running = running_] {
        try {
          *prepared = prepare(running);
        } catch (const std::exception& error) {
          prepared->lines = {error.what()};
        }
      },
      [this, prepared, is_forced = std::exchange(wanted_by_force_, false)] {
        conclude(*prepared, is_forced);
      });
}

Reloader::Candidate Reloader::prepare(const controlplane::Setup& running) const {
  config::Loaded loaded = config::load(path_, config::Purpose::run, config::read_file, places_);
  Candidate prepared{.lines = loaded.diagnostics.lines()};
  if (!loaded.config) return prepared;
  const auto fixed = config::restart_only_changes(*running.config, *loaded.config);
  if (!fixed.empty()) {
    prepared.lines.push_back(fmt::format(
        "only a restart can change {}; restart the node, or undo that and reload the rest",
        fmt::join(fixed, ", ")));
    return prepared;
  }

  prepared.removals = Removals::between(*running.config, *loaded.config);
  controlplane::Setup setup{
      .config = std::make_shared<const config::Config>(std::move(*loaded.config)),
      .generation = running.generation + 1,
      .ports = running.ports};
  setup.slots = controlplane::assign_counter_slots(*setup.config, *running.config, running.slots);
  setup.restart_counters = restart_counters_.claim(setup.config->gtp_addresses());
  prepared.tables = build_table_copies(setup, placement_);
  prepared.setup = std::move(setup);
  return prepared;
}

void Reloader::conclude(Candidate& prepared, bool is_forced) {
  if (prepared.setup && !is_forced) {
    if (auto objection = objection_(prepared.removals)) {
      prepared.lines.push_back(std::move(*objection));
      prepared.setup.reset();
    }
  }
  const auto level = prepared.setup ? spdlog::level::warn : spdlog::level::err;
  if (!prepared.setup) prepared.lines.emplace_back("reload refused; nothing has changed");
  for (const std::string& line : prepared.lines) spdlog::log(level, "{}", line);
  if (!prepared.setup) return finish(tl::unexpected(prepared.lines));

  apply_(std::move(*prepared.setup), std::move(prepared.tables), [this, warnings = prepared.lines] {
    spdlog::info("configuration reloaded, generation {}", running_.generation);
    finish(Json{{"generation", running_.generation}, {"warnings", warnings}});
  });
}

void Reloader::finish(const Outcome& outcome) {
  has_refused_ = !outcome;
  for (const Respond& respond : std::exchange(served_, {})) respond(outcome);
  active_ = false;
  if (wanted_) start();
}

}  // namespace flexgsn::app
