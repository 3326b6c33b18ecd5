// What a PGW starts, and the Commands by which an MME asks it to (TS 23.401 5.4).
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::InterfaceType;
using v2::Message;

namespace {

Pdn& addressee(Ue& ue, const Request& request) {
  return *ue.pdn_with_teid(request.message.header().teid);
}

v2::Draft passed_on(const Request& request, uint32_t teid) {
  v2::Draft draft(request.message.type(), teid);
  pass_on(request.ies(), draft);
  pass_contexts(request.ies(), draft);
  pass_cause(request.ies(), draft);
  return draft;
}

/// The MME names a new bearer by the gateway's F-TEID (TS 29.274 7.2.4), or keeps the order.
v2::Ies answer_for(const v2::Ies& response, const Bearer& bearer, size_t position) {
  const std::vector<v2::Ies> contexts = response.groups(Ie::bearer_context);
  bool has_names = false;
  for (const v2::Ies& context : contexts) {
    for (const uint8_t instance : std::array<uint8_t, 3>{1, 5, 7}) {
      const TunnelEnd end = v2::FTeid::read(context.value({Ie::f_teid, instance})).end;
      if (end && end.teid == bearer.uplink.own.teid) return context;
      has_names = has_names || end;
    }
  }
  return !has_names && position < contexts.size() ? contexts[position] : v2::Ies();
}

/// Null if it has gone.
Bearer* same_bearer(Pdn& pdn, const Bearer& earlier) {
  const auto found = std::ranges::find_if(
      pdn.bearers, [&](const Bearer& each) { return each.uplink.own == earlier.uplink.own; });
  return found != pdn.bearers.end() ? &*found : nullptr;
}

}  // namespace

void Gateway::pass_answer(const Request& request, const Verdict& verdict) {
  if (!verdict.ok()) return refuse(request, verdict);
  v2::Draft response = request.response();
  pass_on(verdict.ies(), response.cause(verdict.cause));
  pass_contexts(verdict.ies(), response);
  gtp_.respond(request, response);
}

Task<> Gateway::pass_command(Ue& ue, const RequestPtr& request) {
  const v2::Ies ies = request->ies();
  const bool by_link = request->message.type() == Message::bearer_resource_command;
  const Ie subject = by_link ? Ie::ebi : Ie::bearer_context;
  if (!ies.has(subject)) co_return refuse(*request, {Cause::mandatory_ie_missing, subject});
  const Pdn* pdn = ue.pdn_with_bearer(v2::ebi_in(by_link ? ies : ies.group(subject)));
  if (pdn == nullptr) co_return refuse(*request, {Cause::context_not_found});
  gtp_.command(
      pdn->pgw, passed_on(*request, pdn->pgw.teid), request,
      [this, request](Answer failure) { refuse(*request, Verdict::of(std::move(failure))); });
}

void Gateway::ask_mme(Ue& ue, Pdn& pdn, const RequestPtr& request, const v2::Draft& draft,
                      const Conclusion& conclusion, const GtpEnd::Carrier* carrier) {
  const auto conclude = [this, request, conclusion, teid = pdn.teid](Ue& own,
                                                                     Answer answer) -> Task<> {
    Pdn* still = own.pdn_with_teid(teid);
    if (still == nullptr) co_return refuse(*request, {Cause::context_not_found});
    co_await conclusion(own, *still, answer);
  };
  const auto on_answer = [this, request, conclude, teid = pdn.teid,
                          mme = ue.mme.peer->address](const Answer& answer) {
    if (answer) peers_.hear(mme, answer->ies().number(Ie::recovery));
    Ue* own = ues_.with_teid(teid);
    if (own == nullptr) return refuse(*request, {Cause::context_not_found});
    ues_.enqueue(*own, [conclude, answer](Ue& same) { return conclude(same, answer); });
  };
  gtp_.ask_mme(ue.mme, *request, draft, on_answer, carrier);
}

Task<> Gateway::create_bearer(Ue& ue, const RequestPtr& request) {
  co_await offer_bearers(ue, addressee(ue, *request), request, nullptr);
}

