#include "sim/traffic.hpp"

#include <random>

#include "drivers/failure.hpp"
#include "sim/mobile/nas.hpp"
#include "sim/mobile/user_data.hpp"
#include "wire/gb/llc.hpp"
#include "wire/gtp/ie.hpp"

namespace flexgsn::sim {
namespace {

namespace gtp = wire::gtp;

/// The same on every platform, which the standard's distributions are not.
class Dice {
 public:
  explicit Dice(uint64_t seed) : engine_(seed) {}

  uint32_t bits() { return static_cast<uint32_t>(engine_()); }
  size_t below(size_t limit) { return engine_() % limit; }
  bool half() { return below(2) == 0; }
  template <typename List>
  const auto& one_of(const List& list) {
    return list[below(list.size())];
  }

 private:
  std::mt19937_64 engine_;
};

/// A member in one of its pools.
struct Seat {
  const config::Member* member;
  const config::Membership* membership;
  const config::Pool* pool;

  [[nodiscard]] wire::Ptmsi ptmsi(Dice& dice) const {
    const config::NriRange range =
        membership->nris.empty() ? config::NriRange() : dice.one_of(membership->nris).value;
    const auto nri = static_cast<uint32_t>(range.first + dice.below(range.last - range.first + 1U));
    const unsigned below = 24 - pool->nri_length;
    // Clear of the slice for offload.
    const uint32_t rest = (dice.bits() & (0x1F00'0000 | ((1U << below) - 1)));
    return {wire::Ptmsi::packet_domain | nri << below | rest};
  }
  [[nodiscard]] wire::Rai area(Dice& dice) const {
    const wire::RaiPattern pattern = dice.one_of(pool->routing_areas).value;
    const wire::Rai rai = pattern.rai();
    return pattern.any_rac() ? wire::Rai(rai.plmn(), rai.lac(), static_cast<uint8_t>(dice.bits()))
                             : rai;
  }
};

std::vector<Seat> seats_where(const config::Config& config, const auto& wanted,
                              const std::string& what) {
  std::vector<Seat> seats;
  for (const config::Member& member : config.members) {
    for (const config::Membership& membership : member.pools) {
      const Seat seat{&member, &membership, &config.pools[membership.pool]};
      if (wanted(seat)) seats.push_back(seat);
    }
  }
  if (seats.empty()) throw drivers::Failure("no member " + what, "add one, or use another file");
  return seats;
}

/// From the top of each allowed network down, and none that the pool itself has.
std::vector<wire::IpAddress> requesters(const config::Config& config, wire::Family family,
                                        unsigned count) {
  std::vector<wire::IpAddress> taken = config.gtp_addresses();
  for (const config::Member& member : config.members) {
    for (const config::Addresses& addresses : member.gtp)
      std::ranges::copy(config::values_of(addresses), std::back_inserter(taken));
  }
  std::ranges::sort(taken);
  std::vector<wire::IpAddress> peers;
  for (uint64_t step = 0; step <= count + taken.size() && peers.size() < count; ++step) {
    for (const wire::IpPrefix& network : config::values_of(config.relay->allow)) {
      const bool has_broadcast = network.last().number() - network.first().number() > 1;
      const wire::Uint128 number = network.last().number() - step - (has_broadcast ? 1 : 0);
      const auto peer =
          wire::IpAddress::ipv6(static_cast<uint64_t>(number >> 64), static_cast<uint64_t>(number));
      if (peers.size() < count && peer.family() == family && network.contains(peer) &&
          peer.is_unicast() && !std::ranges::binary_search(taken, peer))
        peers.push_back(peer);
    }
  }
  if (peers.empty())
    throw drivers::Failure("relay.allow has no address for a requester", "add a network to it");
  return peers;
}

struct Question {
  gtp::RequestKind kind;
  gtp::Interface interface;
  wire::Rai area;
  wire::Ptmsi ptmsi;
  wire::IpAddress requester;
  uint32_t teid;
  std::optional<uint32_t> signature;
  std::optional<uint8_t> hops;
};

/// TS 29.060 7.5.1, 7.5.3.
void write_v1_ies(wire::Writer& out, const Question& asked) {
  using gtp::v1::Ie;
  const bool wants_context = asked.kind == gtp::RequestKind::v1_context;
  out.u8(wire::code(Ie::rai)).u16(asked.area.number() >> 32).u32(asked.area.number());
  out.u8(wire::code(wants_context ? Ie::tlli : Ie::ptmsi))
      .u32(wants_context ? wire::Tlli::foreign(asked.ptmsi).value : asked.ptmsi.value);
  if (asked.signature) out.u8(wire::code(Ie::ptmsi_signature)).u24(*asked.signature);
  if (wants_context) {
    out.u8(wire::code(Ie::teid_control_plane)).u32(asked.teid);
    asked.requester.write(start_tlv(out, Ie::gsn_address, asked.requester.size()));
  }
  if (asked.hops) start_tlv(out, Ie::hop_counter, 1).u8(*asked.hops);
}

/// TS 29.274 7.3.5, 7.3.8, 7.4.1.
void write_v2_ies(wire::Writer& out, const Question& asked) {
  using gtp::v2::Ie;
  using gtp::v2::InterfaceType;
  constexpr uint8_t has_rai = 0x04, rac_filler = 0xFF, has_ipv4 = 0x80, has_ipv6 = 0x40;
  start_ie(out, Ie::uli, 2 + wire::Rai::size).u8(has_rai).u16(asked.area.number() >> 32);
  out.u32(asked.area.number()).u8(rac_filler);
  start_ie(out, Ie::ptmsi, wire::Ptmsi::size).u32(asked.ptmsi.value);
  if (asked.signature && asked.kind != gtp::RequestKind::v2_suspend)
    start_ie(out, Ie::ptmsi_signature, 3).u24(*asked.signature);
  if (asked.kind == gtp::RequestKind::v2_context) {
    const auto type =
        asked.interface == gtp::Interface::s3 ? InterfaceType::s3_mme : InterfaceType::s16_sgsn;
    start_ie(out, Ie::f_teid, 1 + sizeof asked.teid + asked.requester.size())
        .u8((asked.requester.is_ipv4() ? has_ipv4 : has_ipv6) | wire::code(type))
        .u32(asked.teid);
    asked.requester.write(out);
  }
  if (asked.hops) start_ie(out, Ie::hop_counter, 1).u8(*asked.hops);
}

Octets request_for(const Question& asked, uint32_t sequence) {
  constexpr size_t largest = 128;
  const gtp::RequestTraits& traits = gtp::request_traits[wire::code(asked.kind)];
  Octets message(largest);
  wire::Writer out(message);
  write_header(out, traits.version, traits.type, 0, sequence);
  traits.version == gtp::Version::v1 ? write_v1_ies(out, asked) : write_v2_ies(out, asked);
  message.resize(out.size());
  set_length(message, traits.version);
  return message;
}

}  // namespace

void make_requests(const config::Config& config, const TrafficPlan& plan,
                   const Medium::Receive& sink) {
  constexpr uint16_t first_dynamic_port = 49152;
  if (!config.relay) throw drivers::Failure("the node has no [relay]", "use a relay's file");
  const wire::IpAddress relay = config.relay->listen.front().value;
  const auto reached_on = [&](const Seat& seat, gtp::Interface interface) {
    return seat.member->address(interface, relay.family()).has_value();
  };
  const auto seats = seats_where(
      config,
      [&](const Seat& seat) {
        return (!config.sgsn || seat.member != &config.self()) &&
               (reached_on(seat, gtp::Interface::gn) || reached_on(seat, gtp::Interface::s16));
      },
      "of a pool has an address that " + to_string(relay) + " can relay to");
  const auto peers = requesters(config, relay.family(), plan.peers);
  Dice dice(plan.seed);
  for (uint32_t sequence = 0; sequence < plan.frames;) {
    const Seat& seat = dice.one_of(seats);
    const auto kind = static_cast<gtp::RequestKind>(dice.below(gtp::request_traits.size()));
    const gtp::Interface interface =
        gtp::request_traits[wire::code(kind)].version == gtp::Version::v1 ? gtp::Interface::gn
        : kind == gtp::RequestKind::v2_context && dice.half()             ? gtp::Interface::s3
                                                                          : gtp::Interface::s16;
    if (!reached_on(seat, interface)) continue;
    Question asked{kind,           interface, seat.area(dice), seat.ptmsi(dice), dice.one_of(peers),
                   dice.bits() | 1};
    if (dice.half()) asked.signature = dice.bits();
    if (dice.half()) asked.hops = static_cast<uint8_t>(1 + dice.below(4));
    const auto port = static_cast<uint16_t>(first_dynamic_port | dice.bits());
    sink({{asked.requester, port}, {relay, gtp::control_port}}, request_for(asked, sequence++));
  }
}

void make_uplink(const config::Config& config, const TrafficPlan& plan, BssPlan bsses,
                 const Medium::Receive& sink) {
  constexpr size_t overhead =
      wire::llc::UiFrame::header_size + Sndcp::header_size + wire::llc::fcs_size;
  constexpr auto mobile = wire::IpAddress::ipv4(0x0A00'0001);
  constexpr auto server = wire::IpAddress::ipv4(0xC000'0201);
  if (!config.gb_proxy) {
    throw drivers::Failure("the node has no [gb_proxy]",
                           "for a member, attach mobiles and use the step \"capture\" of bss");
  }
  if (bsses.remotes.empty()) bsses.remotes = {config.gb_proxy->bss_side.front().value.endpoint};
  if (bsses.local.address.family() != bsses.remotes.front().address.family())
    throw drivers::Failure("--bss and the proxy are of different families", "change one of them");
  std::map<wire::Rai, std::vector<Seat>> seats;
  for (const wire::Rai area : bsses.areas) {
    const auto has_area = [area](const auto& pattern) {
      return pattern.value == wire::RaiPattern::exactly(area) ||
             pattern.value == wire::RaiPattern::location_area_of(area);
    };
    seats[area] = seats_where(
        config,
        [&](const Seat& seat) {
          return seat.member->gb && std::ranges::any_of(seat.pool->routing_areas, has_area);
        },
        "with \"gb\" serves " + to_string(area) + ", which --rai gives");
  }
  Dice dice(plan.seed);
  for (size_t count = 0; count < plan.frames; ++count) {
    const size_t cell = dice.below(size_t{bsses.count} * bsses.cells);
    const size_t bss = cell / bsses.cells;
    const auto bvci = static_cast<wire::Bvci>(bsses.bvci + cell);
    const wire::Rai area = bsses.area_of(cell);
    const wire::Tlli tlli = wire::Tlli::local(dice.one_of(seats[area]).ptmsi(dice));
    const Octets packet =
        echo_request(mobile, server, static_cast<uint16_t>(count), plan.llc_size - overhead);
    const Octets frame =
        wire::llc::sealed(Sndcp().whole(packet), nas::user_sapi, false, dice.bits(), {});
    sink({shifted(bsses.local, bss), bsses.remotes[bss % bsses.remotes.size()]},
         wire::Builder().u32(bvci).bytes(Bss::unitdata({area, bvci}, tlli, frame)).take());
  }
}

}  // namespace flexgsn::sim
