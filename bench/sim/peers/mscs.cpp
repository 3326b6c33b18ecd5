#include "sim/peers/mscs.hpp"

#include "drivers/failure.hpp"

namespace flexgsn::sim {

namespace bssap = wire::bssap;

Mscs::Mscs(controlplane::Timers& timers, const OpenSctp& open, const MemberConfigs& members) {
  if (!members.front()->gs)
    throw drivers::Failure("the first member has no Gs", "give it [gs], or leave out --mscs");
  for (const config::Msc& msc : members.front()->mscs)
    vlrs_.emplace_back(*this, timers, open, members, msc);
}

bool Mscs::up() const { return std::ranges::all_of(vlrs_, &Vlr::up); }

std::map<std::string, Mscs::Status> Mscs::status() const {
  std::map<std::string, Status> all;
  for (const Vlr& vlr : vlrs_) all[vlr.settings.name] = vlr.status;
  return all;
}

void Mscs::register_at(Vlr* vlr, wire::Imsi imsi) {
  if (Vlr* old = std::exchange(registrations_[imsi.key()], vlr)) --old->status.registered;
  if (vlr != nullptr) ++vlr->status.registered;
}

Mscs::Vlr::Vlr(Mscs& all, controlplane::Timers& timers, const OpenSctp& open,
               const MemberConfigs& members, config::Msc own)
    : settings(std::move(own)),
      all_(all),
      subsystem_(settings.subsystem.value_or(members.front()->gs->subsystem)),
      point_(timers, open, members, settings.point_code) {
  point_.stack().bind(subsystem_, *this);
  for (const auto& member : members) {
    if (!member->gs || !point_.has_link_to(member->sigtran->point_code)) continue;
    members_.push_back(member->sigtran->point_code);
    point_.stack().watch({members_.back(), member->gs->subsystem});
  }
  point_.stack().start();
}

bool Mscs::Vlr::up() const {
  return std::ranges::all_of(members_,
                             [&](auto each) { return point_.stack().is_reachable(each); });
}

dataplane::Drop Mscs::Vlr::receive(const sigtran::Address& from, wire::Bytes bytes) {
  using enum bssap::Type;
  const auto message = bssap::parse(bytes);
  ++status.received[message ? to_string(message->type) : "faulty"];
  if (!message) return dataplane::Drop::bssap_malformed;
  const auto answer = [&](const bssap::Message& with) {
    point_.stack().send(subsystem_, from, encode(with));
  };
  if (message->type == reset_indication) answer({.type = reset_ack, .vlr_number = settings.number});
  if (!message->imsi) return dataplane::Drop::none;
  if (message->type == location_update_request) {
    answer(update_location(*message));
    return dataplane::Drop::none;
  }
  const bool is_here = all_.registrations_[message->imsi->key()] == this;
  if (!is_here) ++status.strays;
  if (message->type == gprs_detach_indication) answer({gprs_detach_ack, message->imsi});
  if (message->type == imsi_detach_indication) {
    if (is_here) all_.register_at(nullptr, *message->imsi);
    answer({imsi_detach_ack, message->imsi});
  }
  return dataplane::Drop::none;
}

bssap::Message Mscs::Vlr::update_location(const bssap::Message& request) {
  const wire::Rai area = request.cell->rai;
  bssap::Message accept{.type = bssap::Type::location_update_accept,
                        .imsi = request.imsi,
                        .location_area = wire::Rai(area.plmn(), area.lac(), 0)};
  if (all_.registrations_[request.imsi->key()] != this || !request.has_valid_tmsi.value_or(true))
    accept.identity = {wire::MobileIdentity::Type::tmsi, {}, {next_tmsi()}};
  all_.register_at(this, *request.imsi);
  return accept;
}

uint32_t Mscs::Vlr::next_tmsi() {
  // The NRI lies from bit 23 down, and the two highest bits stay clear (TS 23.003 2.4).
  constexpr unsigned nri_end = 24;
  constexpr uint32_t above_nri = 0x3F;
  const unsigned below = nri_end - settings.nri_length;
  const uint32_t nri = settings.nris.empty() ? 0 : settings.nris.front().value.first;
  ++tmsis_;
  return (tmsis_ >> below & above_nri) << nri_end | nri << below | tmsis_ % (1U << below);
}

}  // namespace flexgsn::sim
