// What LLC and BSSGP take from a subscriber's record.
#pragma once

#include "controlplane/sgsn/subscriber/ports.hpp"
#include "wire/gb/redirection.hpp"

namespace flexgsn::controlplane {

inline wire::llc::Cipher cipher_of(const Subscriber& subscriber) {
  const wire::gtp::v1::MmContext& mm = subscriber.mm;
  wire::llc::Cipher cipher{mm.cipher, subscriber.gb.iov};
  if (mm.cipher == wire::security::Gea::gea3) wire::Writer(cipher.key).bytes(mm.kc).bytes(mm.kc);
  if (mm.cipher == wire::security::Gea::gea4) cipher.key = wire::security::kc128(mm.ck, mm.ik);
  return cipher;
}

/// Adds a Redirection Completed IE, if the message ends an attach or an update.
inline bool add_outcome(wire::Builder& ies, wire::Bytes message) {
  using enum wire::gmm::Type;
  using wire::bssgp::Outcome;
  const auto type = wire::gmm::type_of(message);
  const bool accepts = type == attach_accept || type == rau_accept;
  if (!accepts && type != attach_reject && type != rau_reject && type != authentication_reject)
    return false;
  ies.ie(wire::bssgp::Iei::redirection_completed,
         wire::code(accepts ? Outcome::accepted : Outcome::not_accepted), 1);
  return true;
}

inline wire::Octets imsi_value(const Subscriber& subscriber) {
  return wire::MobileIdentity{wire::MobileIdentity::Type::imsi, subscriber.imsi}.encode();
}

/// Those of a DL-UNITDATA. `subscriber` is null for a mobile that has no record.
inline wire::Octets downlink_ies(const Subscriber* subscriber) {
  using wire::bssgp::Iei;
  constexpr uint16_t ten_seconds = 1000;
  wire::Builder ies;
  ies.ie(Iei::pdu_lifetime, ten_seconds, 2);
  if (subscriber == nullptr) return ies.take();
  if (!subscriber->radio_capability.empty())
    ies.ie(Iei::radio_capability, subscriber->radio_capability.bytes());
  ies.ie(Iei::drx_parameters, subscriber->mm.drx, 2);
  if (!subscriber->imsi.empty()) ies.ie(Iei::imsi, imsi_value(*subscriber));
  return ies.take();
}

inline wire::Octets paging_pdu(const Subscriber& subscriber, wire::Ptmsi ptmsi) {
  using wire::bssgp::Iei;
  wire::Builder pdu;
  pdu.u8(wire::code(wire::bssgp::Type::paging_ps))
      .ie(Iei::imsi, imsi_value(subscriber))
      .ie(Iei::drx_parameters, subscriber.mm.drx, 2);
  pdu.ie(Iei::routing_area, subscriber.rai.number(), wire::Rai::size)
      .ie(Iei::qos_profile, wire::bssgp::signalling_profile, wire::bssgp::qos_profile_size);
  return pdu.ie(Iei::tmsi, ptmsi.value, wire::Ptmsi::size).take();
}

/// TS 48.018 10.3.2. `subscriber` is null for a mobile that has no record.
inline wire::Octets circuit_paging_pdu(const Subscriber* subscriber, const CircuitPaging& paging,
                                       std::optional<wire::Bvci> cell) {
  using wire::bssgp::Iei;
  wire::Builder pdu;
  pdu.u8(wire::code(wire::bssgp::Type::paging_cs))
      .ie(Iei::imsi, wire::MobileIdentity{wire::MobileIdentity::Type::imsi, paging.imsi}.encode())
      .ie(Iei::drx_parameters, subscriber != nullptr ? subscriber->mm.drx : 0, 2);
  if (cell) {
    pdu.ie(Iei::bvci, *cell, 2).ie(Iei::tlli, subscriber->gb.tlli.value, wire::Ptmsi::size);
  } else if (subscriber != nullptr) {
    pdu.ie(Iei::routing_area, subscriber->rai.number(), wire::Rai::size);
  } else {
    pdu.ie(Iei::location_area, paging.area.number() >> 8, wire::Rai::size - 1);
  }
  if (paging.channel_needed) pdu.ie(Iei::channel_needed, *paging.channel_needed, 1);
  if (paging.emlpp_priority) pdu.ie(Iei::emlpp_priority, *paging.emlpp_priority, 1);
  if (paging.tmsi) pdu.ie(Iei::tmsi, *paging.tmsi, wire::Ptmsi::size);
  if (paging.msc)
    pdu.ie(Iei::global_cn_id, uint64_t{paging.msc->plmn.octets} << 16 | paging.msc->id,
           wire::GlobalCnId::size);
  return pdu.take();
}

}  // namespace flexgsn::controlplane
