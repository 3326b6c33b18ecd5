#include "controlplane/sgsn/gmm/mobility.hpp"

#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace gmm = wire::gmm;

namespace {

/// False for a late response to an earlier challenge, which has another reference number.
bool fits(wire::Bytes question, wire::Bytes answer) {
  return gmm::type_of(question) != gmm::Type::authentication_request ||
         gmm::type_of(answer) != gmm::Type::authentication_response ||
         gmm::AuthenticationResponse::read(answer).reference == gmm::reference_in(question);
}

}  // namespace

Mobility::Mobility(Core& core)
    : core_(core), sweeper_(core.environment.timers, [this] { sweep(); }) {
  sweep();
}

void Mobility::configure() {
  spaces_.clear();
  const auto& rai = core_.setup.config->self().non_broadcast_rai;
  core_.subscribers.non_broadcast_rai = rai ? std::optional(rai->value) : std::nullopt;
  core_.ptmsis.reuse_delay = core_.settings().timers.ptmsi_reuse;
}

Subscriber* Mobility::named_in(const Origin& origin, Subscriber* alias,
                               const FirstMessage& first) const {
  // A mobile hears all that is sent to its local TLLI, so no other may be served under that.
  Subscriber* listener =
      origin.on_iu ? nullptr : core_.subscribers.find(wire::Ptmsi{origin.tlli.value});
  if (listener != nullptr && (listener->state != State::attached || listener->on_iu))
    listener = nullptr;
  if (first.type == gmm::Type::attach_request)
    return core_.hlr->authenticates() ? listener : nullptr;
  if (Subscriber* holder = core_.subscribers.find(first.old_rai, origin.tlli.ptmsi()))
    return holder;
  // One that has been taken over asks under its old identity until the accept reaches it.
  if (alias != nullptr && alias->state == State::attached && !alias->ptmsi &&
      alias->old_rai == first.old_rai && origin.tlli.ptmsi())
    return alias;
  return listener;
}

Drop Mobility::request(const Origin& origin, Subscriber* bound, Subscriber* alias,
                       wire::Bytes message, const FirstMessage& first) {
  Subscriber* own = named_in(origin, alias, first);
  const wire::MobileIdentity identity = wire::MobileIdentity::read(first.identity);
  const Subscriber* known = own != nullptr ? own : bound;
  core_.heard(known != nullptr ? known->imsi : identity.digits, wire::code(first.type));

  if (Procedure* running = bound != nullptr ? bound->lane.current() : nullptr;
      running != nullptr && !running->has_answered &&
      gmm::is_same_request(message, running->request())) {
    core_.count(Event::requests_repeated);
    if (!running->question().empty()) {
      core_.said(*bound, running->question());
      core_.access->send_again(*bound, running->question());
    }
    return Drop::none;
  }
  // A detach by the network goes on (TS 24.008 4.7.4.2.4).
  if (own != nullptr && own->state == State::detaching && !origin.on_iu)
    return Drop::nas_unexpected;
  if (own != nullptr && identity.type == wire::MobileIdentity::Type::imsi &&
      identity.digits != own->imsi)
    return Drop::nas_unproved;
  if (bound != nullptr && bound != own) displace(*bound);
  if (redirect(origin, own, first)) return Drop::none;
  if (own == nullptr) return admit(origin, message, first);

  // On Iu only the security mode shows whose a connection is.
  const bool is_proof =
      is_signed(*own, origin, first) && !(origin.on_iu && core_.hlr->authenticates());
  return is_proof || bound == own
             ? begin_update(origin, *own, message, was_away(*own, first))
             : open_claim(origin, message,
                          claim_on(*own, origin.on_iu && is_trusted(*own, origin, first),
                                   was_away(*own, first)));
}

Drop Mobility::begin_update(const Origin& origin, Subscriber& own, wire::Bytes message,
                            bool was_away) {
  if (own.state == State::detaching)
    return origin.on_iu ? resume_detach(origin, own, message) : Drop::nas_unexpected;
  own.lane.cancel();
  // Its downlink must not follow a mobile that has yet to prove itself.
  own.holding = own.holding || (!origin.is_proved() &&
                                !is_signed(own, origin, *gmm::parse_first_message(message)));
  core_.access->bind(own, origin);
  start(own, message,
        [&](Procedure& procedure) { return update(own, procedure, origin, was_away); });
  return Drop::none;
}

