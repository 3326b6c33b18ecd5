// Echo supervision of GTP peers (TS 29.060 7.2.1, TS 23.007 20). For members it informs the
// operator only: one that ignores Echo may still answer requests.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include <absl/container/node_hash_map.h>

#include "config/model/model.hpp"
#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/probe_count.hpp"

namespace flexgsn::controlplane {

enum class PathState : uint8_t { unknown, up, down };
std::string_view to_string(PathState state);

struct PathStatus {
  PathState state = PathState::unknown;
  std::optional<uint8_t> restart_counter;
  uint64_t restarts = 0;
  uint64_t failures = 0;
  std::optional<Duration> round_trip;
  /// A request out of turn has been asked for, and has not yet been answered or given up.
  bool is_probing = false;
};

class PathSupervisor {
 public:
  /// New paths start at this pace, which also keeps their later requests apart.
  static constexpr size_t starts_per_step = 16;
  static constexpr Duration start_step = std::chrono::milliseconds(20);

  explicit PathSupervisor(const Environment& environment);

  /// `restart_counters` has one for each of the configuration's GTP addresses.
  void configure(const config::Config& config,
                 const std::map<wire::IpAddress, uint8_t>& restart_counters);
  dataplane::Drop receive(const dataplane::HeardEcho& heard);

  /// Hears the restart counter of each answer, or none when the path has been down for
  /// `max_path_failure`.
  using Watcher = std::function<void(std::optional<uint8_t>)>;
  using Key = std::pair<wire::IpAddress, wire::gtp::Version>;
  /// Supervises a peer that is no member, until `watcher` is replaced by null.
  void watch(const Key& key, wire::IpAddress source, uint8_t own_restart_counter, Watcher watcher);

  /// Sends an Echo Request out of turn, unless one is open: at once, or after `t3_response` if it
  /// has just done so. It does that even where `echo_interval` is 0.
  void probe(const Key& key);

  /// None if the path is not supervised.
  [[nodiscard]] const PathStatus* status(wire::IpAddress peer, wire::gtp::Version version) const;

 private:
  struct Path {
    Path(PathSupervisor& supervisor, Key path_key);

    Key key;
    std::string member;  ///< Empty for any other peer.
    Watcher watcher;
    wire::IpAddress source;
    uint8_t own_restart_counter = 0;
    PathStatus status;
    uint32_t sequence = 0;
    ProbeCount requests;  ///< None while no request is open.
    Instant sent_at;
    Instant down_since;
    /// No request out of turn leaves before this.
    Instant next_probe;
    uint64_t generation = 0;
    Timer timer;
  };

  void keep_watched(bool retimed);
  void start_some();
  void on_timer(Path& path);
  void wait_for_turn(Path& path) const;
  void send_request(Path& path);
  static void note_restart_counter(Path& path, uint8_t counter);
  static std::string describe(const Path& path);

  Environment environment_;
  config::Gtp settings_;
  absl::node_hash_map<Key, Path> paths_;
  std::deque<Key> waiting_;
  Timer starter_;
  uint64_t generation_ = 0;
  uint16_t next_sequence_ = 0;
};

}  // namespace flexgsn::controlplane
