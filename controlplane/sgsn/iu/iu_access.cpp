#include "controlplane/sgsn/iu/iu_access.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace gmm = wire::gmm;
namespace ranap = wire::ranap;

namespace {

/// Whether a mobile takes it before integrity protection has begun (TS 24.008 4.1.1.1.1).
bool needs_no_protection(wire::Bytes message) {
  const auto type = gmm::type_of(message);
  return gmm::travels_clear(message) || type == gmm::Type::service_reject ||
         type == gmm::Type::detach_accept;
}

bool is_an_accept(wire::Bytes message) {
  const auto type = gmm::type_of(message);
  return type == gmm::Type::attach_accept || type == gmm::Type::rau_accept ||
         type == gmm::Type::service_accept;
}

ranap::SecurityModeCommand security_command(const config::Iu& settings,
                                            const wire::gtp::v1::MmContext& mm, bool new_keys) {
  const auto [ck, ik] = mm.umts ? std::pair(mm.ck, mm.ik) : wire::security::umts_keys(mm.kc);
  return {settings.integrity, ik, settings.ciphers, ck,
          new_keys ? ranap::KeyStatus::new_keys : ranap::KeyStatus::old_keys};
}

/// The CN-specific DRX cycle length coefficient (TS 24.008 10.5.5.6).
std::optional<uint8_t> drx_coefficient(const Subscriber& subscriber) {
  const auto given = static_cast<uint8_t>(subscriber.mm.drx >> 4 & 0x0F);
  return given >= ranap::Paging::least_drx && given <= ranap::Paging::most_drx
             ? std::optional(given)
             : std::nullopt;
}

}  // namespace

IuAccess::Connection::Connection(IuAccess& access, sigtran::ConnectionId given,
                                 config::PointCode from)
    : id(given),
      rnc(from),
      timer(access.core_.environment.timers, [&access, this] { access.expire(*this); }),
      rab_timer(access.core_.environment.timers,
                [&access, this] { access.give_up_awaited(*this); }) {}

IuAccess::IuAccess(Core& core)
    : core_(core), rncs_(core, [this](sigtran::ConnectionId id) { end(id); }) {}

void IuAccess::configure(sigtran::Stack* stack) {
  stack_ = stack;
  rncs_.configure(stack);
}

IuAccess::Connection* IuAccess::find(const Subscriber& subscriber) const {
  const auto found = by_subscriber_.find(&subscriber);
  return found != by_subscriber_.end() ? found->second : nullptr;
}

bool IuAccess::is_ready(const Subscriber& subscriber) const {
  const Connection* connection = find(subscriber);
  return connection != nullptr && connection->is_secure;
}

Instant IuAccess::last_heard(const Subscriber& subscriber) const {
  return is_ready(subscriber) ? core_.now() : subscriber.presence.heard();
}

std::optional<wire::CellId> IuAccess::cell_of(const Subscriber& subscriber) const {
  const Connection* connection = find(subscriber);
  return connection != nullptr ? connection->area
                               : wire::CellId{subscriber.rai, subscriber.presence.cell()};
}

const config::Rnc* IuAccess::rnc_of(const Subscriber& subscriber) const {
  const Connection* connection = find(subscriber);
  const auto rnc = connection != nullptr ? rncs_.all().find(connection->rnc) : rncs_.all().end();
  return rnc != rncs_.all().end() ? &rnc->second.settings : nullptr;
}

void IuAccess::bind(Subscriber& subscriber, const Origin& origin) {
  Connection& connection = origin.claimant != nullptr ? *find(*origin.claimant) : *delivering_;
  if (origin.claimant != nullptr) {
    by_subscriber_.erase(std::exchange(connection.subscriber, nullptr));
    subscriber.proved_on_iu = true;
  }
  if (connection.subscriber != &subscriber) {
    if (Subscriber* other = connection.subscriber) {
      unbind(*other);
      core_.mobility->lose_contact(*other);
    }
    if (Connection* before = find(subscriber)) release(*before, Cause::normal_release);
    connection.subscriber = &subscriber;
    by_subscriber_[&subscriber] = &connection;
  }
  const auto ptmsi = origin.tlli.ptmsi();
  if (subscriber.new_ptmsi && ptmsi == subscriber.new_ptmsi.ptmsi)
    core_.mobility->confirm(subscriber);
  if (ptmsi && !subscriber.ptmsi && !subscriber.is_claimant &&
      aliases_.try_emplace(&subscriber, ptmsi->value).second)
    by_alias_[ptmsi->value] = &subscriber;
  subscriber.presence = {core_.now(), connection.area.identity};
  core_.tunnels->publish(subscriber);
}