Drop Mobility::admit(const Origin& origin, wire::Bytes message, const FirstMessage& first) {
  const bool attaches = first.type == gmm::Type::attach_request;
  const uint32_t rate =
      attaches ? core_.settings().attach_rate : core_.settings().inter_sgsn_rau_rate;
  if (rate != 0 && !(attaches ? attaches_ : takeovers_).admit(core_.now(), rate)) {
    core_.count(Event::requests_throttled);
    return refuse(origin, first, Cause::congestion);
  }
  const config::Capacity& capacity = core_.setup.config->capacity;
  if (!arrivals_.admits(origin.source, capacity.arrivals) ||
      core_.subscribers.size() - claimants_.used() >= capacity.subscribers) {
    core_.environment.counters.count(Drop::sgsn_busy);
    return refuse(origin, first, Cause::congestion);
  }
  Subscriber& arrival = core_.subscribers.add();
  arrivals_.take(origin.source, &arrival);
  arrival.holding = true;
  arrival.proved_on_iu = arrival.announced_on_iu = origin.on_iu;
  arrival.leaving.came_by = Ways::nri_bits(origin.tlli);
  core_.access->bind(arrival, origin);
  start(arrival, message, [&](Procedure& procedure) {
    return attaches ? attach(arrival, procedure, origin) : take_over(arrival, procedure, origin);
  });
  return Drop::none;
}

void Mobility::displace(Subscriber& bound) {
  if (bound.state == State::arriving) return erase(bound);
  if (bound.state == State::attached) bound.lane.cancel();
  core_.access->unbind(bound);
  if (bound.on_iu != bound.proved_on_iu) core_.access->stand_by(bound);
}

/// Without T3346, since a mobile that cannot verify that timer waits for a quarter of an hour or
/// more.
Drop Mobility::refuse(const Origin& origin, const FirstMessage& request, Cause cause) {
  return core_.access->refuse(origin, count_reject(request.type, cause))
             ? Drop::none
             : Drop::reject_rate_limited;
}

wire::Octets Mobility::count_reject(gmm::Type request, Cause cause) const {
  using enum gmm::Type;
  core_.count(request == attach_request ? Event::attaches_rejected
              : request == rau_request  ? Event::updates_rejected
                                        : Event::service_requests_rejected);
  return encode(request == attach_request ? attach_reject
                : request == rau_request  ? rau_reject
                                          : service_reject,
                cause);
}

Drop Mobility::receive(Subscriber& subscriber, wire::Bytes message, Procedure* service) {
  using enum gmm::Type;
  const auto type = gmm::type_of(message);
  if (type != detach_request) note_activity(subscriber);
  if (!type) return core_.sessions->receive(subscriber, message);
  core_.heard(subscriber.imsi, message[1]);
  switch (*type) {
    case detach_request: return receive_detach(subscriber, message);
    case attach_complete:
    case rau_complete:
    case reallocation_complete: receive_complete(subscriber, *type); return Drop::none;
    case status: return Drop::none;
    case detach_accept:
    case authentication_response:
    case authentication_failure:
    case identity_response: {
      Procedure* running =
          service != nullptr && *type != detach_accept ? service : subscriber.lane.current();
      return running != nullptr && fits(running->question(), message) &&
                     running->offer(message[1], message)
                 ? Drop::none
                 : Drop::nas_unexpected;
    }
    default:
      core_.send(subscriber, encode(status, *type == attach_request || *type == rau_request
                                                ? Cause::invalid_mandatory_information
                                                : Cause::message_type_unknown));
      return Drop::nas_malformed;
  }
}

Drop Mobility::receive_from_stranger(const Origin& origin, wire::Bytes message) {
  const auto ptmsi = origin.tlli.ptmsi();
  // Another member has given it this identity, and still serves it until its next update.
  if (ptmsi && is_offload_identity(*ptmsi)) return Drop::unknown_mobile;
  const auto type = gmm::type_of(message);
  if (type == gmm::Type::attach_request || type == gmm::Type::rau_request) {
    core_.environment.counters.count(refuse(origin, {*type}, Cause::invalid_mandatory_information));
    return Drop::nas_malformed;
  }
  if (type == gmm::Type::detach_request && !gmm::DetachRequest::read(message).power_off)
    core_.access->refuse(origin, gmm::detach_accept());
  // It takes itself for attached. Under any other TLLI it is in the middle of a request.
  if (!type && ptmsi && origin.tlli == wire::Tlli::local(*ptmsi))
    core_.access->refuse(origin, gmm::detach_request(true));
  return Drop::unknown_mobile;
}

/// One that comes under the new TLLI has confirmed that already. Under the old one, it may be a
/// late message of the offload before, so there it confirms nothing. Iu has no late messages.
void Mobility::receive_complete(Subscriber& subscriber, gmm::Type type) {
  const auto used = subscriber.gb.tlli.ptmsi().value_or(wire::Ptmsi());
  Procedure* running = subscriber.lane.current();
  if (!subscriber.new_ptmsi) {
    if (running != nullptr && type == gmm::Type::reallocation_complete)
      running->offer(wire::code(type), {});
  } else if (subscriber.on_iu ||
             (!is_offload_identity(used) && !is_offload_identity(subscriber.new_ptmsi.ptmsi))) {
    confirm(subscriber);
  }
}