/// False if it has refused the request itself.
Task<bool> Gateway::offer_bearers(Ue& ue, Pdn& pdn, RequestPtr request,
                                  const GtpEnd::Carrier* carrier) {
  const std::vector<v2::Ies> contexts = request->ies().groups(Ie::bearer_context);
  const Pdn before = pdn;
  Verdict verdict;
  if (contexts.empty()) verdict = {Cause::mandatory_ie_missing, Ie::bearer_context};
  for (const v2::Ies& context : contexts) {
    Bearer* bearer = pdn.add_bearer(0);
    if (bearer == nullptr) {
      verdict = {Cause::no_resources};
      break;
    }
    bearer->arp = arp_in(context).value_or(0);
    bearer->uplink.peer = pgw_end_in(context, 1);
    if (!bearer->uplink.peer) verdict = {Cause::conditional_ie_missing, v2::Tag(Ie::f_teid, 1)};
  }
  if (verdict.ok()) {
    const Outcome outcome = co_await user_planes_.install(ue, pdn);
    verdict = Verdict::of(outcome);
  }
  if (!verdict.ok()) {
    pdn.go_back_to(before);
    refuse(*request, verdict);
    co_return false;
  }

  const std::vector<Bearer> offered(pdn.bearers.end() - std::ssize(contexts), pdn.bearers.end());
  v2::Draft draft(Message::create_bearer_request, ue.mme.teid);
  pass_on(request->ies(), draft);
  for (size_t each = 0; each < offered.size(); ++each) {
    draft.group(Ie::bearer_context, [&] {
      pass_on(contexts[each], draft);
      add_access_end(draft, ue, offered[each], 3, 2);
      draft.f_teid(1, InterfaceType::s5_pgw_user, offered[each].uplink.peer);
    });
  }
  ask_mme(
      ue, pdn, request, draft,
      [this, request, offered](Ue& own, Pdn& same, const Answer& answer) {
        return conclude_creation(own, same, *request, offered, Verdict::of(answer));
      },
      carrier);
  co_return true;
}

/// One that has the EBI of a dedicated bearer replaces that, which the MME has lost.
Task<> Gateway::conclude_creation(Ue& ue, Pdn& pdn, const Request& request,
                                  const std::vector<Bearer>& offered, Verdict verdict) {
  for (size_t each = 0; each < offered.size(); ++each) {
    const v2::Ies context = answer_for(verdict.ies(), offered[each], each);
    const uint8_t ebi = v2::ebi_in(context);
    Pdn* holder = ue.pdn_with_bearer(ebi);
    const bool is_taken = verdict.ok() && is_acceptance(v2::cause_in(context)) && ebi != 0 &&
                          (holder == nullptr || holder->lbi != ebi);
    if (is_taken && holder != nullptr) {
      holder->remove_bearers([ebi](const Bearer& old) { return old.ebi == ebi; });
      if (holder != &pdn) co_await settle(ue, *holder);
    }
    if (Bearer* bearer = same_bearer(pdn, offered[each]); bearer != nullptr && is_taken) {
      bearer->ebi = ebi;
      bearer->fresh_until = environment_.timers.now() + setup_.config->gtp.patience();
      bearer->downlink.aim(access_end_in(context, {0, 4, 6}));
    } else {
      pdn.remove_bearers(
          [&](const Bearer& one) { return one.uplink.own == offered[each].uplink.own; });
    }
  }
  const Outcome outcome = co_await user_planes_.install(ue, pdn);
  if (outcome == Outcome::refused) {
    pdn.remove_bearers([&](const Bearer& one) {
      return std::ranges::any_of(
          offered, [&](const Bearer& each) { return each.uplink.own == one.uplink.own; });
    });
    co_await settle(ue, pdn);
    verdict = Verdict::of(outcome);
  }
  co_await save(ue);
  gtp_.respond(request, bearer_response(pdn, request, offered, verdict));
}

