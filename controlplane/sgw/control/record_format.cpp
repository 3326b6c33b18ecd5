#include "controlplane/sgw/control/record_format.hpp"

#include "controlplane/sgw/control/peers.hpp"
#include "controlplane/sgw/control/user_planes.hpp"

namespace flexgsn::controlplane::sgw {
namespace {

constexpr TunnelEnd::Flags stored_families{1, 2};
/// By their bits, from the lowest.
constexpr std::array stored_flags{&Pdn::pgw_knows, &Pdn::awaits_access, &Pdn::has_new_mme,
                                  &Pdn::epco,      &Pdn::suspended,     &Pdn::unsure};

void write_end(wire::Builder& out, const TunnelEnd& end) {
  end.write_addresses(out.u8(end.flags(stored_families)).u32(end.teid));
}

TunnelEnd read_end(wire::Reader& in) {
  const uint8_t flags = in.u8();
  const uint32_t teid = in.u32();
  return TunnelEnd::read_addresses(in, flags, stored_families, teid);
}

void write_remote(wire::Builder& out, const Remote& remote) {
  const Peer peer = remote.peer != nullptr ? *remote.peer : Peer();
  write_end(out, TunnelEnd::at(peer.address, remote.teid));
  const auto counter = is_in_doubt(remote) ? std::nullopt : peer.recovery.counter();
  out.u8(counter ? 1 : 0).u8(counter.value_or(0));
  out.u8(has_restarted(remote) ? 1 : 0);
}

StoredUe::Remote read_remote(wire::Reader& in) {
  const TunnelEnd end = read_end(in);
  const bool has_counter = in.u8() != 0;
  const uint8_t counter = in.u8();
  return {end.address(), end.teid, has_counter ? std::optional(counter) : std::nullopt,
          in.u8() != 0};
}

void write_pdn(wire::Builder& out, const Pdn& pdn) {
  unsigned flags = 0;
  for (size_t bit = 0; bit < stored_flags.size(); ++bit)
    flags |= (pdn.*stored_flags[bit] ? 1U : 0U) << bit;
  out.u32(pdn.teid).u8(pdn.lbi).u8(pdn.rat_type).u8(wire::code(pdn.relocation)).u8(flags);
  out.bytes(pdn.serving_network).lv(wire::Octets(pdn.apn.begin(), pdn.apn.end()));
  write_remote(out, pdn.pgw);
  write_end(out, TunnelEnd::at(pdn.upf->address, pdn.upf_epoch));
  out.u32(pdn.upf_epoch == pdn.upf->epoch ? pdn.upf->time_stamp : 0);
  out.number(pdn.upf_seid, sizeof pdn.upf_seid);
  out.u8(pdn.bearers.size() -
         static_cast<size_t>(std::ranges::count(pdn.bearers, 0, &Bearer::ebi)));
  for (const Bearer& bearer : pdn.bearers) {
    if (bearer.ebi == 0) continue;
    out.u8(bearer.ebi).u8(bearer.arp).u8(bearer.place).u8(bearer.marked_for_removal ? 1 : 0);
    for (const Leg* leg : {&bearer.uplink, &bearer.downlink}) {
      write_end(out, leg->own);
      write_end(out, leg->peer);
    }
  }
}

bool read_pdn(wire::Reader& in, Pdn& pdn, StoredUe::Links& links) {
  pdn = {.teid = in.u32(), .lbi = in.u8(), .rat_type = in.u8(), .relocation = Relocation{in.u8()}};
  pdn.acknowledged = true;
  const unsigned flags = in.u8();
  for (size_t bit = 0; bit < stored_flags.size(); ++bit)
    pdn.*stored_flags[bit] = (flags >> bit & 1) != 0;
  in.into(pdn.serving_network);
  const wire::Bytes apn = in.lv();
  pdn.apn.assign(apn.begin(), apn.end());
  links.pgw = read_remote(in);
  const TunnelEnd upf = read_end(in);
  links.upf = upf.address();
  links.upf_epoch = upf.teid;
  links.upf_time_stamp = in.u32();
  pdn.upf_seid = in.number(sizeof pdn.upf_seid);
  pdn.bearers.resize(in.u8());
  for (Bearer& bearer : pdn.bearers) {
    bearer = {.ebi = in.u8(), .arp = in.u8(), .place = in.u8(), .marked_for_removal = in.u8() != 0};
    for (Leg* leg : {&bearer.uplink, &bearer.downlink}) *leg = {read_end(in), read_end(in)};
    if (bearer.ebi == 0 || bearer.place >= sizeof pdn.retired * CHAR_BIT) return false;
  }
  return pdn.teid != 0 && upf && links.upf_epoch != 0 &&
         wire::code(pdn.relocation) < relocation_names.size() &&
         (pdn.is_forwarding() ||
          (pdn.bearer(pdn.lbi) != nullptr && links.pgw.address.is_unicast()));
}

}  // namespace

wire::Octets encode_record(const Ue& ue) {
  const auto count = std::ranges::count(ue.pdns, true, &Pdn::acknowledged);
  if (count == 0) return {};
  wire::Builder out;
  out.u8(record_version).u32(ue.teid).lv(ue.identity.tbcd()).u8(ue.on_s4 ? 1 : 0);
  write_remote(out, ue.mme);
  out.u8(static_cast<uint64_t>(count));
  for (const Pdn& pdn : ue.pdns) {
    if (pdn.acknowledged) write_pdn(out, pdn);
  }
  return out.take();
}

std::optional<StoredUe> decode_record(wire::Bytes record) {
  wire::Reader in(record);
  if (in.u8() != record_version) return std::nullopt;
  StoredUe stored{std::make_unique<Ue>()};
  Ue& ue = *stored.ue;
  ue.stored = true;
  ue.teid = in.u32();
  ue.identity = wire::Digits::read(in.lv()).value_or(wire::Digits());
  ue.on_s4 = in.u8() != 0;
  stored.mme = read_remote(in);
  stored.pdns.resize(in.u8());
  for (StoredUe::Links& links : stored.pdns) {
    if (!read_pdn(in, ue.pdns.emplace_back(), links)) return std::nullopt;
  }
  if (!in.ok() || !in.rest().empty() || ue.teid == 0 || ue.pdns.empty() ||
      !stored.mme.address.is_unicast())
    return std::nullopt;
  return stored;
}

}  // namespace flexgsn::controlplane::sgw
