// A burst's uplink frames of user data, whose sessions are looked up together.
#pragma once

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

class UserFrames {
 public:
  /// Without initialisers, since a burst may use none.
  struct Frame {
    Arrival* arrival;
    const uint8_t* start;
    uint16_t size;
    wire::Bvci cell;
    SessionId session;
  };

  void add(Arrival& arrival, wire::Bytes llc_frame, wire::Tlli tlli, wire::Bvci cell) noexcept {
    tllis_[size_] = tlli.value;
    frames_[size_++] = {&arrival, llc_frame.data(), static_cast<uint16_t>(llc_frame.size()), cell,
                        no_session};
  }

  /// Those of unknown TLLIs have `no_session`.
  std::span<const Frame> find_sessions(const UserPlane& plane) noexcept {
    plane.by_tlli.find_all(std::span(tllis_).first(size_), [this](size_t place, SessionId session) {
      frames_[place].session = session;
    });
    return std::span(frames_).first(size_);
  }

 private:
  size_t size_ = 0;
  std::array<uint32_t, Batch<Arrival>::capacity> tllis_;
  std::array<Frame, Batch<Arrival>::capacity> frames_;
};

}  // namespace flexgsn::dataplane