void IuAccess::forget_alias(const Subscriber& subscriber) {
  const auto alias = aliases_.extract(&subscriber);
  const auto user = alias ? by_alias_.find(alias.mapped()) : by_alias_.end();
  if (user != by_alias_.end() && user->second == &subscriber) by_alias_.erase(user);
}

void IuAccess::settle(Subscriber& subscriber) { forget_alias(subscriber); }

/// The connection that is being served may go on, for another record.
void IuAccess::unbind(Subscriber& subscriber) {
  forget_alias(subscriber);
  Connection* connection = find(subscriber);
  if (connection == nullptr) return;
  connection->behind_rabs.clear();
  if (connection != delivering_) return release(*connection, Cause::normal_release);
  std::vector<ranap::RabCause> rabs;
  for (const auto& [nsapi, rab] : connection->rabs) rabs.push_back({nsapi});
  if (!rabs.empty()) send(*connection, ranap::RabAssignmentRequest{.release = rabs});
  unlink(*connection);
}

Subscriber* IuAccess::unlink(Connection& connection) {
  Subscriber* subscriber = std::exchange(connection.subscriber, nullptr);
  if (subscriber == nullptr) return nullptr;
  by_subscriber_.erase(subscriber);
  connection.lane.cancel();
  connection.is_secure = false;
  connection.rab_timer.stop();
  while (!connection.rabs.empty()) erase_rab(connection, connection.rabs.begin()->first);
  subscriber->presence = {core_.now(), connection.area.identity};
  core_.tunnels->publish(*subscriber);
  for (const wire::Octets& message : std::exchange(connection.behind_rabs, {}))
    core_.pager->hold(*subscriber, message);
  return subscriber;
}

/// TS 25.413 8.5. The mobile's T3312 starts with it.
void IuAccess::release(Connection& connection, Cause cause) {
  if (!std::exchange(connection.is_releasing, true)) {
    send(connection, ranap::IuReleaseCommand{cause});
    connection.timer.start(core_.settings().timers.iu_release);
  }
  unlink(connection);
}

void IuAccess::stand_by(Subscriber& subscriber) {
  if (Connection* connection = find(subscriber)) release(*connection, Cause::normal_release);
  core_.tunnels->publish(subscriber);
  if (GatewayLink* link = subscriber.link()) link->review();
}

void IuAccess::lose(Connection& connection) {
  if (Subscriber* subscriber = unlink(connection)) core_.mobility->lose_contact(*subscriber);
}

void IuAccess::end(sigtran::ConnectionId id) {
  if (!connections_.contains(id)) return;
  stack_->disconnect(id);
  closed(id);
}

void IuAccess::closed(sigtran::ConnectionId id) {
  const auto found = connections_.find(id);
  if (found == connections_.end()) return;
  Connection& connection = found->second;
  if (connection.subscriber != nullptr)
    core_.note(connection.subscriber->imsi, "its Iu connection is", "lost");
  lose(connection);
  if (Rncs::Rnc* rnc = rncs_.find(connection.rnc)) {
    rnc->connections.erase(id);
    const auto numbered =
        connection.number ? rnc->by_number.find(*connection.number) : rnc->by_number.end();
    if (numbered != rnc->by_number.end() && numbered->second == id) rnc->by_number.erase(numbered);
  }
  connections_.erase(id);
}

/// While there are RABs, only the RNC knows whether they are idle.
void IuAccess::expire(Connection& connection) {
  if (connection.is_releasing) return end(connection.id);
  Subscriber* subscriber = connection.subscriber;
  if (subscriber == nullptr) return release(connection, Cause::normal_release);
  if (connection.rabs.empty() && connection.lane.current() == nullptr &&
      subscriber->lane.current() == nullptr)
    return core_.access->stand_by(*subscriber);
  connection.timer.start(core_.settings().timers.iu_idle);
}

/// TS 25.413 8.18, 8.16.
Task<bool> IuAccess::secure(Subscriber& subscriber, Procedure& procedure, bool new_keys) {
  Connection* connection = find(subscriber);
  if (connection != nullptr && core_.hlr->authenticates() && (new_keys || !connection->is_secure)) {
    const sigtran::ConnectionId id = connection->id;
    send(*connection, security_command(core_.settings().iu, subscriber.mm, new_keys));
    const Procedure::Message answer = co_await procedure.answer(core_.settings().timers.t3360,
                                                                security_complete, security_reject);
    connection = find(subscriber);
    if (!answer || answer->front() != security_complete || connection == nullptr ||
        connection->id != id) {
      core_.count(Event::security_modes_failed);
      co_return false;
    }
  }
  if (connection == nullptr) co_return false;
  subscriber.proved_on_iu = true;
  if (!std::exchange(connection->is_secure, true))
    send(*connection, ranap::CommonId{subscriber.imsi});
  co_return true;
}

