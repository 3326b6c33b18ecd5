// Modify Bearer: a service request, a path switch, a new MME, or the second step of an S1 handover.
#include "controlplane/sgw/control/gateway.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::InterfaceType;
using v2::Message;

namespace {

bool lists(const v2::Ies& request, uint8_t ebi, uint8_t instance) {
  return context_for(request, ebi, instance).has(Ie::ebi);
}

/// Those that it names; all, if it names no bearer.
std::vector<Pdn*> connections_in(Ue& ue, const v2::Ies& request) {
  std::vector<Pdn*> all = ue.connections();
  if (!request.has(Ie::bearer_context) && !request.has({Ie::bearer_context, 1})) return all;
  std::erase_if(all, [&](const Pdn* pdn) {
    return std::ranges::none_of(pdn->bearers, [&](const Bearer& bearer) {
      return bearer.ebi != 0 && (lists(request, bearer.ebi, 0) || lists(request, bearer.ebi, 1));
    });
  });
  return all;
}

/// Takes in what the request says of the connection itself. True if the PGW must hear of it
/// (TS 29.274 7.2.7).
bool take_news(Pdn& pdn, const v2::Ies& ies) {
  const auto changes = [](auto& known, const auto& now) {
    return std::exchange(known, now) != now;
  };
  auto network = pdn.serving_network;
  wire::Reader(ies.value(Ie::serving_network)).into(network);
  // A new MME that does not set the flag does not support ePCO. The same MME need not repeat it.
  const bool epco = indicates(ies, v2::indication::epco_support) || (pdn.epco && !pdn.has_new_mme);
  const std::array reasons{changes(pdn.rat_type, ies.number(Ie::rat_type).value_or(pdn.rat_type)),
                           changes(pdn.serving_network, network),
                           changes(pdn.epco, epco),
                           changes(pdn.suspended, false),
                           !pdn.pgw_knows,
                           indicates(ies, v2::indication::handover),
                           ies.has(Ie::uli),
                           ies.has(Ie::time_zone),
                           ies.has(Ie::csg_information),
                           ies.has(Ie::presence_reporting_area),
                           ies.has(Ie::exception_data_counter),
                           ies.has(Ie::secondary_rat_usage)};
  return std::ranges::count(reasons, true) != 0;
}

/// Returns the dedicated bearers that the MME no longer has, which go (TS 29.274 14.3). One that is
/// listed without an F-TEID has no radio bearer (7.2.7).
std::vector<uint8_t> take_bearers(Pdn& pdn, const v2::Ies& ies, Instant now) {
  const auto end_for = [&](uint8_t ebi) { return access_end_in(context_for(ies, ebi), {0, 2, 3}); };
  const TunnelEnd& before = pdn.bearer(pdn.lbi)->downlink.peer;
  const bool is_handover = pdn.has_new_mme || (before && before != end_for(pdn.lbi));
  std::vector<uint8_t> missing;
  for (Bearer& bearer : pdn.bearers) {
    if (bearer.ebi == 0) continue;
    if (lists(ies, bearer.ebi, 1)) {
      bearer.marked_for_removal = true;
    } else if (lists(ies, bearer.ebi, 0)) {
      bearer.marked_for_removal = false;
      bearer.downlink.aim(end_for(bearer.ebi));
    } else if (lists(ies, pdn.lbi, 0) && !bearer.marked_for_removal &&
               (now >= bearer.fresh_until || is_handover)) {
      missing.push_back(bearer.ebi);
    }
  }
  pdn.remove_bearers(
      [&](const Bearer& each) { return std::ranges::count(missing, each.ebi) != 0; });
  return missing;
}

}  // namespace

Task<> Gateway::modify_bearer(Ue& ue, const RequestPtr& request) {
  const v2::Ies ies = request->ies();
  const std::vector<Pdn*> connections = connections_in(ue, ies);
  const auto sender = v2::FTeid::read(ies.value(Ie::f_teid));
  Verdict verdict = ies.has(Ie::f_teid) ? check_sender(*request, sender) : Verdict();
  if (connections.empty()) verdict = {Cause::context_not_found};
  if (!verdict.ok()) co_return refuse(*request, verdict);
  const bool mme_changes = sender.end && !is_sender(ue.mme, sender.end);
  if (sender.end) take_mme(ue, *request, sender);

  for (Pdn* pdn : connections) {
    Verdict each = co_await modify_connection(ue, *pdn, *request);
    if (!each.ok() || !verdict.answer) verdict = std::move(each);
    if (!verdict.ok()) break;
  }
  co_await save(ue);
  if (!verdict.ok()) co_return refuse(*request, verdict);

  v2::Draft contexts = request->response();
  Cause cause = Cause::accepted;
  for (const auto item : ies) {
    if (item.tag.type != Ie::bearer_context) continue;
    const uint8_t ebi = v2::ebi_in(v2::Ies(item.value));
    Pdn* pdn = ue.pdn_with_bearer(ebi);
    if (pdn == nullptr) cause = Cause::accepted_partially;
    contexts.group(item.tag, [&] {
      contexts.ebi(ebi).cause(pdn != nullptr ? Cause::accepted : Cause::context_not_found);
      if (pdn == nullptr || item.tag.instance != 0) return;
      add_access_end(contexts, ue, *pdn->bearer(ebi), 2, 1);
      pass_on(context_for(verdict.ies(), ebi), contexts, {Ie::ebi});
    });
  }
  v2::Draft response = request->response();
  pass_on(verdict.ies(), response.cause(cause));
  response.copy(contexts.bytes());
  if (mme_changes) gtp_.add_recovery(response);
  gtp_.respond(*request, response);
  follow_paging(ue, mme_changes);
}

