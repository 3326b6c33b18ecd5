// Which job a request becomes, and the steps that all procedures share.
#include "controlplane/sgw/control/gateway.hpp"

#include "controlplane/sgw/control/record_format.hpp"
#include "controlplane/sgw/user/user_plane.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::Message;

Gateway::Gateway(const Environment& environment, GatewayIo& io, PathSupervisor& paths,
                 sgwu::UserPlane* own_plane)
    : environment_(environment),
      random_(io.seed()),
      own_plane_(own_plane),
      gtp_(environment, setup_, random_.u32(), [this](const RequestPtr& each) { serve(each); }),
      peers_(environment.timers, paths, setup_, [this] { want_round(); }),
      user_planes_(environment, io.control_plane_started(), random_.u32(),
                   {[this] { want_round(); },
                    [this](const PfcpEnd::Request& report) { receive_report(report); }}),
      ledger_(environment, io),
      forwarding_timer_(environment.timers, [this] { expire_forwarding(); }),
      upkeep_(environment.timers, [this] { tend_some(); }),
      ues_(environment.timers, random_, [this](Ue& ue) { peers_.leave(ue.mme); }) {
  if (own_plane != nullptr) user_planes_.pfcp().join(own_plane->pfcp());
}

void Gateway::configure(const Setup& setup) {
  setup_ = setup;
  user_planes_.configure(*setup.config);
}

Gateway::Verdict Gateway::Verdict::of(Answer answer) {
  if (!answer) return {Cause::remote_peer_not_responding};
  if (answer->cause() < Cause::accepted) return {Cause::invalid_reply};
  const Cause cause = answer->cause();
  return {cause, std::nullopt, std::move(answer)};
}

Gateway::Verdict Gateway::Verdict::of(Outcome outcome) {
  return {outcome == Outcome::done ? Cause::accepted : Cause::no_resources};
}

Gateway::Procedure Gateway::procedure_for(Message type) {
  switch (type) {
    case Message::modify_bearer_request: return &Gateway::modify_bearer;
    case Message::delete_session_request: return &Gateway::delete_session;
    case Message::release_access_bearers_request: return &Gateway::release_access_bearers;
    case Message::change_notification_request:
    case Message::suspend_notification:
    case Message::resume_notification: return &Gateway::pass_notification;
    case Message::modify_bearer_command:
    case Message::delete_bearer_command:
    case Message::bearer_resource_command: return &Gateway::pass_command;
    case Message::create_bearer_request: return &Gateway::create_bearer;
    case Message::update_bearer_request: return &Gateway::update_bearer;
    case Message::delete_bearer_request: return &Gateway::delete_bearer;
    case Message::downlink_data_notification_failure_indication:
      return &Gateway::take_paging_failure;
    case Message::create_forwarding_tunnel_request: return &Gateway::create_forwarding;
    case Message::delete_forwarding_tunnel_request: return &Gateway::delete_forwarding;
    default: return nullptr;
  }
}

void Gateway::serve(const RequestPtr& request) {
  const Message type = request->message.type();
  const Procedure procedure = procedure_for(type);
  if (procedure == nullptr && type != Message::create_session_request &&
      type != Message::modify_access_bearers_request)
    return environment_.counters.count(Drop::gtp_unexpected_message);
  const dataplane::GatewayTable& table = environment_.io.tables().gateway;
  if (!(comes_from_a_pgw(type) ? table.pgws : table.mmes).find(request->remote.address))
    return environment_.counters.count(Drop::source_not_allowed);

  const uint32_t teid = request->message.header().teid;
  Ue* ue = ues_.with_teid(teid);
  // Older MMEs send this one without a TEID (TS 29.274 7.3.14).
  if (const auto imsi = wire::Imsi::read(request->ies().value(Ie::imsi));
      imsi && teid == 0 && type == Message::change_notification_request)
    ue = ues_.with_identity(*imsi);
  const Pdn* pdn = ue != nullptr ? ue->pdn_with_teid(teid) : nullptr;
  if (comes_from_a_pgw(type) ? pdn == nullptr || pdn->is_forwarding() : pdn != nullptr)
    ue = nullptr;
  if (ue != nullptr) request->sender_teid = pdn != nullptr ? pdn->pgw.teid : ue->mme.teid;
  const auto sender = v2::FTeid::read(request->ies().value(Ie::f_teid));
  if (sender.end && names_its_sender(type)) request->sender_teid = sender.end.teid;
  if (!request->message.is_sound()) return refuse_stranger(*request, {Cause::invalid_length});
  peers_.hear(request->remote.address, request->ies().number(Ie::recovery));

  // An MME then uses Modify Bearer.
  if (type == Message::modify_access_bearers_request)
    return refuse_stranger(*request, {Cause::service_not_supported});
  if (type == Message::create_session_request && (teid == 0 || ue != nullptr))
    return receive_create_session(request);
  if (type == Message::create_forwarding_tunnel_request && teid == 0)
    return receive_first_forwarding(request);
  if (ue == nullptr) {
    // TS 29.274 5.5.2.
    request->sender_teid = 0;
    return refuse_stranger(*request, {Cause::context_not_found});
  }
  enqueue(*ue, request,
          [this, request, procedure](Ue& own) { return run(own, request, procedure); });
}

void Gateway::enqueue(Ue& ue, const RequestPtr& request, Ue::Job job) {
  // One with nothing to do is always served, so that a new UE never stays without a job.
  if (ue.jobs.empty() || ues_.has_room_for_a_job(ue)) return ues_.enqueue(ue, std::move(job));
  environment_.counters.count(Drop::sgw_busy);
  refuse_stranger(*request, {Cause::no_resources});
}