v2::Draft Gateway::bearer_response(Pdn& pdn, const Request& request,
                                   const std::vector<Bearer>& offered, const Verdict& verdict) {
  const auto kept = std::ranges::count_if(
      offered, [&](const Bearer& each) { return same_bearer(pdn, each) != nullptr; });
  v2::Draft response = request.response();
  if (!verdict.ok() && verdict.answer) {
    pass_cause(verdict.ies(), response);
  } else if (!verdict.ok() || kept == std::ssize(offered)) {
    response.cause(verdict.cause);
  } else {
    response.cause(kept != 0 ? Cause::accepted_partially : Cause::invalid_reply);
  }
  for (size_t each = 0; each < offered.size(); ++each) {
    const v2::Ies context = answer_for(verdict.ies(), offered[each], each);
    const bool is_kept = same_bearer(pdn, offered[each]) != nullptr;
    response.group(Ie::bearer_context, [&] {
      pass_on(context, response.ebi(v2::ebi_in(context)), {Ie::ebi});
      if (is_kept || v2::cause_in(context) >= Cause::context_not_found) {
        pass_cause(context, response);
      } else {
        response.cause(verdict.ok() ? Cause::invalid_reply : verdict.cause);
      }
      response.f_teid(2, InterfaceType::s5_sgw_user, offered[each].downlink.own);
      response.f_teid(3, InterfaceType::s5_pgw_user, offered[each].uplink.peer);
    });
  }
  pass_on(verdict.ies(), response);
  return response;
}

Task<> Gateway::update_bearer(Ue& ue, const RequestPtr& request) {
  Pdn& pdn = addressee(ue, *request);
  const std::vector<v2::Ies> contexts = request->ies().groups(Ie::bearer_context);
  if (contexts.empty())
    co_return refuse(*request, {Cause::mandatory_ie_missing, Ie::bearer_context});
  if (std::ranges::none_of(
          contexts, [&](const v2::Ies& each) { return pdn.bearer(v2::ebi_in(each)) != nullptr; }))
    co_return refuse(*request, {Cause::context_not_found});
  ask_mme(ue, pdn, request, passed_on(*request, ue.mme.teid),
          [this, request](Ue& own, Pdn& same, const Answer& answer) {
            return conclude_update(own, same, *request, Verdict::of(answer));
          });
}

Task<> Gateway::conclude_update(Ue& ue, Pdn& pdn, const Request& request, Verdict verdict) {
  for (Bearer& bearer : pdn.bearers) {
    const v2::Ies context = context_for(verdict.ies(), bearer.ebi);
    if (!verdict.ok() || !is_acceptance(v2::cause_in(context))) continue;
    bearer.arp = arp_in(context_for(request.ies(), bearer.ebi)).value_or(bearer.arp);
    if (const TunnelEnd end = access_end_in(context, {0, 1})) bearer.downlink.aim(end);
  }
  co_await settle(ue, pdn);
  co_await save(ue);
  pass_answer(request, verdict);
}

Task<> Gateway::delete_bearer(Ue& ue, const RequestPtr& request) {
  Pdn& pdn = addressee(ue, *request);
  const std::vector<uint8_t> ebis = v2::ebis_in(request->ies());
  if (ebis.empty()) co_return refuse(*request, {Cause::conditional_ie_missing, Ie::ebi});
  if (std::ranges::none_of(ebis, [&](uint8_t ebi) { return pdn.bearer(ebi) != nullptr; }))
    co_return refuse(*request, {Cause::context_not_found});
  ask_mme(ue, pdn, request, passed_on(*request, ue.mme.teid),
          [this, request](Ue& own, Pdn& same, const Answer& answer) {
            return conclude_deletion(own, same, *request, Verdict::of(answer));
          });
}

/// The PGW deletes them whatever the answer, unless it is asked to try again after a handover.
Task<> Gateway::conclude_deletion(Ue& ue, Pdn& pdn, const Request& request, Verdict verdict) {
  const std::vector<uint8_t> ebis = v2::ebis_in(request.ies());
  if (verdict.cause == Cause::temporarily_rejected) co_return refuse(request, verdict);
  if (std::ranges::count(ebis, pdn.lbi) != 0) {
    co_await remove(ue, pdn);
  } else {
    pdn.remove_bearers([&](const Bearer& each) {
      return each.ebi != 0 && std::ranges::count(ebis, each.ebi) != 0;
    });
    co_await settle(ue, pdn);
  }
  co_await save(ue);
  pass_answer(request, verdict);
}

}  // namespace flexgsn::controlplane::sgw
