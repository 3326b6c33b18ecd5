// The five requests that ask an old SGSN about a subscriber, and that a pool member may relay
// (TS 29.060 7.5.1, 7.5.3; TS 29.274 7.3.5, 7.3.8, 7.4.1).
#pragma once

#include <array>
#include <optional>

#include "wire/base/address.hpp"
#include "wire/gtp/header.hpp"
#include "wire/identity/identity.hpp"

namespace flexgsn::wire::gtp {

enum class RequestKind : uint8_t {
  v1_identification,
  v1_context,
  v2_identification,
  v2_context,
  v2_suspend,
};

struct RequestTraits {
  Version version;
  uint8_t type;
  uint8_t response_type;
  uint8_t unknown_subscriber_cause;
  uint8_t system_failure_cause;
  bool address_is_optional;  ///< So a relay adds the requester's where it is absent.
};

/// By RequestKind.
inline constexpr std::array<RequestTraits, 5> request_traits{{
    {Version::v1, code(v1::Message::identification_request),
     code(v1::Message::identification_response), code(v1::Cause::imsi_not_known),
     code(v1::Cause::system_failure), true},
    {Version::v1, code(v1::Message::sgsn_context_request), code(v1::Message::sgsn_context_response),
     code(v1::Cause::imsi_not_known), code(v1::Cause::system_failure), false},
    {Version::v2, code(v2::Message::identification_request),
     code(v2::Message::identification_response), code(v2::Cause::imsi_not_known),
     code(v2::Cause::system_failure), true},
    {Version::v2, code(v2::Message::context_request), code(v2::Message::context_response),
     code(v2::Cause::imsi_not_known), code(v2::Cause::system_failure), false},
    {Version::v2, code(v2::Message::suspend_notification), code(v2::Message::suspend_acknowledge),
     code(v2::Cause::context_not_found), code(v2::Cause::system_failure), true},
}};

/// The interface on which the old SGSN takes a request.
enum class Interface : uint8_t { gn, s16, s3 };
inline constexpr std::array interfaces{Interface::gn, Interface::s16, Interface::s3};

std::string_view to_string(Interface interface);

constexpr Version version_on(Interface interface) noexcept {
  return interface == Interface::gn ? Version::v1 : Version::v2;
}

/// Why a request is refused.
struct Rejection {
  /// GTPv2 names the IE at fault (TS 29.274 8.4).
  struct OffendingIe {
    v2::Ie type;
    uint8_t instance = 0;
  };

  uint8_t cause = 0;
  std::optional<OffendingIe> offending_ie;
};

/// What routing, relaying and rejecting need from a request. Even a malformed one is read as far
/// as it goes, so that the reject finds its way.
struct Request {
  /// Offsets into the message.
  struct Layout {
    /// Of each value; 0 if there is no usable one that stands in the message as it is.
    uint16_t rai = 0;
    uint16_t ptmsi = 0;  ///< Or of the TLLI.
    uint16_t answer_ipv4 = 0;
    uint16_t hop_counter = 0;
    /// Where each IE goes if a relay adds it. That is ahead of a faulty one, as the first counts.
    uint16_t address_slot = 0;
    uint16_t port_slot = 0;
    uint16_t hop_counter_slot = 0;
  };

  Request() = default;
  Request(RequestKind request_kind, Interface on, uint32_t sequence_number) noexcept
      : kind(request_kind), interface(on), sequence(sequence_number) {}

  RequestKind kind{};
  Interface interface = Interface::gn;
  uint8_t answer_address_count = 0;
  uint16_t answer_port = 0;  ///< 0 if absent.
  uint32_t sequence = 0;
  uint32_t answer_teid = 0;
  std::optional<Rai> old_rai;
  std::optional<Ptmsi> ptmsi;  ///< Its own, or the one behind its TLLI or GUTI.
  std::optional<Rejection> fault;
  Layout layout;
  std::array<IpAddress, 2> answer_address_storage;

  [[nodiscard]] const RequestTraits& traits() const noexcept { return request_traits[code(kind)]; }
  [[nodiscard]] std::span<const IpAddress> answer_addresses() const noexcept {
    return std::span(answer_address_storage).first(answer_address_count);
  }
  /// Adds the address that fills `value`, a part of `message`, unless its size is wrong.
  void read_answer_address(Bytes message, Bytes value) noexcept {
    const auto address = IpAddress::read(value);
    if (!address) return;
    if (value.size() == IpAddress::ipv4_size) layout.answer_ipv4 = offset_in(message, value);
    answer_address_storage[answer_address_count++] = *address;
  }
  /// The first fault found stands, so checks run in the standard's order.
  void fail(Rejection rejection) noexcept {
    rare();
    if (!fault) fault = rejection;
  }
};

/// None for any other message, which includes a Suspend Notification for a bearer (TEID not 0).
[[nodiscard]] std::optional<RequestKind> request_kind(const Header& header) noexcept;

[[nodiscard]] Request parse_v1_request(Bytes message, const Header& header,
                                       RequestKind kind) noexcept;
[[nodiscard]] Request parse_v2_request(Bytes message, const Header& header,
                                       RequestKind kind) noexcept;

[[nodiscard]] inline Request parse_request(Bytes message, const Header& header,
                                           RequestKind kind) noexcept {
  return header.version == Version::v1 ? parse_v1_request(message, header, kind)
                                       : parse_v2_request(message, header, kind);
}

/// An IPv6 address, a port and a hop counter, as GTPv2 IEs.
inline constexpr size_t max_relay_growth = 20 + 6 + 5;
inline constexpr size_t max_reject_size = 22;

/// Makes a relay's edits to the faultless request in the first `size` octets of `room`, and
/// returns the new size. A hop counter in it must be above 0.
size_t edit_for_relay(MutableBytes room, size_t size, const Request& request,
                      const Endpoint& requester, uint8_t new_hop_counter) noexcept;

/// Writes the response that holds the cause alone, and returns its size.
size_t write_reject(MutableBytes room, const Request& request, const Rejection& rejection) noexcept;

}  // namespace flexgsn::wire::gtp
