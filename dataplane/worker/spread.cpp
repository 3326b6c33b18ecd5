#include "dataplane/worker/spread.hpp"

#include "wire/gb/bssgp.hpp"
#include "wire/gtp/user.hpp"
#include "wire/net/glimpse.hpp"

namespace flexgsn::dataplane {
namespace {

std::optional<wire::Tlli> tlli_in(wire::Bytes datagram) noexcept {
  namespace ns = wire::ns;
  if (datagram.size() <= ns::unitdata_header_size || ns::Type{datagram[0]} != ns::Type::unitdata)
    return std::nullopt;
  return wire::bssgp::Pdu(datagram.subspan(ns::unitdata_header_size)).tlli();
}

/// An End Marker goes the same way as the G-PDUs that it must not overtake.
unsigned owner_of_tunnel(const Context& context, const wire::Glimpse& glimpse) noexcept {
  using wire::gtp::UserMessage;
  const Shared& shared = context.shared;
  const wire::Bytes message = glimpse.payload;
  if (message.size() < UserMessage::short_header_size ||
      wire::gtp::v1::Message{message[1]} < wire::gtp::v1::Message::end_marker)
    return context.worker;
  const uint32_t teid = wire::load32(message, UserMessage::teid_at);
  const wire::IpAddress own = glimpse.destination.address;
  if (shared.passages != nullptr && context.tables->sgsn.gn[own.family()] != own)
    return shared.owner_of(shared.passages->place_of(teid));
  return shared.user_plane != nullptr ? shared.owner_of(tunnel_index(teid)) : context.worker;
}

using Owners = std::array<unsigned, Batch<Arrival>::capacity>;

Owners owners_of(const Context& context, std::span<rte_mbuf*> frames) noexcept {
  const Tables& tables = *context.tables;
  const Shared& shared = context.shared;
  Owners owners{};
  std::array<uint32_t, owners.size()> tllis{};
  std::array<uint8_t, owners.size()> places{};
  size_t to_look_up = 0;
  for (size_t place = 0; place < frames.size(); ++place) {
    owners[place] = context.worker;
    const auto glimpse = wire::glimpse_of(Packet::bytes_of(*frames[place]));
    if (!glimpse) continue;
    if (tables.gb.listener(glimpse->destination) == nullptr) {
      if (glimpse->destination.port == wire::gtp::user_port)
        owners[place] = owner_of_tunnel(context, *glimpse);
    } else if (const auto tlli = tlli_in(glimpse->payload); tlli && shared.user_plane != nullptr) {
      tllis[to_look_up] = tlli->value;
      places[to_look_up++] = static_cast<uint8_t>(place);
    } else if (tlli) {
      // By bits that neither the choice of a member nor that of an NS-VC goes by.
      owners[place] = static_cast<unsigned>(
          (wire::mix(tlli->own_bits()) & UINT32_MAX) * shared.worker_count >> 32);
    }
  }
  if (to_look_up != 0) {
    shared.user_plane->by_tlli.find_all(
        std::span(tllis).first(to_look_up),
        [&](size_t each, SessionId session) { owners[places[each]] = shared.owner_of(session); });
  }
  return owners;
}

}  // namespace

[[gnu::flatten]] std::span<rte_mbuf*> spread_frames(Context& context, PortId port,
                                                    std::span<rte_mbuf*> frames) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::spread, frames.size());
  for (const rte_mbuf* mbuf : frames) Packet::prefetch_headers(*mbuf);
  const Owners owners = owners_of(context, frames);
  std::array<uint64_t, Shared::most_workers> places_by_owner{};
  uint64_t others = 0;
  for (size_t place = 0; place < frames.size(); ++place) {
    places_by_owner[owners[place]] |= uint64_t{1} << place;
    others |= uint64_t{1} << owners[place];
  }
  std::array<rte_mbuf*, owners.size()> room{};
  // In order, so `into` may be `frames` itself.
  const auto gather = [&](unsigned owner, std::span<rte_mbuf*> into) {
    size_t count = 0;
    for (uint64_t places = places_by_owner[owner]; places != 0; places &= places - 1)
      into[count++] = frames[static_cast<size_t>(std::countr_zero(places))];
    return into.first(count);
  };
  for (others &= ~(uint64_t{1} << context.worker); others != 0; others &= others - 1) {
    const auto owner = static_cast<unsigned>(std::countr_zero(others));
    const std::span<rte_mbuf*> theirs = gather(owner, room);
    for (rte_mbuf* mbuf : theirs) Packet::Loan(mbuf)->mbuf().port = port;
    const size_t taken = context.io.spread(owner, theirs);
    context.counters.count(Event::frames_spread, taken);
    context.counters.count(Drop::worker_ring_full, theirs.size() - taken);
    for (rte_mbuf* refused : theirs.subspan(taken)) const Packet gone(refused);
  }
  return gather(context.worker, frames);
}

}  // namespace flexgsn::dataplane
