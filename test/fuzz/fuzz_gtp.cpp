// The GTP-C parsers, the relay's edits, and shapes.
#include <algorithm>
#include <vector>

#include "fuzz/fuzz.hpp"
#include "wire/gtp/path.hpp"
#include "wire/gtp/shape.hpp"
#include "wire/simd/kernels.hpp"

namespace flexgsn::test {
namespace {

namespace gtp = wire::gtp;
using Buffer = std::vector<uint8_t>;

constexpr wire::Endpoint ipv4_peer{wire::IpAddress::ipv4(0xCB00'7105), 40000};
constexpr wire::Endpoint ipv6_peer{wire::IpAddress::ipv6(0x2001'0DB8'0000'0000, 5), 1};

std::optional<gtp::Request> read_request(wire::Bytes message) {
  const auto header = gtp::parse_header(message);
  const auto kind = header ? request_kind(*header) : std::nullopt;
  return kind ? std::optional(parse_request(message, *header, *kind)) : std::nullopt;
}

Buffer with_room(wire::Bytes message, size_t room) {
  Buffer buffer(message.size() + room);
  std::ranges::copy(message, buffer.begin());
  return buffer;
}

Buffer relayed(wire::Bytes message, const gtp::Request& request, const wire::Endpoint& peer) {
  Buffer out = with_room(message, gtp::max_relay_growth);
  out.resize(gtp::edit_for_relay(out, message.size(), request, peer, 4));
  return out;
}

void check_edits(wire::Bytes message, const gtp::Request& request) {
  for (const wire::Endpoint& peer : {ipv4_peer, ipv6_peer}) {
    const Buffer out = relayed(message, request, peer);
    const auto again = read_request(out);
    require(again && !again->fault, "a relayed request is faultless");
    require(again->old_rai == request.old_rai && again->ptmsi == request.ptmsi &&
                again->sequence == request.sequence && again->interface == request.interface,
            "it names the same subscriber");
    require(again->answer_address_count != 0 && again->layout.hop_counter != 0,
            "it has an answer address and a hop counter");
    require(request.traits().version == gtp::Version::v1 || again->answer_port != 0, "and a port");
  }
}

/// Whatever matches a shape must be treated as the parser would treat it.
void check_shape(const gtp::RequestShape& shape, wire::Bytes message) {
  Buffer room = with_room(message, gtp::RequestShape::overhang);
  if (!shape.matches<wire::simd::Baseline>(room, message.size())) return;
  const auto request = read_request(message);
  require(request && !request->fault && request->ptmsi, "a match is a faultless request");
  const auto addresses = request->answer_addresses();
  require(request->kind == shape.kind() && request->interface == shape.interface() &&
              request->old_rai == shape.old_rai(room) &&
              request->ptmsi->nri(wire::max_nri_length) ==
                  shape.ptmsi(room).nri(wire::max_nri_length) &&
              addresses.size() <= 1 &&
              wire::IpAddress::ipv4(shape.answer_address(
                  room, static_cast<uint32_t>(ipv4_peer.address.low_bits()))) ==
                  (addresses.empty() ? ipv4_peer.address : addresses[0]),
          "a shape reads what the parser reads");
  room.resize(shape.edit(room, ipv4_peer, 4));
  require(room == relayed(message, *request, ipv4_peer), "a shape edits as the editor does");
}

void fuzz(wire::Bytes message) {
  const auto header = gtp::parse_header(message);
  if (!header) return;
  static_cast<void>(gtp::parse_echo_response(message, *header));
  const auto request = read_request(message);
  if (!request) return;
  if (request->fault) {
    Buffer reject(gtp::max_reject_size);
    reject.resize(gtp::write_reject(reject, *request, *request->fault));
    require(gtp::parse_header(reject)->length_matches, "a reject has the right length");
    return;
  }
  check_edits(message, *request);
  const auto shape = gtp::RequestShape::of(message, *header, *request);
  if (!shape) return;
  Buffer other(message.begin(), message.end());
  for (uint8_t& octet : other) {
    const uint8_t original = octet;
    for (const unsigned changed : {0U, original ^ 1U, original ^ 0x40U, original ^ 0x80U}) {
      octet = static_cast<uint8_t>(changed);
      check_shape(*shape, other);
    }
    octet = original;
  }
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  flexgsn::test::fuzz({data, size});
  return 0;
}
