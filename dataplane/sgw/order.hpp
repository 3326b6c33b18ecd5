// What the control thread tells a worker about one TEID of the gateway's user plane.
#pragma once

#include "wire/base/address.hpp"

namespace flexgsn::dataplane {

/// The two sides of a gateway: towards the radio network, and towards the PGW.
enum class Side : uint8_t { access, core };

struct PassageOrder {
  enum class Action : uint8_t { remove, drop, forward, buffer, buffer_and_notify };

  uint32_t teid = 0;
  uint32_t peer_teid = 0;
  wire::IpAddress peer;
  Action action = Action::remove;
  Side towards = Side::access;
  /// To the peer before this one.
  bool end_marker = false;
  bool drop_buffered = false;

  bool operator==(const PassageOrder&) const = default;
};

}  // namespace flexgsn::dataplane
