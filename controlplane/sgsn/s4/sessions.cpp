// PDN connections: their creation (TS 23.060 9.2.2.1A), and their moves between nodes (6.9.1.2.2a).
#include "controlplane/sgsn/sm/sessions.hpp"

#include "controlplane/sgsn/s4/causes.hpp"
#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/selection/gateway_finder.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;

namespace {

/// With the default timers, they fit in the mobile's T3380.
constexpr size_t most_session_tries = 3;

/// Whom a failure to create a session may be owed to, if another gateway might do better.
struct Blame {
  bool sgw = false;
  bool pgw = false;

  static Blame of(const V2End::Answer& response) {
    using enum v2::Cause;
    // A gateway whose PGW is silent may answer later than this node gives up.
    if (!response) return {true, true};
    const v2::Cause cause = response->cause();
    constexpr std::array passing{system_failure, no_resources,   addresses_occupied,
                                 no_memory,      apn_congestion, congestion};
    if (cause == remote_peer_not_responding || cause == invalid_reply) return {.pgw = true};
    if (std::ranges::count(passing, cause) == 0) return {};
    const bool is_remote = response->ies().flag(v2::Ie::cause, v2::cause_source_flag, 1);
    return {!is_remote, is_remote};
  }
};

}  // namespace

Task<> SgwLink::await_turn() {
  while (opening_) {
    Pending<bool> turn;
    std::erase_if(in_line_, [](const auto& each) { return !each.wanted(); });
    in_line_.emplace_back(turn);
    co_await turn;
  }
}

/// The same for a new connection and for one that moves, but for the flags and the mobile's
/// options.
v2::Draft SgwLink::session_request(Context& context) const {
  const EpsBearer& pdn = *context.eps;
  const wire::Octets address = v2::encode_paa(context.address);
  const std::string apn = context.apn + "." + Names::domain_of(Names::home_of(subscriber_));
  Draft request(Message::create_session_request, is_anchored() ? sgw_teid_ : 0);
  request.add(v2::Ie::imsi, subscriber_.imsi.tbcd())
      .add_if_any(v2::Ie::msisdn, subscriber_.subscription.msisdn.tbcd())
      .add_if_any(v2::Ie::mei, subscriber_.mm.imeisv.tbcd());
  add_location(request);
  request.add(v2::Ie::time_zone, v2::encode_time_zone(core_.host.time_zone()));
  add_sender(request);
  request.f_teid(1, v2::InterfaceType::s5_pgw, pdn.pgw).add(v2::Ie::apn, wire::encode_apn(apn));
  if (pdn.is_to_move) {
    request.ebi(context.nsapi);
  } else {
    request.number(v2::Ie::selection_mode, selection_mode(subscriber_, context.apn))
        .number(v2::Ie::apn_restriction, 0);
  }
  request.number(v2::Ie::pdn_type, address.front())
      .add(v2::Ie::paa, address)
      .add(v2::Ie::ambr, v2::encode_ambr(pdn.ambr));
  for (const Context* each : bearers_of(context)) {
    request.group(v2::Ie::bearer_context, [&] {
      request.ebi(each->nsapi).add_if_any(v2::Ie::tft, each->eps->tft.bytes());
      add_user_end(request, 1, *each);
      if (pdn.is_to_move) request.f_teid(3, v2::InterfaceType::s5_pgw_user, each->eps->pgw_user);
      request.add(v2::Ie::bearer_qos, v2::encode_bearer_qos(each->eps->qos));
    });
  }
  add_dropped(request, context);
  return request;
}

Pending<V2End::Answer> SgwLink::request_session(wire::IpAddress sgw, const Draft& draft,
                                                uint8_t ebi, bool relocates) {
  Draft request = draft;
  request.number(v2::Ie::recovery, core_.setup.restart_counters.at(sgws_.own_address(sgw)));
  Pending<V2End::Answer> pending;
  const auto late = [&sgws = sgws_, own = teid_, sgw, ebi, relocates](const V2End::Answer& answer) {
    undo(sgws, own, sgw, ebi, relocates, answer);
  };
  const auto done = [&sgws = sgws_, own = teid_, sgw, late,
                     promise =
                         Pending<V2End::Answer>::Promise(pending)](const V2End::Answer& answer) {
    std::vector<Pending<bool>::Promise> in_line;
    if (!answer) sgws.peers().suspect(sgw, sgws.own_address(sgw));
    if (SgwLink* link = sgws.find(own)) {
      link->opening_ = false;
      in_line = std::exchange(link->in_line_, {});
    }
    if (!promise.keep(answer)) late(answer);
    for (const auto& each : in_line) each.keep(true);
  };
  opening_ = true;
  sgws_.request(subscriber_.imsi, sgw, request, {.done = done, .late = late});
  return pending;
}

