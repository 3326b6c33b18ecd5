// What VLRs start: paging (TS 29.018 5), alerts (7), resets (11), questions (14) and faults (16).
#include "controlplane/sgsn/gs/gs.hpp"

namespace flexgsn::controlplane {

Drop Gs::receive(const sigtran::Address& from, wire::Bytes bytes) {
  using wire::bssap::Type;
  Msc* msc = mscs_.find(from.point_code);
  if (msc == nullptr) return Drop::bssap_unexpected;
  const auto message = wire::bssap::parse(bytes);
  if (!message) {
    // An answer to a faulty status could go back and forth for ever.
    if (!bytes.empty() && Type{bytes[0]} != Type::mobile_status)
      mscs_.send(*msc, status_for(message.error(), bytes));
    return Drop::bssap_malformed;
  }
  if (message->imsi) core_.note(*message->imsi, "from the VLR:", to_string(message->type));
  switch (message->type) {
    case Type::location_update_accept:
    case Type::location_update_reject: return receive_answer(*msc, *message, bytes);
    case Type::gprs_detach_ack:
    case Type::imsi_detach_ack: return receive_detach_ack(*msc, *message);
    case Type::reset_indication:
    case Type::reset_ack: return receive_reset(*msc, *message, bytes);
    case Type::paging_request: page(*msc, *message); return Drop::none;
    case Type::alert_request: alert(*msc, *message->imsi); return Drop::none;
    case Type::ms_information_request: inform(*msc, *message); return Drop::none;
    case Type::mobile_status: receive_status(*msc, *message); return Drop::none;
    default:
      // One that only an SGSN sends counts as unknown (16.3).
      mscs_.send(*msc, wire::bssap::status_for({wire::bssap::Cause::message_unknown, message->imsi},
                                               bytes));
      return Drop::bssap_malformed;
  }
}

void Gs::reachability_changed(config::PointCode peer, bool reachable) {
  Msc* msc = mscs_.find(peer);
  if (msc != nullptr && reachable) mscs_.announce_restart(*msc);
}

Drop Gs::receive_reset(Msc& msc, const Message& message, wire::Bytes bytes) {
  if (!message.vlr_number) {
    mscs_.send(msc, wire::bssap::status_for({wire::bssap::Cause::conditional_ie_error}, bytes));
    return Drop::bssap_malformed;
  }
  if (message.type == wire::bssap::Type::reset_ack) {
    msc.t12_2.stop();
    return std::exchange(msc.knows_of_restart, true) ? Drop::bssap_unexpected : Drop::none;
  }
  // Each of its subscribers is registered again at its next update, even a periodic one.
  ++msc.resets;
  core_.count(Event::vlr_resets);
  mscs_.send(msc, {.type = wire::bssap::Type::reset_ack, .sgsn_number = mscs_.settings().number});
  return Drop::none;
}

Drop Gs::receive_detach_ack(const Msc& msc, const Message& message) {
  const auto found = indications_.find(message.imsi->key());
  if (found == indications_.end() || found->second.to.point_code != msc.settings.point_code ||
      found->second.message.gprs_detach.has_value() !=
          (message.type == wire::bssap::Type::gprs_detach_ack))
    return Drop::bssap_unexpected;
  indications_.erase(found);
  return Drop::none;
}

/// A VLR that could not make sense of a request will not answer it.
void Gs::receive_status(const Msc& msc, const Message& status) {
  const auto quoted = wire::bssap::parse(*status.erroneous);
  const auto imsi = status.imsi ? status.imsi : quoted ? quoted->imsi : quoted.error().imsi;
  if (!imsi || status.erroneous->front() != wire::code(wire::bssap::Type::location_update_request))
    return;
  const auto found = updates_.find(imsi->key());
  if (found != updates_.end() && found->second.subscriber->gs.msc == msc.slot)
    conclude(*imsi, {wire::gmm::Cause::network_failure});
}

void Gs::page(const Msc& msc, const Message& request) {
  using wire::bssap::Type;
  const auto cause = try_paging(msc, request);
  core_.count(cause ? Event::cs_pagings_rejected : Event::cs_pagings);
  if (!cause) return;
  const bool is_away = cause == wire::bssap::Cause::ms_unreachable;
  mscs_.send(msc, {.type = is_away ? Type::ms_unreachable : Type::paging_reject,
                   .imsi = request.imsi,
                   .cause = cause});
}

std::optional<wire::bssap::Cause> Gs::try_paging(const Msc& msc, const Message& request) {
  using wire::bssap::Cause;
  CircuitPaging paging{*request.imsi,          request.tmsi,           {},
                       request.channel_needed, request.emlpp_priority, request.cn_id};
  const auto page_in = [&](const Subscriber* subscriber, wire::Rai area) {
    paging.area = area;
    if (!request.cn_id && msc.settings.cn_id) paging.msc = {area.plmn(), *msc.settings.cn_id};
    return core_.access->page_for_msc(subscriber, paging);
  };
  const Subscriber* subscriber = core_.subscribers.find(*request.imsi);
  if (subscriber != nullptr && subscriber->gs)
    return page_in(subscriber, subscriber->rai) ? std::nullopt
                                                : std::optional(Cause::ms_unreachable);
  if (attached(*request.imsi) != nullptr) return Cause::detached_for_non_gprs;

  // While 'SGSN-Reset' holds, it may be one that this node has forgotten.
  const Duration t12_1 =
      mscs_.settings().timers.t12_1.value_or(core_.settings().timers.mobile_reachable);
  if (core_.now() >= started_ + t12_1) return Cause::imsi_unknown;
  bool paged = request.location_area && page_in(nullptr, *request.location_area);
  if (!request.location_area) {
    for (const wire::Rai area : msc.settings.location_areas)
      paged = page_in(nullptr, area) || paged;
  }
  return paged ? std::nullopt : std::optional(Cause::imsi_unknown);
}

void Gs::alert(const Msc& msc, wire::Imsi imsi) {
  using wire::bssap::Type;
  Subscriber* subscriber = attached(imsi);
  // Any other is next heard of by a location update.
  if (subscriber != nullptr && subscriber->gs.msc == msc.slot) subscriber->gs.alert = true;
  mscs_.send(msc, {.type = subscriber != nullptr ? Type::alert_ack : Type::alert_reject,
                   .imsi = imsi,
                   .cause = wire::bssap::Cause::imsi_unknown});
}

void Gs::inform(const Msc& msc, const Message& request) {
  using enum wire::bssap::Information;
  using wire::bssap::MobileState;
  constexpr auto type = wire::bssap::Type::ms_information_response;
  const auto asks_for = [&](std::initializer_list<wire::bssap::Information> any) {
    return std::ranges::count(any, *request.requested) != 0;
  };
  const Subscriber* subscriber = attached(*request.imsi);
  Message response{.type = type, .imsi = request.imsi};
  if (subscriber == nullptr || *request.requested < ptmsi || *request.requested > location) {
    response.state = subscriber == nullptr ? MobileState::imsi_unknown : MobileState::not_supported;
    mscs_.send(msc, response);
    return;
  }
  if (asks_for({location})) {
    response = about(*subscriber, type);
    response.minutes_since_contact = minutes_since_contact(*subscriber);
  }
  if (subscriber->ptmsi && asks_for({ptmsi, ptmsi_and_imei, ptmsi_and_imeisv, all_identities}))
    response.ptmsi = subscriber->ptmsi.ptmsi.value;
  if (const wire::Digits known = subscriber->mm.imeisv; known.size() == wire::Digits::most) {
    // An IMEI has a spare digit, 0, in place of the two of the software version (TS 23.003 6.2).
    if (asks_for({imei, ptmsi_and_imei, imei_and_imeisv, all_identities}))
      response.imei = wire::Digits::parse(to_string(known).substr(0, known.size() - 2) + '0');
    if (asks_for({imeisv, ptmsi_and_imeisv, imei_and_imeisv, all_identities}))
      response.imeisv = known;
  }
  const MobileState state = !subscriber->on_iu && subscriber->gb.suspended ? MobileState::suspended
                            : core_.access->is_ready(*subscriber)          ? MobileState::ready
                                                                           : MobileState::standby;
  response.state =
      static_cast<MobileState>(wire::code(state) + (subscriber->contexts().empty() ? 0 : 1));
  mscs_.send(msc, response);
}

Subscriber* Gs::attached(wire::Imsi imsi) const {
  Subscriber* subscriber = core_.subscribers.find(imsi);
  return subscriber != nullptr && subscriber->state == Subscriber::State::attached ? subscriber
                                                                                   : nullptr;
}

uint16_t Gs::minutes_since_contact(const Subscriber& subscriber) const {
  const auto age =
      std::chrono::floor<std::chrono::minutes>(core_.now() - core_.access->last_heard(subscriber));
  return static_cast<uint16_t>(std::clamp<int64_t>(age.count(), 0, INT16_MAX));
}

}  // namespace flexgsn::controlplane
