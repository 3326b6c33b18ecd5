#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::wire::gtp::v2 {
namespace {

constexpr size_t rate_size = 5;
constexpr uint8_t pdn_ipv4 = 1, pdn_ipv6 = 2, pdn_ipv4v6 = pdn_ipv4 | pdn_ipv6;

constexpr uint8_t has_drx = 0x08, has_subscribed_ambr = 0x01, has_used_ambr = 0x02;

constexpr uint8_t bss_container = 2, has_flow_id = 0x01, has_sapi = 0x04;

Rates read_rates(Reader& in) {
  const auto rate = [&] {
    return static_cast<uint32_t>(std::min<uint64_t>(in.number(rate_size), UINT32_MAX));
  };
  return {rate(), rate()};
}

sm::PdpAddress pdp_address(Bytes ipv4, Bytes ipv6) {
  if (ipv4.empty() && ipv6.empty()) return {};
  const sm::PdpType type = ipv6.empty()   ? sm::PdpType::ipv4
                           : ipv4.empty() ? sm::PdpType::ipv6
                                          : sm::PdpType::ipv4v6;
  return sm::PdpAddress(Builder().u8(sm::ietf).u8(code(type)).bytes(ipv4).bytes(ipv6).take());
}

void skip_vectors(Reader& in, Keys keys, uint8_t counts) {
  constexpr size_t triplet_size = 28, key_size = sizeof(security::Block);
  if (keys == Keys::gsm_triplets) {
    in.take(triplet_size * (counts >> 5U));
    return;
  }
  for (unsigned left = keys == Keys::umts_from_mme ? counts >> 2U & 7U : 0U; left > 0; --left) {
    in.take(key_size);
    in.lv();
    in.lv();
    in.take(2 * key_size);
  }
  for (unsigned left = counts >> 5U; left > 0; --left) {
    in.take(key_size);
    in.lv();
    in.take(2 * key_size);
    in.lv();
  }
}

std::optional<v1::MmContext> read_mm_context(Bytes value, Keys keys) {
  Reader in(value);
  const uint8_t flags = in.u8();
  const uint8_t counts = in.u8();
  in.u8();  // The cipher.
  in.take(has_umts_keys(keys) ? 2 * sizeof(security::Block) : sizeof(security::Kc));
  skip_vectors(in, keys, counts);
  v1::MmContext context;
  if ((flags & has_drx) != 0) context.drx = in.u16();
  for (const uint8_t flag : {has_subscribed_ambr, has_used_ambr})
    in.take((counts & flag) != 0 ? sizeof(Rates) : 0);
  in.lv();  // The UE Network Capability.
  context.network_capability = ShortOctets<8>(in.lv());
  context.imeisv = Digits::read(in.lv()).value_or(Digits());
  return in.ok() ? std::optional(context) : std::nullopt;
}

std::optional<BearerContext> read_bearer_context(const Ies& ies) {
  const auto qos = qos_in(ies);
  const auto tft = sm::Tft().after(ies.value(Ie::tft));
  const auto transaction = sm::read_transaction(ies.value(Ie::transaction_identifier));
  if (!qos || !tft || !transaction) return std::nullopt;
  BearerContext bearer{.ebi = ebi_in(ies),
                       .transaction = *transaction,
                       .qos = *qos,
                       .tft = *tft,
                       .sgw = FTeid::read(ies.value(Ie::f_teid)).end,
                       .pgw = FTeid::read(ies.value({Ie::f_teid, 1})).end};
  Reader container(ies.value(Ie::container));
  const uint8_t flags = (container.u8() & 0x0F) == bss_container ? container.u8() : 0;
  container.take(flags & has_flow_id);
  if ((flags & has_sapi) != 0) bearer.sapi = container.u8() >> 4;
  return bearer.ebi >= sm::first_nsapi && bearer.pgw ? std::optional(bearer) : std::nullopt;
}

}  // namespace