/// A mobile that answers paging with an update has made the messages before it obsolete.
void IuAccess::proceed(Subscriber& subscriber, Need need) {
  Connection* connection = find(subscriber);
  if (connection == nullptr || !connection->is_secure) return;
  const Pager::Waiting waiting = core_.pager->end(subscriber);
  connection->is_in_use = connection->is_in_use || need != Need::nothing || waiting.has_data;
  if (need == Need::data || waiting.has_data) assign(*connection, Sessions::status_of(subscriber));
  if (need == Need::signalling || need == Need::data) {
    for (const wire::Octets& message : waiting.messages) send(subscriber, message);
  }
  if (!connection->is_in_use && connection->rabs.empty())
    release(*connection, Cause::normal_release);
}

void IuAccess::send(const Connection& connection, const ranap::Message& message) {
  if (connection.subscriber != nullptr && !std::holds_alternative<ranap::DirectTransfer>(message))
    core_.note(connection.subscriber->imsi, "to the RNC:", name_of(message));
  stack_->send_on(connection.id, encode(message));
}

void IuAccess::send_nas(const Connection& connection, wire::Bytes message) {
  send(connection,
       ranap::DirectTransfer{.nas = {message.begin(), message.end()}, .sapi = ranap::Sapi::sapi_0});
}

/// Nobody is paged for the answer to a request, since a mobile whose connection has gone asks
/// again.
void IuAccess::send(Subscriber& subscriber, wire::Bytes message) {
  constexpr size_t most_behind = 32;
  Connection* connection = find(subscriber);
  const bool is_open = needs_no_protection(message);
  if (connection == nullptr || (!connection->is_secure && !is_open)) {
    if (!is_open && !is_an_accept(message) && subscriber.state != Subscriber::State::arriving)
      core_.pager->hold(subscriber, message);
    return;
  }
  if (gmm::type_of(message) || !connection->rab_timer.running())
    return send_nas(*connection, message);
  std::vector<wire::Octets>& behind = connection->behind_rabs;
  const wire::Octets copy(message.begin(), message.end());
  if (behind.size() == most_behind) return core_.environment.counters.count(Drop::sgsn_busy);
  if (std::ranges::count(behind, copy) == 0) behind.push_back(copy);
  core_.note(subscriber.imsi, "that message waits for", "the RAB");
}

bool IuAccess::refuse(const Origin& /*origin*/, wire::Bytes message) {
  constexpr size_t cause_at = 2;
  if (gmm::Cause{message[cause_at]} == gmm::Cause::congestion)
    rncs_.tell_of_overload(*rncs_.find(delivering_->rnc));
  if (!rncs_.may_reject()) return false;
  send_nas(*delivering_, message);
  core_.environment.counters.nas[message[1]].sent.add();
  return true;
}

/// TS 25.413 8.51. The connection is released after it, as any is that has no subscriber.
void IuAccess::redirect(const Origin& origin, wire::bssgp::GroupIdentity group) {
  using Kind = ranap::GroupIdentity::Kind;
  const bool by_nri = group.kind == wire::bssgp::GroupIdentity::Kind::null_nri;
  send(*delivering_,
       ranap::RerouteNasRequest{{origin.frame.begin(), origin.frame.end()},
                                {by_nri ? Kind::null_nri : Kind::sgsn_group_id, group.value},
                                origin.tlli.ptmsi()});
}

Drop IuAccess::page(const Subscriber& subscriber, wire::Ptmsi ptmsi) {
  if (find(subscriber) != nullptr) return Drop::none;
  return rncs_.page(wire::RaiPattern::exactly(subscriber.rai),
                    {ranap::Domain::ps, subscriber.imsi, ptmsi, ranap::Lai::of(subscriber.rai),
                     subscriber.rai.rac(), drx_coefficient(subscriber), rncs_.own_id()})
             ? Drop::none
             : Drop::paging_unmatched;
}

/// The RNC finds a mobile that is connected by its IMSI (TS 23.060 6.3.5).
bool IuAccess::page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) {
  const wire::Rai area = subscriber != nullptr ? subscriber->rai : paging.area;
  ranap::Paging message{.domain = ranap::Domain::cs,
                        .imsi = paging.imsi,
                        .lai = ranap::Lai::of(area),
                        .cn = paging.msc};
  if (paging.tmsi) message.tmsi = wire::Ptmsi{*paging.tmsi};
  return rncs_.page(subscriber != nullptr ? wire::RaiPattern::exactly(area)
                                          : wire::RaiPattern::location_area_of(area),
                    message);
}

}  // namespace flexgsn::controlplane