Task<Gateway::Verdict> Gateway::modify_connection(Ue& ue, Pdn& pdn, const Request& request) {
  const v2::Ies ies = request.ies();
  const Pdn before = pdn;
  const bool has_news = take_news(pdn, ies);
  const std::vector<uint8_t> missing = take_bearers(pdn, ies, environment_.timers.now());
  pdn.awaits_access = pdn.has_new_mme = false;
  // A PGW that has not heard of this gateway would send its Delete Bearer Request to the old one.
  if (before.pgw_knows) give_up_bearers(pdn, missing);
  const Outcome outcome = co_await user_planes_.install(ue, pdn);
  if (outcome != Outcome::done) {
    pdn.go_back_to(before);
    co_return Verdict::of(outcome);
  }
  if (!has_news) co_return Verdict();

  Verdict verdict = co_await modify_at_pgw(ue, pdn, ies);
  if (verdict.ok() && !before.pgw_knows) {
    ++relocations_[wire::code(pdn.relocation)].succeeded;
    give_up_bearers(pdn, missing);
  }
  if (verdict.cause == Cause::context_not_found) {
    count(Event::sgw_sessions_lost);
    co_await remove(ue, pdn);
  } else if (!verdict.ok()) {
    // So that the PGW is told when the MME tries again.
    pdn.rat_type = before.rat_type;
    pdn.serving_network = before.serving_network;
    pdn.epco = before.epco;
    pdn.has_new_mme = before.has_new_mme;
  }
  co_return verdict;
}

/// The Delete Bearer Request that follows finds no context, which is all that the PGW needs.
void Gateway::give_up_bearers(Pdn& pdn, const std::vector<uint8_t>& ebis) {
  if (ebis.empty()) return;
  v2::Draft command(Message::delete_bearer_command, pdn.pgw.teid);
  for (const uint8_t ebi : ebis) command.group(Ie::bearer_context, [&] { command.ebi(ebi); });
  gtp_.command(pdn.pgw, command, nullptr, nullptr);
}

/// Bearers that are marked for removal move too, or their downlink would bring Error Indications
/// from the old gateway (TS 29.274 7.2.7).
Task<Gateway::Verdict> Gateway::modify_at_pgw(Ue& ue, Pdn& pdn, v2::Ies news) {
  const bool moves = !pdn.pgw_knows;
  v2::Draft draft(Message::modify_bearer_request, pdn.pgw.teid);
  pass_news(news, draft);
  if (pdn.serving_network != Pdn().serving_network)
    draft.add(Ie::serving_network, pdn.serving_network);
  draft.number(Ie::rat_type, pdn.rat_type);
  pass_indication(news, draft, pdn.epco);
  if (moves) draft.f_teid(0, InterfaceType::s5_sgw, gtp_.own_end(Side::core, pdn.teid));
  for (const Bearer& bearer : pdn.bearers) {
    if (bearer.ebi == 0 || (!moves && !indicates(news, v2::indication::handover))) continue;
    draft.group(Ie::bearer_context, [&] {
      draft.ebi(bearer.ebi).f_teid(1, InterfaceType::s5_sgw_user, bearer.downlink.own);
    });
  }
  if (moves) gtp_.add_recovery(draft);
  Verdict verdict = co_await ask_pgw(pdn, draft);
  if (!verdict.ok()) co_return verdict;
  pdn.pgw_knows = true;
  pdn.remove_bearers([&](const Bearer& bearer) {
    return bearer.ebi != 0 && bearer.ebi != pdn.lbi &&
           v2::cause_in(context_for(verdict.ies(), bearer.ebi)) == Cause::context_not_found;
  });
  if (pdn.retired != 0) co_await settle(ue, pdn);
  co_return verdict;
}

}  // namespace flexgsn::controlplane::sgw
