// The RNCs: where each pages, and the RANAP that is about no one mobile.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "controlplane/sigtran/stack.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "wire/iu/ranap.hpp"

namespace flexgsn::controlplane {

class Rncs {
 public:
  static constexpr uint8_t subsystem = 142;
  static constexpr size_t most_learnt_areas = 1024;

  struct Rnc {
    Rnc(Rncs& all, config::Rnc given);

    config::Rnc settings;
    bool reachable = false;
    /// The one that it has last given itself.
    std::optional<uint16_t> claimed_id;
    std::vector<wire::RaiPattern> learnt_areas;
    absl::flat_hash_set<sigtran::ConnectionId> connections;
    /// By the RNC's own numbers.
    absl::flat_hash_map<wire::ranap::ConnectionId, sigtran::ConnectionId> by_number;
    /// Of this node's Reset, while that is not acknowledged.
    unsigned resets_sent = 0;
    /// Its Reset is answered once the connections before it are gone.
    std::optional<wire::ranap::ResetAcknowledge> owed;
    /// So many of each `Overload::most_steps` pagings are left out.
    unsigned overload = 0;
    unsigned pagings_owed = 0;
    Instant ignores_overload_until;
    Instant told_of_overload;
    Timer reset_timer;
    Timer overload_timer;
  };

  /// `end` must end a connection at once, if that is still there.
  Rncs(Core& core, std::function<void(sigtran::ConnectionId)> end);

  /// `stack` is null for a member without SIGTRAN.
  void configure(sigtran::Stack* stack);
  [[nodiscard]] const std::map<config::PointCode, Rnc>& all() const noexcept { return rncs_; }
  /// Null if it is no RNC's.
  [[nodiscard]] Rnc* find(config::PointCode point_code);

  Drop receive(Rnc& rnc, wire::Bytes pdu);
  void set_reachable(Rnc& rnc, bool reachable);
  /// A mobile has come from there.
  void learn(Rnc& rnc, wire::Rai area);
  /// To each RNC that serves a part of `area`. False if none does.
  bool page(wire::RaiPattern area, const wire::ranap::Paging& paging);
  /// At most once a second.
  void tell_of_overload(Rnc& rnc);
  /// Its point code decides which RNC it is, so another id is only logged.
  void note_identity(Rnc& rnc, const wire::ranap::GlobalRncId& given);
  void note_error(const Rnc& rnc, const wire::ranap::ErrorIndication& error);

  [[nodiscard]] std::optional<wire::GlobalCnId> own_id() const noexcept { return own_id_; }
  /// Whether another answer to a faulty message may be sent.
  [[nodiscard]] bool may_reject() {
    return rejects_.admit(core_.now(), core_.settings().reject_rate);
  }

 private:
  /// The IEs of a request that were passed over, for its answer.
  using Ignored = std::optional<wire::ranap::Diagnostics>;

  void index(Rnc& rnc, wire::RaiPattern area);
  void send(const Rnc& rnc, const wire::ranap::Message& message);
  void report(const Rnc& rnc, wire::ranap::ErrorIndication error);
  void send_reset(Rnc& rnc);
  void end_connections(Rnc& rnc);
  void end_some();
  Drop serve(Rnc& rnc, const wire::ranap::Message& message, const Ignored& ignored);
  void serve_reset(Rnc& rnc, const Ignored& ignored);
  void serve_reset(Rnc& rnc, const wire::ranap::ResetResource& reset, const Ignored& ignored);
  void serve_overload(Rnc& rnc, const wire::ranap::Overload& overload);

  dataplane::RateLimit rejects_;
  Core& core_;
  std::function<void(sigtran::ConnectionId)> end_;
  sigtran::Stack* stack_ = nullptr;
  std::optional<wire::GlobalCnId> own_id_;
  std::map<config::PointCode, Rnc> rncs_;
  /// By a pattern's key: those that have it, and for a location area also those that have a part.
  absl::flat_hash_map<uint64_t, std::vector<Rnc*>> by_area_;
  absl::flat_hash_map<uint64_t, std::vector<Rnc*>> by_location_area_;
  /// Connections that a reset has ended. They go in slices.
  std::deque<absl::flat_hash_set<sigtran::ConnectionId>> doomed_;
  absl::flat_hash_set<sigtran::ConnectionId>::const_iterator next_doomed_;
  Timer ender_;
  LogLimit log_limit_{core_.environment.timers, 10};
};

}  // namespace flexgsn::controlplane