std::optional<BearerQos> qos_in(const Ies& bearer_context) noexcept {
  constexpr uint8_t arp_bits = 0x7D;
  Reader in(bearer_context.value(Ie::bearer_qos));
  const BearerQos qos{
      {static_cast<uint8_t>(in.u8() & arp_bits)}, in.u8(), read_rates(in), read_rates(in)};
  return in.ok() ? std::optional(qos) : std::nullopt;
}

std::optional<Rates> ambr_in(const Ies& ies) noexcept {
  Reader in(ies.value(Ie::ambr));
  const Rates ambr{in.u32(), in.u32()};
  return in.ok() ? std::optional(ambr) : std::nullopt;
}

sm::PdpAddress read_paa(Bytes value) {
  Reader in(value);
  const uint8_t type = in.u8() & 0x07;
  const Bytes prefix = in.take((type & pdn_ipv6) != 0 ? 1 + IpAddress::ipv6_size : 0);
  const Bytes ipv4 = in.take((type & pdn_ipv4) != 0 ? IpAddress::ipv4_size : 0);
  if (!in.ok() || type > pdn_ipv4v6) return {};
  return pdp_address(ipv4, prefix.empty() ? prefix : prefix.subspan(1));
}

Octets encode_flow_qos(const BearerQos& qos) {
  Builder out;
  out.u8(qos.qci);
  for (const Rates rates : {qos.maximum, qos.guaranteed})
    out.number(rates.up, rate_size).number(rates.down, rate_size);
  return out.take();
}

Octets encode_bearer_qos(const BearerQos& qos) {
  return Builder().u8(qos.arp.octet).bytes(encode_flow_qos(qos)).take();
}

Octets encode_ambr(Rates ambr) { return Builder().u32(ambr.up).u32(ambr.down).take(); }

Octets encode_paa(const sm::PdpAddress& address) {
  constexpr uint8_t prefix_length = 64;
  const sm::PdpType type{address[1]};
  ByFamily<IpAddress> given;
  for (const IpAddress each : sm::addresses_in(address)) given[each.family()] = each;
  const IpAddress ipv6 = given[Family::ipv6];
  Builder out;
  out.u8(type == sm::PdpType::ipv4 ? pdn_ipv4 : type == sm::PdpType::ipv6 ? pdn_ipv6 : pdn_ipv4v6);
  if (type != sm::PdpType::ipv4) {
    ipv6.is_unspecified() ? out.u8(0).bytes(security::Block{})
                          : out.u8(prefix_length).address(ipv6);
  }
  if (type != sm::PdpType::ipv6) out.u32(given[Family::ipv4].low_bits());
  return out.take();
}

Octets encode_uli(Rai area, std::optional<uint16_t> cell, Rat rat) {
  constexpr uint8_t cgi_flag = 0x01, sai_flag = 0x02, rai_flag = 0x04, filler = 0xFF;
  Builder out;
  out.u8(cell ? (rat == Rat::utran ? sai_flag : cgi_flag) | rai_flag : rai_flag);
  if (cell) out.bytes(encode_plmn(area.plmn())).u16(area.lac()).u16(*cell);
  return out.number(area.number(), Rai::size).u8(filler).take();
}

Octets encode_plmn(Plmn plmn) { return Builder().number(plmn.octets, 3).take(); }

/// Quarters of an hour, as two swapped digits with the sign in the first (TS 24.008 10.5.3.8).
Octets encode_time_zone(TimeZone zone) {
  constexpr long quarter = 900, west = 0x08;
  const long quarters = std::abs(zone.seconds) / quarter;
  return {static_cast<uint8_t>(quarters % 10 << 4 | quarters / 10 | (zone.seconds < 0 ? west : 0)),
          static_cast<uint8_t>(zone.is_summer)};
}

std::optional<v1::MmContext> mm_context_in(const Ies& ies) noexcept {
  for (const Keys keys : {Keys::gsm_triplets, Keys::umts_and_cipher, Keys::gsm_quintuplets,
                          Keys::umts, Keys::umts_from_mme}) {
    if (const auto value = ies.find(mm_context_type(keys))) return read_mm_context(*value, keys);
  }
  return std::nullopt;
}

