// Sends many random TLLIs through a proxy, from all cells in turn, and notes which member gets
// each.
#pragma once

#include "sim/peers/sgsn.hpp"
#include "sim/radio/crowd.hpp"

namespace flexgsn::sim {

class Spread {
 public:
  /// By TLLI: the member's place in its row.
  using Choices = std::vector<uint8_t>;
  static constexpr size_t most_members = 256;

  Spread(Medium& medium, Crowd& crowd, const std::vector<std::unique_ptr<Sgsn>>& members);

  /// The same TLLIs each time. Those that are lost are sent again.
  void start(size_t count);
  [[nodiscard]] bool idle() const noexcept {
    return next_ == choices_.size() && on_their_way_.empty();
  }
  [[nodiscard]] const Choices& choices() const noexcept { return choices_; }
  [[nodiscard]] uint64_t repeats() const noexcept { return repeats_; }

 private:
  static constexpr size_t window = 256;
  static constexpr controlplane::Duration patience = std::chrono::milliseconds(500);

  static wire::Tlli tlli_at(size_t index) {
    return wire::Tlli::random(static_cast<uint32_t>(wire::mix(~index)));
  }
  void send_more();
  void repeat();

  Crowd& crowd_;
  Octets frame_;
  Choices choices_;
  size_t next_ = 0;
  size_t next_at_last_look_ = 0;
  absl::flat_hash_map<uint32_t, size_t> on_their_way_;
  uint64_t repeats_ = 0;
  controlplane::Timer timer_;
};

}  // namespace flexgsn::sim
