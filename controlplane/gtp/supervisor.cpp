#include "controlplane/gtp/supervisor.hpp"

#include <spdlog/spdlog.h>

#include "wire/net/udp.hpp"

namespace flexgsn::controlplane {

namespace gtp = wire::gtp;

std::string_view to_string(PathState state) {
  constexpr std::array<std::string_view, 3> names{"unknown", "up", "down"};
  return names[wire::code(state)];
}

PathSupervisor::Path::Path(PathSupervisor& supervisor, Key path_key)
    : key(std::move(path_key)),
      timer(supervisor.environment_.timers, [this, &supervisor] { supervisor.on_timer(*this); }) {}

PathSupervisor::PathSupervisor(const Environment& environment)
    : environment_(environment), starter_(environment.timers, [this] { start_some(); }) {}

void PathSupervisor::configure(const config::Config& config,
                               const std::map<wire::IpAddress, uint8_t>& restart_counters) {
  const bool retimed = std::exchange(settings_, config.gtp) != config.gtp;
  ++generation_;
  const auto supervise = [&](const config::Member& member, gtp::Interface interface,
                             wire::Family family) {
    const auto peer = member.address(interface, family);
    const auto source = config.relay->first_listen(family);
    if (!peer || !source || (config.sgsn && &member == &config.self())) return;
    const Key key{*peer, gtp::version_on(interface)};
    Path& path = paths_.try_emplace(key, *this, key).first->second;
    if (std::exchange(path.generation, generation_) == generation_) return;
    path.member = member.name;
    path.source = *source;
    path.own_restart_counter = restart_counters.at(*source);
    if (retimed && !path.requests.any()) path.timer.stop();
    if (!path.timer.running()) waiting_.push_back(key);
  };

  waiting_.clear();
  if (config.relay && settings_.echo_interval != Duration::zero()) {
    for (const config::Member& member : config.members) {
      for (const gtp::Interface interface : gtp::interfaces) {
        for (const wire::Family family : wire::families) supervise(member, interface, family);
      }
    }
  }
  keep_watched(retimed);
  if (!starter_.running()) start_some();
}

/// Of the paths that are no member's any more, those to gateways stay.
void PathSupervisor::keep_watched(bool retimed) {
  for (auto& [key, path] : paths_) {
    if (path.generation == generation_) continue;
    path.member.clear();
    if (retimed) path.timer.stop();
    if (path.watcher && !path.timer.running() && settings_.echo_interval != Duration::zero())
      waiting_.push_back(key);
  }
  absl::erase_if(
      paths_, [&](const auto& path) { return path.second.member.empty() && !path.second.watcher; });
}

void PathSupervisor::watch(const Key& key, wire::IpAddress source, uint8_t own_restart_counter,
                           Watcher watcher) {
  const auto [entry, added] = paths_.try_emplace(key, *this, key);
  Path& path = entry->second;
  path.watcher = std::move(watcher);
  if (!path.watcher && path.member.empty()) return paths_.erase(entry);
  if (!added) return;
  path.source = source;
  path.own_restart_counter = own_restart_counter;
  wait_for_turn(path);
}

void PathSupervisor::wait_for_turn(Path& path) const {
  path.status.is_probing = false;
  settings_.echo_interval != Duration::zero() ? path.timer.start(settings_.echo_interval)
                                              : path.timer.stop();
}

void PathSupervisor::probe(const Key& key) {
  const auto found = paths_.find(key);
  if (found == paths_.end()) return;
  Path& path = found->second;
  if (std::exchange(path.status.is_probing, true) || path.requests.any()) return;
  const Instant now = environment_.timers.now();
  path.timer.start(now < path.next_probe ? settings_.t3_response : Duration::zero());
  path.next_probe = now + settings_.t3_response;
}

void PathSupervisor::start_some() {
  if (waiting_.empty()) return;
  for (size_t started = 0; started < starts_per_step && !waiting_.empty(); ++started) {
    if (const auto path = paths_.find(waiting_.front()); path != paths_.end())
      on_timer(path->second);
    waiting_.pop_front();
  }
  starter_.start(start_step);
}

void PathSupervisor::on_timer(Path& path) {
  if (!path.requests.any()) path.sequence = next_sequence_++;
  if (path.requests.unanswered() < settings_.n3_requests) return send_request(path);

  if (std::exchange(path.status.state, PathState::down) != PathState::down) {
    ++path.status.failures;
    path.down_since = environment_.timers.now();
    path.status.round_trip.reset();
    spdlog::warn("{} is down: no answer to {} Echo Requests{}", describe(path),
                 path.requests.sent(), path.member.empty() ? "" : "; it still gets its requests");
  }
  path.requests.clear();
  wait_for_turn(path);
  if (environment_.timers.now() < path.down_since + settings_.max_path_failure) return;
  if (const Watcher watcher = path.watcher) watcher(std::nullopt);
}

/// A repetition keeps its sequence number (TS 29.060 7.6).
void PathSupervisor::send_request(Path& path) {
  const auto& [peer, version] = path.key;
  path.sent_at = environment_.timers.now();
  path.timer.start(path.requests.add(settings_.t3_response, environment_.io.overloaded()));

  std::array<uint8_t, gtp::max_path_message_size> room{};
  const size_t size =
      gtp::write_echo_request(room, {version, path.sequence, path.own_restart_counter});
  if (environment_.send_udp({path.source, gtp::control_port}, {peer, gtp::control_port},
                            std::span(room).first(size))) {
    environment_.counters.message(version, wire::code(gtp::PathMessage::echo_request)).sent.add();
  }
}

dataplane::Drop PathSupervisor::receive(const dataplane::HeardEcho& heard) {
  const auto found = paths_.find(Key{heard.peer, heard.echo.version});
  if (found == paths_.end()) return dataplane::Drop::echo_unmatched;
  Path& path = found->second;
  if (!path.requests.any() || path.sequence != heard.echo.sequence) {
    return dataplane::Drop::echo_unmatched;
  }
  path.requests.clear();
  path.status.round_trip = environment_.timers.now() - path.sent_at;
  wait_for_turn(path);
  if (std::exchange(path.status.state, PathState::up) != PathState::up) {
    spdlog::info("{} is up", describe(path));
  }
  note_restart_counter(path, heard.echo.restart_counter);
  if (const Watcher watcher = path.watcher) watcher(heard.echo.restart_counter);
  return dataplane::Drop::none;
}

/// Only the answer to the open request gets here, so no late value can pass for a restart, and
/// any change is one (TS 23.007 18).
void PathSupervisor::note_restart_counter(Path& path, uint8_t counter) {
  const auto before = std::exchange(path.status.restart_counter, counter);
  if (!before || *before == counter) return;
  ++path.status.restarts;
  spdlog::warn("{} has restarted: its restart counter went from {} to {}", describe(path), *before,
               counter);
}

const PathStatus* PathSupervisor::status(wire::IpAddress peer, gtp::Version version) const {
  const auto found = paths_.find(Key{peer, version});
  return found == paths_.end() ? nullptr : &found->second.status;
}

std::string PathSupervisor::describe(const Path& path) {
  if (path.member.empty())
    return (path.key.second == gtp::Version::v1 ? "GGSN " : "GTPv2 peer ") +
           to_string(path.key.first);
  return fmt::format("member {}: GTPv{} peer {}", path.member, wire::code(path.key.second),
                     to_string(path.key.first));
}

}  // namespace flexgsn::controlplane
