// Whole GTPv2-C messages, for the control thread (TS 29.274).
#pragma once

#include "wire/base/ies.hpp"
#include "wire/gtp/header.hpp"
#include "wire/gtp/ie.hpp"
#include "wire/gtp/tunnel_end.hpp"

namespace flexgsn::wire::gtp::v2 {

struct Syntax {
  struct Tag {
    constexpr Tag(Ie ie, uint8_t number = 0) noexcept : type(ie), instance(number) {}
    bool operator==(const Tag&) const = default;

    Ie type;
    uint8_t instance;
  };

  static constexpr size_t length_at = 1;

  static Tag tag_of(Bytes ie) noexcept {
    return {Ie{ie[0]}, static_cast<uint8_t>(ie[instance_at] & instance_mask)};
  }
  static uint64_t head_of(Tag tag, size_t size) noexcept {
    return uint64_t{code(tag.type)} << 24 | size << 8 | tag.instance;
  }
  static bool is_group(Tag tag) noexcept {
    return tag.type == Ie::bearer_context || tag.type == Ie::pdn_connection;
  }
};
using Tag = Syntax::Tag;
using Ies = wire::Ies<Syntax>;

/// A Command's sequence number has it, as have those of the messages that follow from it (7.6).
inline constexpr uint32_t command_bit = 1U << 23;

constexpr bool is_command(Message type) noexcept {
  return type == Message::modify_bearer_command || type == Message::delete_bearer_command ||
         type == Message::bearer_resource_command;
}
constexpr bool comes_from_a_pgw(Message type) noexcept {
  return type == Message::create_bearer_request || type == Message::update_bearer_request ||
         type == Message::delete_bearer_request;
}
/// Whether its F-TEID of instance 0 is one that the answer must go by.
constexpr bool names_its_sender(Message type) noexcept {
  return type == Message::create_session_request || type == Message::modify_bearer_request ||
         type == Message::delete_session_request ||
         type == Message::create_forwarding_tunnel_request;
}
/// A request's response, or a Command's failure indication.
constexpr Message answer_to(Message type) noexcept { return static_cast<Message>(code(type) + 1); }
constexpr bool is_acceptance(Cause cause) noexcept {
  return cause >= Cause::accepted && cause < Cause::context_not_found;
}

/// In the second octet of a Cause: it is that of a node beyond the sender.
inline constexpr uint8_t cause_source_flag = 0x01;

/// One flag of the Indication IE (8.12).
struct Indication {
  uint8_t octet;
  uint8_t bit;
};
namespace indication {
inline constexpr Indication dual_address{0, 0x80};
inline constexpr Indication direct_tunnel{0, 0x40};
inline constexpr Indication handover{0, 0x20};
inline constexpr Indication operation{0, 0x08};
inline constexpr Indication isr_activation{0, 0x02};
inline constexpr Indication sgw_change{0, 0x01};
inline constexpr Indication subscribed_qos_change{1, 0x80};
inline constexpr Indication piggybacking{1, 0x08};
inline constexpr Indication pmip{1, 0x04};
inline constexpr Indication scope{1, 0x02};
inline constexpr Indication ms_validated{1, 0x01};
inline constexpr Indication downlink_waits{4, 0x10};
inline constexpr Indication epco_support{5, 0x40};
inline constexpr Indication interworking_5gs{6, 0x20};
}  // namespace indication

inline bool indicates(const Ies& ies, Indication flag) noexcept {
  return ies.flag(Ie::indication, flag.bit, flag.octet);
}

struct FTeid {
  InterfaceType type{};
  TunnelEnd end;  ///< Without an address if the IE is absent or faulty.

  static FTeid read(Bytes value) noexcept;
};

/// 0 where there is none.
uint8_t ebi_in(const Ies& ies, uint8_t instance = 0) noexcept;
uint8_t read_ebi(Bytes value) noexcept;
Cause cause_in(const Ies& ies) noexcept;
/// Those of any instance, as a Delete Bearer Request names them.
std::vector<uint8_t> ebis_in(const Ies& ies);
/// The bearer context with that EBI; empty if there is none.
Ies context_for(const Ies& message, uint8_t ebi, uint8_t instance = 0) noexcept;
/// An F-TEID is known by its interface type or else by its instance, since peers get either wrong.
TunnelEnd end_in(const Ies& ies, std::initializer_list<InterfaceType> types,
                 std::initializer_list<uint8_t> instances) noexcept;

class Draft : public IeWriter<Syntax> {
 public:
  Draft(Message type, uint32_t teid) : type_(type), teid_(teid) {}

  Draft& cause(Cause value, std::optional<Tag> offender = std::nullopt);
  Draft& f_teid(uint8_t instance, InterfaceType type, const TunnelEnd& end);
  Draft& ebi(uint8_t value, uint8_t instance = 0);
  Draft& indicate(std::initializer_list<Indication> flags);

  [[nodiscard]] Message type() const noexcept { return type_; }
  [[nodiscard]] Octets encode(uint32_t sequence) const;

 private:
  Message type_;
  uint32_t teid_;
};

/// One datagram with both (4.2.0).
Octets piggyback(Octets response, Bytes request);

/// It has a copy of its octets.
class Received {
 public:
  /// None without a GTPv2 header that has a TEID.
  static std::optional<Received> parse(Bytes datagram);

  [[nodiscard]] const Header& header() const noexcept { return header_; }
  [[nodiscard]] Message type() const noexcept { return Message{header_.type}; }
  /// Whether all its lengths agree.
  [[nodiscard]] bool is_sound() const noexcept { return sound_; }
  [[nodiscard]] Bytes bytes() const noexcept { return Bytes(octets_).first(size_); }
  [[nodiscard]] Ies ies() const noexcept { return Ies(bytes().subspan(header_.size)); }
  [[nodiscard]] Cause cause() const noexcept { return cause_in(ies()); }
  /// The message that is piggybacked on it, or nothing.
  [[nodiscard]] Bytes rider() const noexcept { return Bytes(octets_).subspan(size_); }

 private:
  Octets octets_;
  Header header_;
  size_t size_ = 0;
  bool sound_ = false;
};

/// The answer to a request or Command that gives all its bearers the one cause, with the IEs that
/// even a refusal must have.
Draft uniform_answer(const Received& request, uint32_t teid, Cause cause,
                     std::optional<Tag> offender = std::nullopt);

}  // namespace flexgsn::wire::gtp::v2
