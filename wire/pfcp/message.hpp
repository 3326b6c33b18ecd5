// PFCP messages, and the IEs that have a structure (TS 29.244).
#pragma once

#include <chrono>

#include "wire/base/ies.hpp"
#include "wire/gtp/tunnel_end.hpp"
#include "wire/pfcp/codes.hpp"

namespace flexgsn::wire::pfcp {

using gtp::TunnelEnd;

struct Syntax {
  using Tag = Ie;

  static constexpr size_t length_at = 2;

  static Tag tag_of(Bytes ie) noexcept { return Ie{load16(ie)}; }
  static uint64_t head_of(Tag tag, size_t size) noexcept {
    return uint64_t{code(tag)} << 16 | size;
  }
  static bool is_group(Tag tag) noexcept;
};
using Ies = wire::Ies<Syntax>;

constexpr Message answer_to(Message type) noexcept { return static_cast<Message>(code(type) + 1); }
constexpr bool is_about_a_session(Message type) noexcept {
  return type >= Message::session_establishment_request;
}
/// Only of the types that have a name.
constexpr bool is_request(Message type) noexcept {
  return (code(type) % 2 == 0) == (type >= Message::version_not_supported);
}
/// Empty for a type that flexgsn does not know.
std::string_view name_of(Message type) noexcept;

/// Seconds since 1900.
uint32_t time_stamp_of(std::chrono::system_clock::time_point time) noexcept;

/// 8.2.3. With neither `choose` nor an address, it is absent or faulty.
struct FTeid {
  TunnelEnd end;
  /// The user plane is to choose it, and the same for all that have the same `choose_id`.
  bool choose = false;
  std::optional<uint8_t> choose_id;
  ByFamily<bool> families;

  static FTeid read(Bytes value) noexcept;
};

/// 8.2.37.
struct FSeid {
  uint64_t seid = 0;
  TunnelEnd addresses;  ///< None if the IE is absent or faulty.

  static FSeid read(Bytes value) noexcept;
};

/// 8.2.56. Without an address unless it is for GTP-U.
TunnelEnd read_outer_header(Bytes value) noexcept;

class Draft : public IeWriter<Syntax> {
 public:
  explicit Draft(Message type, uint64_t seid = 0) : type_(type), seid_(seid) {}

  Draft& node_id(IpAddress address);
  Draft& cause(Cause value);
  /// One without an address asks the user plane to choose, in both families.
  Draft& f_teid(const TunnelEnd& end);
  Draft& f_seid(uint64_t seid, IpAddress address);
  Draft& outer_header(const TunnelEnd& end);

  [[nodiscard]] Message type() const noexcept { return type_; }
  [[nodiscard]] Octets encode(uint32_t sequence) const;

 private:
  Message type_;
  uint64_t seid_;
};

/// It has a copy of its octets.
class Received {
 public:
  static constexpr uint8_t known_version = 1;

  /// The datagram's first message. None if it is shorter than a header.
  static std::optional<Received> parse(Bytes datagram);

  uint8_t version = 0;
  Message type{};
  uint64_t seid = 0;
  uint32_t sequence = 0;
  /// Whether all its lengths agree, and it has a SEID exactly if its type has.
  bool sound = false;

  /// Any further messages of the datagram follow them (6.5).
  [[nodiscard]] Bytes bytes() const noexcept { return octets_; }
  [[nodiscard]] Ies ies() const noexcept { return Ies(bytes().subspan(header_size_)); }
  [[nodiscard]] Cause cause() const noexcept { return Cause{ies().number(Ie::cause).value_or(0)}; }

 private:
  Octets octets_;
  size_t header_size_ = 0;
};

}  // namespace flexgsn::wire::pfcp