/// The sender's F-TEID keeps it from deleting a session that has taken its place.
void SgwLink::undo(Sgws& sgws, uint32_t own_teid, wire::IpAddress sgw, uint8_t ebi, bool relocates,
                   const V2End::Answer& answer) {
  if (!answer || !is_acceptance(answer->cause())) return;
  const SgwLink* link = sgws.find(own_teid);
  const Context* successor = link != nullptr ? link->subscriber_.context(ebi) : nullptr;
  if (successor != nullptr && successor->eps && successor->gateway.control == sgw) return;
  Draft request(Message::delete_session_request,
                v2::FTeid::read(answer->ies().value(v2::Ie::f_teid)).end.teid);
  request.ebi(ebi)
      .indicate(
          {relocates && successor != nullptr ? v2::indication::scope : v2::indication::operation})
      .f_teid(0, v2::InterfaceType::s4_sgsn,
              wire::gtp::TunnelEnd::at(sgws.core().own_s16(), own_teid));
  sgws.request(link != nullptr ? link->subscriber_.imsi : wire::Imsi(), sgw, request);
}

/// False if the default bearer cannot be used. Other bearers that the gateway has not taken go.
bool SgwLink::take_session(Context& context, const Ies& response) {
  const wire::gtp::TunnelEnd end = v2::FTeid::read(response.value(v2::Ie::f_teid)).end;
  const auto sgw = core_.address_in(core_.own_s16(), end);
  if (!is_anchored()) {
    if (!sgw) return false;
    sgw_ = *sgw;
    sgw_teid_ = end.teid;
    told_ = Reach::connected;
  }
  for (Context* each : bearers_of(context)) {
    const Ies given = v2::context_for(response, each->nsapi);
    if (is_acceptance(v2::cause_in(given)) &&
        place(*each, v2::end_in(given, {v2::InterfaceType::s4_sgw_user}, {1}),
              response.number(v2::Ie::recovery)))
      continue;
    if (each == &context) return false;
    core_.sessions->lose(subscriber_, *each, true);
  }
  return true;
}

Task<Gateway::Answer> SgwLink::open(Context& context, Gateway::Route route, Change wish) {
  using wire::sm::Cause;
  const auto profile = subscriber_.subscription.profile;
  if (!profile) co_return Answer{.cause = Cause::out_of_order};
  const auto choice = subscription_to(context.apn, *profile, core_.settings().arp_bands);
  if (!choice) co_return Answer{.cause = choice.error()};
  context.eps = std::make_unique<EpsBearer>();
  EpsBearer& pdn = *context.eps;
  pdn.qos = {choice->eps.arp, choice->eps.qci};
  pdn.ambr = choice->eps.ambr;
  pdn.commanded = choice->eps;

  V2End::Answer response;
  for (size_t tries = 0, next_sgw = 0, next_pgw = 0; tries < most_session_tries; ++tries) {
    co_await await_turn();
    const bool may_choose = !is_anchored();
    if (may_choose && route.sgws.empty()) break;
    const wire::IpAddress sgw = context.gateway.control = may_choose ? route.sgws[next_sgw] : sgw_;
    pdn.pgw = wire::gtp::TunnelEnd::at(route.ends[next_pgw], 0);
    Draft request = session_request(context);
    if (wire::sm::PdpType{context.address[1]} == wire::sm::PdpType::ipv4v6)
      request.indicate({v2::indication::dual_address});
    request.add_if_any(v2::Ie::options, wish.options);
    response = co_await request_session(sgw, request, context.nsapi, false);

    const Blame blame = Blame::of(response);
    if (blame.sgw) core_.gateway_finder->note_failure(sgw);
    if (blame.pgw) core_.gateway_finder->note_failure(route.ends[next_pgw]);
    const bool other_sgw = blame.sgw && may_choose && next_sgw + 1 < route.sgws.size();
    const bool other_pgw = blame.pgw && next_pgw + 1 < route.ends.size();
    if (!other_sgw && !other_pgw) break;
    next_sgw += other_sgw ? 1 : 0;
    next_pgw += other_pgw ? 1 : 0;
  }
  Answer answer = answer_for(response);
  if (!answer.accepted) co_return answer;

  const Ies ies = response->ies();
  const Ies given = v2::context_for(ies, context.nsapi);
  const wire::sm::PdpAddress address = v2::read_paa(ies.value(v2::Ie::paa));
  const wire::IpAddress asked = context.gateway.control;
  if (address.empty() || !take_session(context, ies)) {
    context.gateway.control = {};
    undo(sgws_, teid_, asked, context.nsapi, false, response);
    co_return Answer{.cause = Cause::network_failure};
  }
  context.address = address;
  if (const auto pgw = v2::FTeid::read(ies.value({v2::Ie::f_teid, 1})).end) pdn.pgw = pgw;
  pdn.pgw_user = v2::end_in(given, {v2::InterfaceType::s5_pgw_user}, {2});
  pdn.ambr = v2::ambr_in(ies).value_or(pdn.ambr);
  pdn.network_controls_bearers = wire::sm::network_controls_bearers(answer.options);
  set_qos(context, v2::qos_in(given).value_or(pdn.qos));
  resubscribed_ = resubscribed_ || profile != subscriber_.subscription.profile;
  co_return answer;
}

