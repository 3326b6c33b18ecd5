// Deciphers one subscriber's LLC frames after the event, by what its link has shown of its keys.
#pragma once

#include <map>

#include "dataplane/observe/tap.hpp"

namespace flexgsn::controlplane {

class Decipherer {
 public:
  using Time = dataplane::Tap::Time;

  /// Those of one SAPI and direction must come in the order of time.
  void learn(Time time, const wire::llc::Keying& keying);
  /// Makes a ciphered UI frame the one that would have been sent in the clear. False if it has left
  /// it as it is, as it does one whose FCS comes out wrong.
  bool decipher(Time time, wire::MutableBytes frame) const;

 private:
  struct Known {
    Time time;
    wire::llc::Keying keying;
  };

  /// Of each link. Learning stops there.
  static constexpr size_t most_known = 65536;

  /// By SAPI, and whether it is downlink.
  std::map<std::pair<uint8_t, bool>, std::vector<Known>> links_;
};

}  // namespace flexgsn::controlplane
