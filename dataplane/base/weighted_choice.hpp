// Consistent hashing by weight: a Maglev table that never changes while candidates come and go.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory_resource>
#include <optional>
#include <string_view>
#include <vector>

#include "wire/base/bytes.hpp"

namespace flexgsn::dataplane {

/// A key whose slot has a candidate that is not available is hashed again. So a key moves only
/// when its own candidate leaves or a better one returns, and the shares follow the weights of
/// those that are available. The outcome depends on nothing but seeds, weights and availability.
class WeightedChoice {
 public:
  static constexpr size_t max_candidates = 256;

  struct Candidate {
    uint64_t seed = 0;
    uint32_t weight = 1;  ///< With 0 it is left out.
    uint16_t id = 0;
  };

  static uint64_t seed_of(std::string_view name) noexcept;

  /// `slots` is a prime, or 0 for no table, which makes each pick look at every candidate.
  WeightedChoice(std::vector<Candidate> candidates, size_t slots,
                 std::pmr::memory_resource* memory = std::pmr::new_delete_resource());

  /// The id of a candidate for which `available(id)` holds, if there is one.
  template <typename Available>
  [[nodiscard]] std::optional<uint16_t> pick(uint32_t key,
                                             const Available& available) const noexcept {
    for (uint64_t attempt = 0; attempt < attempts && !slots_.empty(); ++attempt) {
      const size_t slot = (wire::mix(attempt << 32 | key) >> 32) * slots_.size() >> 32;
      const uint16_t id = candidates_[slots_[slot]].id;
      if (available(id)) [[likely]] {
        return id;
      }
    }
    if (candidates_.size() == 1) {
      return available(candidates_[0].id) ? std::optional(candidates_[0].id) : std::nullopt;
    }
    // With most of the weight gone, the rest draw lots (rendezvous hashing).
    std::optional<uint16_t> best;
    double best_lot = 0;
    for (const Candidate& candidate : candidates_) {
      if (!available(candidate.id)) continue;
      const double lot = lot_of(candidate, key);
      if (best && lot <= best_lot) continue;
      best = candidate.id;
      best_lot = lot;
    }
    return best;
  }

  /// The id of the first candidate for which `wanted(id)` holds.
  template <typename Wanted>
  [[nodiscard]] std::optional<uint16_t> find(const Wanted& wanted) const noexcept {
    const auto found = std::ranges::find_if(candidates_, wanted, &Candidate::id);
    return found == candidates_.end() ? std::nullopt : std::optional(found->id);
  }

 private:
  static constexpr uint64_t attempts = 8;

  static double lot_of(const Candidate& candidate, uint32_t key) noexcept {
    const auto draw = static_cast<double>((wire::mix(candidate.seed + key) >> 32) + 1);
    return std::log(draw * 0x1p-32) / candidate.weight;
  }

  void fill(size_t slots);

  std::pmr::vector<Candidate> candidates_;
  std::pmr::vector<uint8_t> slots_;
};

}  // namespace flexgsn::dataplane