void SgwLink::take_over(std::vector<wire::IpAddress> new_sgws) {
  new_sgws_ = std::move(new_sgws);
  for (Context* context : subscriber_.contexts()) {
    sgw_ = context->gateway.control;
    sgw_teid_ = context->gateway.control_teid;
    context->eps->is_to_move = !new_sgws_.empty();
  }
  if (!new_sgws_.empty()) core_.count(Event::sgw_changes);
}

/// Another node may have given it another gateway, so its sessions are made anew at this one, which
/// then tells the PGW (TS 23.060 6.9.1.2.2a).
Task<> SgwLink::prepare_claim() {
  co_await await_turn();
  if (!subscriber_.unclaimed) co_return;
  for (const uint32_t before = teid_; teid_ == before;)
    teid_ = core_.tunnels->tagged(subscriber_.connections->session);
  transfer_ = Transfer::offered;
  if (new_sgws_.empty() || is_anchored()) new_sgws_ = {sgw_};
  for (Context* context : subscriber_.contexts()) {
    if (context->eps) context->eps->is_to_move = true;
  }
}

Task<Gateway::Answer> SgwLink::claim(uint32_t teid) {
  const uint8_t lbi = bearer_with(teid)->nsapi;
  Answer answer;
  if (bearer_with(teid)->eps->is_to_move) {
    answer = co_await relocate(teid);
  } else {
    answer = co_await connect(teid, true);
    if (answer.accepted) told_ = Reach::connected;
  }
  std::erase_if(dropped_, [&](const auto& each) {
    if (each.first == lbi && answer.accepted) command_deletion(each.second);
    return each.first == lbi;
  });
  co_return answer;
}

Task<Gateway::Answer> SgwLink::relocate(uint32_t teid) {
  Answer failure;
  for (size_t tries = 0; tries < std::min(new_sgws_.size(), most_session_tries); ++tries) {
    co_await await_turn();
    Context* context = bearer_with(teid);
    const bool may_choose = !is_anchored();
    const wire::IpAddress sgw = may_choose ? new_sgws_[tries] : sgw_;
    if (context == nullptr || !core_.reaches(core_.own_s16(), sgw)) break;
    const uint8_t ebi = context->nsapi;
    Draft request = session_request(*context);
    request.indicate({v2::indication::operation});
    const V2End::Answer response = co_await request_session(sgw, request, ebi, true);
    failure.is_silence = !response;
    context = bearer_with(teid);
    if (response && is_acceptance(response->cause())) {
      if (context != nullptr && take_session(*context, response->ies())) co_return Answer{true};
      undo(sgws_, teid_, sgw, ebi, false, response);
      break;
    }
    if (!may_choose || !Blame::of(response).sgw) break;
    core_.gateway_finder->note_failure(sgw);
  }
  co_return failure;
}

void SgwLink::add_dropped(Draft& draft, const Context& default_bearer) const {
  for (const auto& each : dropped_) {
    if (each.first == default_bearer.nsapi)
      draft.group({v2::Ie::bearer_context, 1}, [&] { draft.ebi(each.second); });
  }
}

void SgwLink::interrupt(Cause cause) {
  upkeep_.cancel();
  subscriber_.connections->lane.cancel();
  for (const Job& job : std::exchange(jobs_, {})) conclude(job, cause);
}

/// If it stays after all, a Modify Bearer Request has the PGW repeat what was refused meanwhile.
void SgwLink::note_transfer(Transfer outcome) {
  if (outcome != Transfer::offered || !subscriber_.unclaimed) transfer_ = outcome;
  offered_at_ = core_.now();
  if (told_ != Reach::suspended) told_ = Reach::unknown;
  interrupt(Cause::temporarily_rejected);
  // Whichever node has it next is to send the Modify Bearer Command again.
  for (Context* context : default_bearers()) {
    if (!std::exchange(context->eps->awaits_update, false)) continue;
    context->eps->commanded.emplace();
    resubscribed_ = true;
  }
}

/// If the acknowledgement was lost, the gateway may still be the subscriber's. It then knows
/// another sender, and refuses (TS 29.274 7.2.9.1).
void SgwLink::release() {
  interrupt(Cause::context_not_found);
  // By then any node that has taken it has told the gateway.
  constexpr std::chrono::minutes longest_move(1);
  const bool is_elsewhere = subscriber_.cancelled || subscriber_.leaving.silent ||
                            core_.now() > offered_at_ + longest_move;
  if (!subscriber_.unclaimed || transfer_ == Transfer::with_gateway ||
      (transfer_ == Transfer::offered && !is_elsewhere))
    return;
  for (const Context* context : default_bearers()) {
    if (!core_.reaches(core_.own_s16(), context->gateway.control)) continue;
    Draft request(Message::delete_session_request, context->gateway.control_teid);
    add_sender(request.ebi(context->nsapi).indicate({v2::indication::scope}));
    sgws_.request(subscriber_.imsi, context->gateway.control, request);
  }
}

}  // namespace flexgsn::controlplane
