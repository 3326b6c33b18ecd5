// What mobiles start: location updates (TS 29.018 6) and detaches (8, 9 and 10).
#include "controlplane/sgsn/gs/gs.hpp"

namespace flexgsn::controlplane {

void Gs::configure() {
  if (!std::exchange(is_bound_, true)) stack_.bind(mscs_.settings().subsystem, *this);
  mscs_.configure();
  non_broadcast_rais_.clear();
  for (const config::Member& member : core_.setup.config->members) {
    if (member.non_broadcast_rai)
      non_broadcast_rais_.insert(member.non_broadcast_rai->value.number());
  }
}

void Gs::drain(Msc& msc, MscDrain::Plan plan) {
  msc.closed = true;
  if (msc.drain && msc.drain->phase() != MscDrain::Phase::drained) return msc.drain->replan(plan);
  drains_ = static_cast<uint8_t>(drains_ % UINT8_MAX + 1);
  msc.drain = std::make_unique<MscDrain>(core_, mscs_, msc, plan, drains_);
}

Task<Vlrs::Answer> Gs::update(Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                              Origin origin) {
  // A mobile that updates only its routing area sees to the circuit side by itself.
  if (!request.combined && !request.periodic) part(subscriber, Parting::silent);
  if (!request.combined && !subscriber.gs) co_return Answer();
  if (is_settled(subscriber, request, origin.area)) {
    note_activity(subscriber);
    co_return Answer();
  }
  if (Msc* msc = msc_for(subscriber, request, origin.area)) {
    Pending<Answer> answer = request_update(subscriber, request, origin.area, *msc);
    co_return co_await answer;
  }
  core_.count(Event::location_updates_failed);
  if (request.periodic) co_return Answer();
  part(subscriber, Parting::silent);
  co_return Answer{wire::gmm::Cause::msc_not_reachable};
}

/// Whether its VLR has no need to hear of the request (6.2.1), and may keep it.
bool Gs::is_settled(const Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                    wire::Rai area) const {
  const GsAssociation& gs = subscriber.gs;
  if (!gs || !gs.confirmed) return false;
  const Msc& own = mscs_.at(gs.msc);
  if (gs.resets != own.resets || !own.listed || !own.serves(area) || request.imsi_attach ||
      request.type == wire::gmm::Type::attach_request ||
      location_area_of(subscriber.rai) != location_area_of(area))
    return false;
  // Phase one leaves those that stand still, unless they have missed phase two.
  const bool stays = !own.is_closed() || (request.periodic && gs.swept_by == 0);
  return stays && mscs_.is_reachable(own);
}

Msc* Gs::msc_for(const Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                 wire::Rai area) const {
  Msc* own = subscriber.gs ? &mscs_.at(subscriber.gs.msc) : nullptr;
  const bool may_stay =
      own != nullptr && own->listed && own->serves(area) && mscs_.is_reachable(*own);
  // A periodic update does not say which MSC the TMSI is from.
  if (request.periodic && may_stay && !own->is_closed()) return own;
  Msc* chosen = mscs_.choose({area, subscriber.imsi,
                              request.lacks_tmsi ? std::nullopt : request.tmsi_nri_bits,
                              request.low_priority});
  // A closed MSC is better than none.
  return chosen == nullptr && may_stay ? own : chosen;
}

Pending<Vlrs::Answer> Gs::request_update(Subscriber& subscriber,
                                         const wire::gmm::FirstMessage& request, wire::Rai area,
                                         Msc& msc) {
  using wire::bssap::UpdateType;
  const wire::Imsi imsi = subscriber.imsi;
  // A repetition would end the association that is now being made.
  const auto indication = indications_.find(imsi.key());
  if (indication != indications_.end() &&
      indication->second.to.point_code == msc.settings.point_code)
    indications_.erase(indication);
  const auto other = updates_.find(imsi.key());
  if (other != updates_.end() && other->second.subscriber != &subscriber)
    part(*other->second.subscriber, Parting::silent);

  const auto expire = [this, imsi] { conclude(imsi, {wire::gmm::Cause::msc_not_reachable}); };
  Update& update = updates_.try_emplace(imsi.key(), core_.environment.timers, expire).first->second;
  GsAssociation& gs = subscriber.gs;
  if (gs.msc != msc.slot) {
    if (gs) --mscs_.at(gs.msc).associations;
    if (gs && update.from == 0) {
      update.from = gs.msc;
      update.swept = gs.swept_by != 0;
      ++mscs_.at(gs.msc).leaving;
    }
    if (update.from == msc.slot) --mscs_.at(std::exchange(update.from, 0)).leaving;
    ++msc.associations;
  }
  gs = {.msc = msc.slot, .resets = msc.resets, .low_priority = request.low_priority};

  Message message = about(subscriber, wire::bssap::Type::location_update_request);
  const bool attaches = request.type == wire::gmm::Type::attach_request || request.imsi_attach;
  message.update_type = attaches || update.from != 0 ? UpdateType::imsi_attach : UpdateType::normal;
  message.cell = {area, message.cell->identity};
  if (message.service_area) message.service_area->rai = location_area_of(area);
  message.classmark = wire::bssap::usual_classmark;
  // A non-broadcast RAI is no place that a VLR knows.
  if (!non_broadcast_rais_.contains(request.old_rai.number()))
    message.location_area = location_area_of(request.old_rai);
  if (request.lacks_tmsi) message.has_valid_tmsi = false;
  if (subscriber.mm.imeisv.size() == wire::Digits::most) message.imeisv = subscriber.mm.imeisv;

  Pending<Answer> answer;
  update.subscriber = &subscriber;
  update.area = location_area_of(area);
  update.promise = Pending<Answer>::Promise(answer);
  update.t6_1.start(mscs_.send(msc, message) ? Duration(mscs_.settings().timers.t6_1) : Duration());
  return answer;
}

Drop Gs::receive_answer(const Msc& msc, const Message& message, wire::Bytes bytes) {
  const bool accepts = message.type == wire::bssap::Type::location_update_accept;
  const auto found = updates_.find(message.imsi->key());
  if (found == updates_.end() || found->second.subscriber->gs.msc != msc.slot) {
    // The VLR must not go on believing in an association that this end lacks (6.2.4).
    const Subscriber* subscriber = core_.subscribers.find(*message.imsi);
    if (accepts && (subscriber == nullptr || subscriber->gs.msc != msc.slot) &&
        !indications_.contains(message.imsi->key()))
      mscs_.send(msc, wire::bssap::status_for(
                          {wire::bssap::Cause::incompatible_with_state, message.imsi}, bytes));
    return Drop::bssap_unexpected;
  }
  // It answers a request from the location area before.
  if (accepts && message.location_area != found->second.area) return Drop::bssap_unexpected;
  conclude(*message.imsi, accepts ? Answer{std::nullopt, message.identity}
                                  : Answer{wire::gmm::Cause{*message.reject_cause}});
  return Drop::none;
}

void Gs::conclude(wire::Imsi imsi, const Answer& answer) {
  using Tally = MscDrain::Tally;
  auto held = updates_.extract(imsi.key());
  Update& update = held.mapped();
  update.t6_1.stop();
  Subscriber& subscriber = *update.subscriber;
  core_.count(answer.refusal ? Event::location_updates_failed : Event::location_updates_accepted);
  if (!answer.refusal) {
    if (update.from != 0) core_.count(Event::msc_changes);
    settle_move(update, update.swept ? &Tally::moved_by_sweep : &Tally::moved_at_update);
    subscriber.gs.confirmed = !answer.identity;
    update.promise.keep(answer);
    return;
  }
  settle_move(update, &Tally::refused);
  dissociate(subscriber, &Tally::refused);
  update.promise.keep(answer);
}

void Gs::settle_move(Update& update, uint64_t MscDrain::Tally::*outcome) {
  if (update.from == 0) return;
  Msc& old = mscs_.at(std::exchange(update.from, 0));
  --old.leaving;
  if (old.drain) ++(old.drain->tally.*outcome);
}

void Gs::dissociate(Subscriber& subscriber, uint64_t MscDrain::Tally::*outcome) {
  Msc& msc = mscs_.at(std::exchange(subscriber.gs, {}).msc);
  --msc.associations;
  if (msc.drain) ++(msc.drain->tally.*outcome);
}

void Gs::confirm_tmsi(Subscriber& subscriber) {
  if (!subscriber.gs) return;
  subscriber.gs.confirmed = true;
  mscs_.send(mscs_.at(subscriber.gs.msc),
             about(subscriber, wire::bssap::Type::tmsi_reallocation_complete));
}

void Gs::note_activity(Subscriber& subscriber) {
  if (!subscriber.gs.alert) return;
  subscriber.gs.alert = false;
  mscs_.send(mscs_.at(subscriber.gs.msc),
             about(subscriber, wire::bssap::Type::ms_activity_indication));
}

void Gs::part(Subscriber& subscriber, Parting why) {
  if (!subscriber.gs) return;
  const auto found = updates_.find(subscriber.imsi.key());
  if (found != updates_.end() && found->second.subscriber == &subscriber) {
    settle_move(found->second, &MscDrain::Tally::detached);
    // A procedure that outlives this must not wait for ever.
    if (found->second.promise.wanted())
      core_.later([promise = found->second.promise] {
        promise.keep({wire::gmm::Cause::msc_not_reachable});
      });
    updates_.erase(found);
  }
  if (why != Parting::silent) indicate_detach(subscriber, why);
  dissociate(subscriber, &MscDrain::Tally::detached);
}

/// To the MSC that has it, whatever the table says by now (TS 23.236 4.5a.2).
void Gs::indicate_detach(const Subscriber& subscriber, Parting why) {
  using wire::bssap::GprsDetach;
  using wire::bssap::ImsiDetach;
  // Beyond so many, each is sent only once.
  constexpr size_t most_repeated = 65536;
  const config::GsTimers& timers = mscs_.settings().timers;
  Message message = about(subscriber, wire::bssap::Type::imsi_detach_indication);
  Duration patience = timers.t9;
  if (why == Parting::imsi_by_mobile) {
    message.imsi_detach = ImsiDetach::by_mobile;
  } else if (why == Parting::combined_by_mobile) {
    message.imsi_detach = ImsiDetach::combined;
  } else if (why == Parting::implicit) {
    message.imsi_detach = ImsiDetach::implicit;
    message.minutes_since_contact = minutes_since_contact(subscriber);
    patience = timers.t10;
  } else {
    message.type = wire::bssap::Type::gprs_detach_indication;
    message.gprs_detach = why == Parting::gprs_by_mobile    ? GprsDetach::by_mobile
                          : why == Parting::gprs_by_network ? GprsDetach::by_network
                                                            : GprsDetach::not_allowed;
    patience = timers.t8;
  }
  const sigtran::Address to = mscs_.address_of(mscs_.at(subscriber.gs.msc));
  mscs_.send(to, message);
  if (timers.retries == 0 || indications_.size() >= most_repeated) return;
  const auto repeat = [this, imsi = subscriber.imsi] { repeat_indication(imsi); };
  Indication& indication =
      indications_.try_emplace(subscriber.imsi.key(), core_.environment.timers, repeat)
          .first->second;
  indication.to = to;
  indication.message = std::move(message);
  indication.patience = patience;
  indication.repeats_left = timers.retries;
  indication.timer.start(patience);
}

void Gs::repeat_indication(wire::Imsi imsi) {
  Indication& indication = indications_.at(imsi.key());
  if (indication.repeats_left-- == 0) {
    indications_.erase(imsi.key());
    return;
  }
  mscs_.send(indication.to, indication.message);
  indication.timer.start(indication.patience);
}

wire::bssap::Message Gs::about(const Subscriber& subscriber, wire::bssap::Type type) const {
  Message message{.type = type, .imsi = subscriber.imsi, .sgsn_number = mscs_.settings().number};
  const auto place = core_.access->cell_of(subscriber);
  if (!subscriber.on_iu) {
    message.cell = place;
  } else if (place) {
    message.service_area = {location_area_of(place->rai), place->identity};
  }
  // On Iu the request's cell is the routing area alone (17.1.11).
  if (!message.cell && type == wire::bssap::Type::location_update_request)
    message.cell = {subscriber.rai, 0};
  return message;
}

}  // namespace flexgsn::controlplane
