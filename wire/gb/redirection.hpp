// NAS message redirection on Gb (TS 23.401 5.19.1, TS 48.018 6.6): an SGSN hands a mobile's request
// back, for another SGSN of a group.
#pragma once

#include "wire/base/builder.hpp"
#include "wire/gb/bssgp.hpp"

namespace flexgsn::wire::bssgp {

/// An SGSN Group Identity.
struct GroupIdentity {
  enum class Kind : uint8_t { null_nri, sgsn_group_id };

  Kind kind = Kind::null_nri;
  uint16_t value = 0;

  bool operator==(const GroupIdentity&) const = default;
};

/// Of a Redirection Completed IE.
enum class Outcome : uint8_t { accepted = 1, not_accepted = 2 };

/// What a DL-UNITDATA has in place of an answer.
struct Redirection {
  /// None if it is absent or faulty.
  std::optional<GroupIdentity> group;
  /// The LLC frame with the request. Empty if it is absent.
  Bytes initial_frame;

  /// None unless the PDU asks for rerouting to a dedicated core network.
  static std::optional<Redirection> read(const Pdu& pdu) noexcept;
  /// The last IEs of the PDU. It needs a group.
  [[nodiscard]] Octets encode() const;
};

/// Whether a DL-UNITDATA ends a redirection with a reject.
[[nodiscard]] bool ends_in_reject(const Pdu& pdu) noexcept;
/// A UL-UNITDATA with a Redirect Attempt Flag. The PDU must have been checked.
[[nodiscard]] Octets with_redirect_attempt(const Pdu& pdu);

}  // namespace flexgsn::wire::bssgp