void Mobility::confirm(Subscriber& subscriber) {
  if (!subscriber.new_ptmsi) return;
  if (is_offload_identity(subscriber.ptmsi.ptmsi) &&
      !is_offload_identity(subscriber.new_ptmsi.ptmsi))
    core_.offload->note_return(subscriber);
  give_up(subscriber, subscriber.ptmsi);
  subscriber.ptmsi = std::exchange(subscriber.new_ptmsi, {});
  subscriber.old_rai = subscriber.rai;
  core_.access->settle(subscriber);
  if (subscriber.connections && subscriber.connections->disowned != 0) {
    core_.sessions->keep_only(
        subscriber, static_cast<uint16_t>(~std::exchange(subscriber.connections->disowned, 0)));
  }
  if (Procedure* running = subscriber.lane.current())
    running->offer(wire::code(gmm::Type::reallocation_complete), {});
}

void Mobility::repair_link(Subscriber& subscriber) {
  core_.count(Event::links_repaired);
  start(subscriber, {},
        [&](Procedure& procedure) { return run_link_repair(subscriber, procedure); });
}

/// What fails stays in doubt, and the next frame that cannot be deciphered starts this again.
Task<> Mobility::run_link_repair(Subscriber& subscriber, Procedure& procedure) {
  co_await core_.access->reopen(subscriber, procedure, false);
  if (subscriber.has_key_in_doubt) co_await challenge(subscriber, procedure);
  subscriber.holding = false;
  core_.tunnels->publish(subscriber);
}

bool Mobility::reallocate(Subscriber& subscriber) {
  if (subscriber.lane.current() != nullptr ||
      !offer_ptmsi(subscriber, subscriber.rai, subscriber.pooled))
    return false;
  const gmm::Accept command{gmm::Type::reallocation_command, subscriber.rai,
                            subscriber.new_ptmsi.ptmsi, subscriber.new_ptmsi.signature};
  start(subscriber, {},
        [&](Procedure& procedure) { return announce(subscriber, procedure, encode(command)); });
  return true;
}

/// Without an answer both P-TMSIs stay valid.
Task<> Mobility::announce(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                          bool has_tmsi) {
  const Procedure::Message answer =
      co_await core_.ask(subscriber, procedure, std::move(message), core_.settings().timers.t3350,
                         gmm::Type::reallocation_complete);
  if (answer && has_tmsi) core_.vlrs->confirm_tmsi(subscriber);
}

const std::vector<PtmsiEngine::SpaceId>& Mobility::spaces_for(wire::Rai rai, bool pooled) {
  const config::Config& config = *core_.setup.config;
  const dataplane::Area& area = core_.tables().pool.area(rai);
  const bool in_pool = area.kind == dataplane::Area::Kind::pooled;
  const auto [entry, added] = spaces_.try_emplace({in_pool ? area.scope : UINT16_MAX, pooled});
  if (!added) return entry->second;
  unsigned length = area.nri_length;
  std::vector<wire::Nri> nris;
  for (wire::Nri nri = 0; in_pool && nri >> length == 0; ++nri) {
    if (core_.tables().pool.owners[area.position + nri] == config.sgsn->member) nris.push_back(nri);
  }
  // Outside its pools it uses the NRIs of the first, so that the mobile stays with it inside.
  if (nris.empty()) {
    const auto& pools = config.self().pools;
    length = pools.empty() ? 0 : config.pools[pools.front().pool].nri_length;
    for (const auto& range :
         pools.empty() ? std::vector<config::NriRange>() : values_of(pools.front().nris)) {
      for (wire::Nri nri = range.first; nri <= range.last; ++nri) nris.push_back(nri);
    }
  }
  if (!pooled || nris.empty()) nris = {length == 0 ? wire::Nri{0} : config.sgsn->non_pooled_nri};
  for (const wire::Nri nri : nris) entry->second.push_back(core_.ptmsis.space(length, nri));
  return entry->second;
}

bool Mobility::offer_ptmsi(Subscriber& subscriber, wire::Rai area, bool pooled) {
  constexpr size_t most_tries = 64;
  const auto& spaces = spaces_for(area, pooled);
  for (size_t tries = 0; !subscriber.new_ptmsi && tries < 2 * spaces.size() + most_tries; ++tries) {
    const PtmsiEngine::SpaceId space = spaces[turn_++ % spaces.size()];
    if (tries < spaces.size() &&
        core_.offload->empties(core_.ptmsis.nri_of(space), subscriber.on_iu))
      continue;
    const PtmsiEngine::Lease lease = core_.ptmsis.allocate(space);
    // Pools with NRIs of different lengths share their values.
    if (!lease || core_.subscribers.find(lease.ptmsi) != nullptr) {
      core_.ptmsis.release(lease);
      continue;
    }
    subscriber.new_ptmsi = lease;
    core_.subscribers.index(subscriber, lease.ptmsi);
  }
  if (!subscriber.new_ptmsi) core_.count(Event::ptmsis_exhausted);
  return static_cast<bool>(subscriber.new_ptmsi);
}

void Mobility::give_up(Subscriber& subscriber, PtmsiEngine::Lease& lease) {
  if (lease) core_.subscribers.unindex(subscriber, lease.ptmsi);
  core_.ptmsis.release(std::exchange(lease, {}));
}

}  // namespace flexgsn::controlplane
