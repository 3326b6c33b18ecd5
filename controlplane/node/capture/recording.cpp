#include "controlplane/node/capture/recording.hpp"

#include <algorithm>

#include "controlplane/node/capture/rewriting.hpp"

namespace flexgsn::controlplane {

Recording::Recording(size_t most_frames, std::optional<wire::Imsi> imsi)
    : most_frames_(most_frames) {
  if (imsi) follower_.emplace(*imsi);
}

void Recording::add(dataplane::Tap::Time time, wire::Bytes frame) {
  if (full()) return;
  const auto copy = [&] { return Frame{time, {frame.begin(), frame.end()}}; };
  if (!follower_) return keep(copy());
  const auto sighting = dataplane::Sighting::of(frame);
  if (!sighting) return;
  if (follower_->study(*sighting)) return keep(copy());
  // A tunnel is announced before it is used, so a frame in one is never in doubt.
  if (frame.size() > longest_in_doubt || sighting->tunnel.teid != 0 ||
      sighting->kind == dataplane::Sighting::Kind::later_fragment)
    return;
  std::deque<Frame>& doubtful = in_doubt_[sighting->is_signalling() ? 0 : 1];
  while (!doubtful.empty() &&
         (doubtful.size() == most_in_doubt || doubtful.front().time + doubt < time))
    settle_oldest(doubtful);
  doubtful.push_back(copy());
}

std::vector<Recording::Frame> Recording::finish() {
  for (std::deque<Frame>& doubtful : in_doubt_) {
    while (!doubtful.empty()) settle_oldest(doubtful);
  }
  std::ranges::stable_sort(kept_, {}, &Frame::time);
  kept_.resize(std::min(kept_.size(), most_frames_));
  if (follower_) rewrite_frames(kept_, decipherer_);
  return std::move(kept_);
}

void Recording::keep(Frame frame) {
  bytes_ += frame.octets.size();
  kept_.push_back(std::move(frame));
}

void Recording::settle_oldest(std::deque<Frame>& doubtful) {
  const auto sighting = dataplane::Sighting::of(doubtful.front().octets);
  if (sighting && follower_ && bytes_ < most_bytes && follower_->owns(*sighting))
    keep(std::move(doubtful.front()));
  doubtful.pop_front();
}

}  // namespace flexgsn::controlplane
