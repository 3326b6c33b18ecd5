// What the members of a pool tell each other about SIMs. It travels as a Note MS GPRS Present
// Request or Response (TS 29.060 7.4.5, 7.4.6), which any other SGSN discards. A request has an
// IMSI IE for each item, and the rest is in a Private Extension; docs/sgsn.md has its layout.
#pragma once

#include "wire/gtp/message_v1.hpp"

namespace flexgsn::wire::gtp::v1 {

struct PoolNotice {
  /// So many fit in a datagram of 1,400 octets.
  static constexpr size_t most_items = 90;
  /// In the answer to a query.
  static constexpr uint32_t not_here = UINT32_MAX;

  /// The sender may not talk to one of its gateways, or cannot authenticate or register it.
  enum class Decline : uint8_t { gateway, subscription };

  struct Item {
    enum class Kind : uint8_t {
      /// To its registrar: the sender serves it, or no longer does.
      present,
      gone,
      /// From its registrar: the member in `value` serves it too.
      rival,
      /// The answer's `value` is how many milliseconds ago it was last heard.
      query,
      /// To the member that it came from: the sender has lost `value` of its contexts, since a
      /// gateway has failed it, or since the mobile has not stayed.
      taken_over,
      abandoned,
      /// To the same: the sender cannot take it, for the Decline in `value`.
      declined,
    };

    Kind kind = Kind::present;
    /// Empty in a response, whose items follow those of the request that are queries.
    Imsi imsi;
    uint32_t value = 0;

    bool operator==(const Item&) const = default;
  };

  bool is_response = false;
  /// A hash of the sender's name.
  uint32_t member = 0;
  /// It is another in each run of the sender.
  uint32_t run = 0;
  bool cannot_serve = false;
  bool is_empty = false;
  bool is_stopping = false;
  std::vector<Item> items;

  /// None unless it is whole, and of this version.
  static std::optional<PoolNotice> read(const Received& message);
  [[nodiscard]] Draft draft(IpAddress sender) const;
  bool operator==(const PoolNotice&) const = default;
};

}  // namespace flexgsn::wire::gtp::v1
