// The NS-VCs of one NSE, and how PDUs are shared among them (TS 48.016 4.4.2).
#pragma once

#include "dataplane/base/weighted_choice.hpp"
#include "wire/gb/ns.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::dataplane {

/// A BSS's place among the NSEs, or a member's counter slot.
using NseId = uint16_t;

/// The two ends of an NS-VC.
struct NsPath {
  wire::Endpoint local;
  wire::Endpoint remote;

  auto operator<=>(const NsPath&) const = default;
  template <typename State>
  friend State AbslHashValue(State state, const NsPath& path) {
    return State::combine(std::move(state), path.local, path.remote);
  }
};

/// Replaced as a whole when an NS-VC changes.
class NsePaths {
 public:
  struct Circuit {
    NsPath path;
    uint8_t signalling_weight = 1;
    uint8_t data_weight = 1;
    bool up = false;
  };

  NsePaths(std::optional<wire::Nsei> nsei, std::vector<Circuit> circuits);

  /// None for a static BSS that nobody has named.
  [[nodiscard]] std::optional<wire::Nsei> nsei() const noexcept { return nsei_; }

  /// One mobile's PDUs take one NS-VC, under its local and its foreign TLLI alike, so that they
  /// stay in order. Null if none is up.
  [[nodiscard]] const NsPath* pick(wire::Bvci bvci, wire::Tlli tlli) const noexcept {
    if (bvci != wire::signalling_bvci && sole_data_path_) return &*sole_data_path_;
    const WeightedChoice& choice = bvci == wire::signalling_bvci ? signalling_ : data_;
    const auto index =
        choice.pick(tlli.own_bits(), [this](uint16_t each) { return circuits_[each].up; });
    return index ? &circuits_[*index].path : nullptr;
  }

 private:
  [[nodiscard]] WeightedChoice share_by(uint8_t Circuit::*weight) const;

  std::optional<wire::Nsei> nsei_;
  /// Most NSEs have one NS-VC, and then nothing need be hashed.
  std::optional<NsPath> sole_data_path_;
  std::vector<Circuit> circuits_;
  WeightedChoice signalling_;
  WeightedChoice data_;
};

}  // namespace flexgsn::dataplane
