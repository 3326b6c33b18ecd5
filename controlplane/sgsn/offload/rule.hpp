// Whom an offload is for, and where they go.
#pragma once

#include <absl/container/flat_hash_set.h>

#include "config/subscribers/imsi_list.hpp"
#include "controlplane/runtime/pattern_set.hpp"
#include "controlplane/sgsn/offload/pacer.hpp"

namespace flexgsn::controlplane {

class ImsiSet {
 public:
  /// Slow, so not for the control thread. Throws std::runtime_error.
  explicit ImsiSet(const config::ImsiList& list)
      : patterns_(list.patterns, "IMSI patterns"),
        entries_(list.imsis.size() + list.patterns.size()) {
    for (const wire::Imsi imsi : list.imsis) imsis_.insert(imsi.key());
  }

  [[nodiscard]] bool contains(wire::Imsi imsi) const {
    return imsis_.contains(imsi.key()) || patterns_.find(to_string(imsi));
  }
  [[nodiscard]] size_t entries() const noexcept { return entries_; }

 private:
  absl::flat_hash_set<uint64_t> imsis_;
  PatternSet patterns_;
  size_t entries_;
};

/// The subscribers on Gb, and those on Iu.
enum class RadioService : uint8_t { gprs, sgsn };
inline constexpr std::array<std::string_view, 2> service_names{"gprs-service", "sgsn-service"};

/// All subscribers, but for what is given.
struct Audience {
  std::optional<wire::Nri> nri;
  wire::Imsi imsi;
  std::string file;
  std::shared_ptr<const ImsiSet> imsis;  ///< Of that file.
  std::optional<RadioService> service;
  /// The number under which the state folder has a copy of that file.
  uint32_t copy = 0;

  [[nodiscard]] bool has_access(bool on_iu) const noexcept {
    return !service || (service == RadioService::sgsn) == on_iu;
  }
  [[nodiscard]] bool names_imsis() const noexcept { return !imsi.empty() || !file.empty(); }
};

struct OffloadRule {
  /// The second is for activations, and for the attaches that follow.
  enum class Phase : uint8_t { connecting, activating };
  static constexpr std::array<std::string_view, 2> phase_names{"connecting", "activating"};

  Phase phase = Phase::connecting;
  Audience audience;
  std::optional<wire::Nri> target_nri;
  std::optional<uint64_t> target_count;
  std::chrono::seconds t3312{4};
  /// Only a job's rules have one.
  std::shared_ptr<Pacer> pacer;

  /// Phase 2 leaves a subscriber alone that has a context already.
  bool spares_contexts = false;

  uint64_t moved = 0;
  /// Those that have been sent away, and have neither arrived nor come back.
  uint64_t under_way = 0;
  /// Activations that it has rejected.
  uint64_t barred = 0;

  [[nodiscard]] bool has_room() const noexcept {
    return !target_count || moved + under_way < *target_count;
  }
};

}  // namespace flexgsn::controlplane
