// The frames of one capture, up to its limits.
#pragma once

#include <deque>

#include "controlplane/node/capture/decipherer.hpp"
#include "controlplane/node/capture/follower.hpp"

namespace flexgsn::controlplane {

class Recording {
 public:
  struct Frame {
    dataplane::Tap::Time time;
    wire::Octets octets;
  };

  static constexpr size_t most_bytes = size_t{64} << 20;

  /// With no IMSI it keeps every frame.
  Recording(size_t most_frames, std::optional<wire::Imsi> imsi);

  void add(dataplane::Tap::Time time, wire::Bytes frame);
  /// The frames that it learns the keys of come out deciphered.
  [[nodiscard]] Decipherer& decipherer() noexcept { return decipherer_; }
  /// In the order of time, and with an IMSI, without keys. Nothing may be added afterwards.
  std::vector<Frame> finish();

  [[nodiscard]] size_t size() const noexcept { return kept_.size(); }
  [[nodiscard]] bool full() const noexcept {
    return kept_.size() >= most_frames_ || bytes_ >= most_bytes;
  }
  /// Null without an IMSI.
  [[nodiscard]] Follower* follower() noexcept { return follower_ ? &*follower_ : nullptr; }

 private:
  /// A TLLI's first frames come before any that has the IMSI, so others' frames get a second look
  /// after so long, or so many more.
  static constexpr std::chrono::seconds doubt{30};
  static constexpr size_t most_in_doubt = 16384;
  static constexpr size_t longest_in_doubt = 2048;

  void keep(Frame frame);
  void settle_oldest(std::deque<Frame>& doubtful);

  size_t most_frames_;
  std::optional<Follower> follower_;
  Decipherer decipherer_;
  std::vector<Frame> kept_;
  size_t bytes_ = 0;
  /// Signalling has its own, which user data cannot crowd out.
  std::array<std::deque<Frame>, 2> in_doubt_;
};

}  // namespace flexgsn::controlplane