/// What it was sent to may have changed while it waited.
Task<> Gateway::run(Ue& ue, RequestPtr request, Procedure procedure) {
  const uint32_t teid = request->message.header().teid;
  const Pdn* pdn = ue.pdn_with_teid(teid);
  if (pdn == nullptr && ((teid != 0 && teid != ue.teid) || ue.pdns.empty())) {
    refuse(*request, {Cause::context_not_found});
    co_return;
  }
  if (pdn != nullptr) request->sender_teid = pdn->pgw.teid;
  co_await (this->*procedure)(ue, request);
}

void Gateway::refuse(const Request& request, const Verdict& verdict) {
  const Message type = request.message.type();
  if (type == Message::downlink_data_notification_failure_indication)
    return environment_.counters.count(Drop::gtp_unmatched);
  environment_.counters.message(wire::gtp::Version::v2, wire::code(type)).rejected.add();
  if (type == Message::create_session_request) count(Event::sgw_sessions_rejected);
  v2::Draft response = request.response();
  if (verdict.answer) {
    pass_cause(verdict.ies(), response);
    pass_on(verdict.ies(), response);
    pass_contexts(verdict.ies(), response);
    if (type == Message::delete_bearer_request && request.ies().has(Ie::ebi) &&
        !verdict.ies().has(Ie::ebi))
      response.ebi(v2::ebi_in(request.ies()));
  } else {
    response =
        uniform_answer(request.message, request.sender_teid, verdict.cause, verdict.offender);
  }
  gtp_.respond(request, response);
  if (request.command) refuse(*request.command, {verdict.cause});
}

/// For what anyone could send at any rate.
void Gateway::refuse_stranger(const Request& request, const Verdict& verdict) {
  if (rejects_.admit(environment_.timers.now(), setup_.config->sgw->reject_rate))
    return refuse(request, verdict);
  environment_.counters.count(Drop::reject_rate_limited);
  gtp_.forget(request);
}

Gateway::Verdict Gateway::check_sender(const Request& request, const v2::FTeid& sender) const {
  if (gtp_.reach(sender.end, Side::access, request.remote.address.family())) return {};
  return {
      request.ies().has(Ie::f_teid) ? Cause::mandatory_ie_incorrect : Cause::mandatory_ie_missing,
      Ie::f_teid};
}

/// `check_sender` has passed it.
void Gateway::take_mme(Ue& ue, const Request& request, const v2::FTeid& sender) {
  const wire::IpAddress address =
      gtp_.reach(sender.end, Side::access, request.remote.address.family())
          .value_or(request.remote.address);
  if (!is_sender(ue.mme, sender.end)) {
    for (Pdn& pdn : ue.pdns) pdn.has_new_mme = true;
  }
  peers_.join(ue.mme, Side::access, address, sender.end.teid, request.ies().number(Ie::recovery));
  ue.on_s4 = sender.type == v2::InterfaceType::s4_sgsn;
}

Task<Gateway::Verdict> Gateway::ask_pgw(Pdn& pdn, const v2::Draft& draft) {
  Answer answer = co_await gtp_.ask(pdn.pgw, Side::core, draft);
  Verdict verdict = Verdict::of(std::move(answer));
  const auto counter = verdict.ies().number(Ie::recovery);
  // If it has the session, a restart that it tells of came before that.
  verdict.ok() ? peers_.join(pdn.pgw, Side::core, pdn.pgw.peer->address, pdn.pgw.teid, counter)
               : peers_.hear(pdn.pgw.peer->address, counter);
  co_return verdict;
}

/// For a change that stands whatever the user plane says. If that fails, upkeep sees to it.
Task<> Gateway::settle(Ue& ue, Pdn& pdn, bool drop_buffered) {
  const Outcome outcome = co_await user_planes_.install(ue, pdn, drop_buffered);
  if (outcome != Outcome::refused) co_return;
  pdn.unsure = true;
  want_round();
}

/// It waits for neither peer's answer.
Task<> Gateway::remove(Ue& ue, Pdn& pdn, Tell tell) {
  const auto tells = [&](Tell whom) {
    return (wire::code(tell) & wire::code(whom)) != 0 && !pdn.is_forwarding();
  };
  if (tells(Tell::pgw) && pdn.pgw_knows && !has_restarted(pdn.pgw)) {
    v2::Draft request(Message::delete_session_request, pdn.pgw.teid);
    request.ebi(pdn.lbi).f_teid(0, v2::InterfaceType::s5_sgw, gtp_.own_end(Side::core, pdn.teid));
    gtp_.ask(pdn.pgw, Side::core, request, nullptr);
  }
  if (tells(Tell::mme) && !has_restarted(ue.mme)) {
    v2::Draft request(Message::delete_bearer_request, ue.mme.teid);
    gtp_.ask(ue.mme, Side::access, request.ebi(pdn.lbi).cause(Cause::reactivation_requested),
             nullptr);
  }
  if (pdn.relocation != Relocation::none && !pdn.pgw_knows)
    ++relocations_[wire::code(pdn.relocation)].failed;
  co_await user_planes_.remove(pdn);
  peers_.leave(pdn.pgw);
  ues_.remove_pdn(ue, pdn);
}

Pending<bool> Gateway::save(Ue& ue) {
  wire::Octets record = encode_record(ue);
  ue.stored_in_doubt = is_in_doubt(ue.mme) || std::ranges::any_of(ue.pdns, is_in_doubt, &Pdn::pgw);
  if (!std::exchange(ue.stored, !record.empty()) && record.empty()) return Pending(true);
  return ledger_.put(ue.key, std::move(record));
}

}  // namespace flexgsn::controlplane::sgw