void add_mm_context(Draft& draft, const v1::MmContext& context, Rates ue_ambr, bool for_an_mme) {
  const Keys keys = !context.umts ? Keys::gsm_triplets
                    : for_an_mme  ? Keys::umts
                                  : Keys::umts_and_cipher;
  const bool has_ambr = ue_ambr != Rates();
  Builder out;
  out.u8(unsigned{code(keys)} << 5 | has_drx | context.key_sequence)
      .u8(has_ambr ? has_subscribed_ambr : 0)
      .u8(keys == Keys::umts ? 0 : code(context.cipher));
  context.umts ? out.bytes(context.ck).bytes(context.ik) : out.bytes(context.kc);
  out.u16(context.drx).bytes(has_ambr ? encode_ambr(ue_ambr) : Octets());
  out.lv({}).lv(context.network_capability.bytes());
  out.lv(context.imeisv.empty() ? Octets() : context.imeisv.tbcd());
  // No access restrictions, no voice domain preference, and nothing on rates above 16 Mbit/s.
  out.u8(0).lv({});
  if (context.umts) out.lv({});
  draft.add(mm_context_type(keys), out.take());
}

std::optional<PdnConnection> PdnConnection::read(const Ies& ies) {
  const auto address = [&](uint8_t instance, size_t size) {
    const Bytes value = ies.value({Ie::ip_address, instance});
    return value.size() == size ? value : Bytes();
  };
  PdnConnection pdn{read_apn(ies.value(Ie::apn)).value_or(""),
                    pdp_address(address(0, IpAddress::ipv4_size), address(1, IpAddress::ipv6_size)),
                    FTeid::read(ies.value(Ie::f_teid)).end, ambr_in(ies).value_or(Rates()),
                    indicates(ies, indication::subscribed_qos_change)};
  for (const Ies& each : ies.groups(Ie::bearer_context)) {
    const auto bearer = read_bearer_context(each);
    if (!bearer || std::ranges::count(pdn.bearers, bearer->ebi, &BearerContext::ebi) != 0) continue;
    pdn.bearers.insert(bearer->ebi == ebi_in(ies) ? pdn.bearers.begin() : pdn.bearers.end(),
                       *bearer);
  }
  if (pdn.apn.empty() || pdn.address.empty() || !pdn.pgw || pdn.bearers.empty() ||
      pdn.bearers.front().ebi != ebi_in(ies))
    return std::nullopt;
  return pdn;
}

void PdnConnection::add_to(Draft& draft) const {
  draft.group(Ie::pdn_connection, [&] {
    draft.add(Ie::apn, encode_apn(apn));
    for (const IpAddress each : sm::addresses_in(address))
      draft.add({Ie::ip_address, each.is_ipv4() ? uint8_t{0} : uint8_t{1}},
                Builder().address(each).take());
    draft.ebi(bearers.front().ebi).f_teid(0, InterfaceType::s5_pgw, pgw);
    for (const BearerContext& bearer : bearers) {
      draft.group(Ie::bearer_context, [&] {
        draft.ebi(bearer.ebi).add_if_any(Ie::tft, bearer.tft.bytes());
        draft.f_teid(0, InterfaceType::s4_sgw_user, bearer.sgw)
            .f_teid(1, InterfaceType::s5_pgw_user, bearer.pgw)
            .add(Ie::bearer_qos, encode_bearer_qos(bearer.qos))
            .add(Ie::container,
                 Builder().u8(bss_container).u8(has_sapi).u8(unsigned{bearer.sapi} << 4).take())
            .add(Ie::transaction_identifier, sm::linked_transaction(bearer.transaction));
      });
    }
    draft.add(Ie::ambr, encode_ambr(ambr));
    if (subscription_changed) draft.indicate({indication::subscribed_qos_change});
  });
}

}  // namespace flexgsn::wire::gtp::v2
