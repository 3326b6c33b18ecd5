// What an MME ends or pauses: Delete Session, Release Access Bearers, Suspend and Resume.
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::Message;

namespace {

/// That of its linked bearer; all, if it names none.
std::vector<Pdn*> linked_connections(Ue& ue, const v2::Ies& request) {
  std::vector<Pdn*> all = ue.connections();
  if (request.has(Ie::ebi))
    std::erase_if(all, [&](const Pdn* pdn) { return pdn->lbi != v2::ebi_in(request); });
  return all;
}

}  // namespace

/// Only the Operation Indication sends it on to the PGW. The Scope Indication says that the UE has
/// another gateway by now. Whatever the PGW answers, the session goes.
Task<> Gateway::delete_session(Ue& ue, const RequestPtr& request) {
  const v2::Ies ies = request->ies();
  const TunnelEnd sender = v2::FTeid::read(ies.value(Ie::f_teid)).end;
  if (sender && !is_sender(ue.mme, sender)) co_return refuse(*request, {Cause::invalid_peer});
  const std::vector<Pdn*> connections = linked_connections(ue, ies);
  if (connections.empty()) co_return refuse(*request, {Cause::context_not_found});
  const bool has_left = indicates(ies, v2::indication::scope);
  Verdict verdict;
  for (Pdn* pdn : connections) {
    if (has_left && pdn->pgw_knows) ++relocated_away_;
    if (!has_left && indicates(ies, v2::indication::operation)) {
      v2::Draft draft(Message::delete_session_request, pdn->pgw.teid);
      pass_cause(ies, draft);
      pass_on(ies, draft.ebi(pdn->lbi), {Ie::ebi});
      if (pdn->pgw_knows)
        draft.f_teid(0, v2::InterfaceType::s5_sgw, gtp_.own_end(Side::core, pdn->teid));
      verdict = co_await ask_pgw(*pdn, draft);
    }
    co_await remove(ue, *pdn);
  }
  co_await save(ue);
  pass_answer(*request, verdict);
}

/// An SGSN may list the bearers.
Task<> Gateway::release_access_bearers(Ue& ue, const RequestPtr& request) {
  std::vector<uint8_t> listed;
  for (const auto item : request->ies()) {
    if (item.tag == Ie::ebi) listed.push_back(v2::read_ebi(item.value));
  }
  for (Pdn* pdn : ue.connections()) {
    pdn->awaits_access = false;
    for (Bearer& bearer : pdn->bearers) {
      if (listed.empty() || std::ranges::count(listed, bearer.ebi) != 0) bearer.downlink.aim({});
    }
    co_await settle(ue, *pdn);
  }
  ue.paged_until = {};
  co_await save(ue);
  pass_answer(*request, {});
}

/// A Suspend, Resume or Change Notification. While it is suspended, its downlink is dropped.
Task<> Gateway::pass_notification(Ue& ue, const RequestPtr& request) {
  const Message type = request->message.type();
  Verdict verdict{Cause::context_not_found};
  for (Pdn* pdn : linked_connections(ue, request->ies())) {
    if (type != Message::change_notification_request) {
      pdn->suspended = type == Message::suspend_notification;
      co_await settle(ue, *pdn);
    }
    v2::Draft draft(type, pdn->pgw.teid);
    pass_on(request->ies(), draft, {Ie::ebi});
    verdict = co_await ask_pgw(*pdn, draft.ebi(pdn->lbi));
  }
  co_await save(ue);
  pass_answer(*request, verdict);
}

}  // namespace flexgsn::controlplane::sgw
