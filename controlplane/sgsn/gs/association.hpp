// What Gs keeps of every subscriber (TS 29.018 4.2).
#pragma once

#include <cstdint>

namespace flexgsn::controlplane {

struct GsAssociation {
  /// The MSC's slot, which no reload changes; 0 for none.
  uint8_t msc = 0;
  /// The MSC's count of resets when it accepted. 'VLR-Reliable' holds while the two are equal.
  uint8_t resets = 0;
  /// The number of the last drain that has told it to attach again; 0 for none.
  uint8_t swept_by = 0;
  /// The VLR has accepted the last Location Update Request, and the mobile any TMSI from it.
  bool confirmed : 1 = false;
  /// The VLR wants to hear of its next activity (NGAF).
  bool alert : 1 = false;
  bool low_priority : 1 = false;

  /// Whether a VLR has it through this node, or has been asked to.
  explicit operator bool() const noexcept { return msc != 0; }
};
static_assert(sizeof(GsAssociation) <= 4);

}  // namespace flexgsn::controlplane
