// Keeps the gateway told of how the mobile can be reached (TS 23.060 8.1.4A, 16.2.1), and the PGWs
// of its subscription (9.2.3.1B). It compares what is with what they know, so a step that fails is
// simply taken again.
#include "controlplane/sgsn/gmm/pager.hpp"
#include "controlplane/sgsn/s4/causes.hpp"
#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;

namespace {

std::optional<SubscribedQos> subscribed_for(const Core& core, const Subscriber& subscriber,
                                            const Context& context) {
  if (!subscriber.subscription.profile) return std::nullopt;
  const auto choice =
      subscription_to(context.apn, *subscriber.subscription.profile, core.settings().arp_bands);
  return choice ? std::optional(choice->eps) : std::nullopt;
}

}  // namespace

SgwLink::Reach SgwLink::wanted_reach() const {
  if (subscriber_.gb.suspended) return Reach::suspended;
  return core_.access->is_ready(subscriber_) || !core_.settings().release_idle_bearers
             ? Reach::connected
             : Reach::idle;
}

bool SgwLink::review() {
  if (!is_settled()) return false;
  serve_next();
  if (!is_anchored()) return notified_ = false;
  const Reach wanted = wanted_reach();
  if (notified_ && wanted == Reach::idle) core_.pager->page_for_data(subscriber_);
  if (upkeep_.current() != nullptr || core_.now() < not_before_) return false;
  // The PGW would take the refusal for a suspended mobile as a reason to delete the bearer.
  const bool commands = wanted != Reach::suspended && told_ != Reach::suspended &&
                        std::exchange(resubscribed_, false);
  for (Context* context : commands ? default_bearers() : std::vector<Context*>())
    command_subscription(*context);
  if (wanted == told_) return commands;
  upkeep_.start(core_.environment.timers, {}, [&](Procedure&) { return adjust(); });
  return true;
}

Task<> SgwLink::adjust() {
  for (Reach wanted = wanted_reach(); wanted != told_ && is_settled() && is_anchored();
       wanted = wanted_reach()) {
    bool done = true;
    if (told_ == Reach::suspended) {
      done = co_await notify_all(Message::resume_notification);
      if (done) told_ = Reach::unknown;
    } else if (wanted == Reach::suspended) {
      // So that it is resumed, even if only the answer is lost.
      told_ = wanted;
      co_await notify_all(Message::suspend_notification);
    } else if (wanted == Reach::idle) {
      done = co_await release_bearers();
    } else {
      done = co_await connect_all();
    }
    if (done) continue;
    not_before_ = core_.now() + core_.setup.config->gtp.t3_response;
    break;
  }
}

Task<bool> SgwLink::release_bearers() {
  const Draft request(Message::release_access_bearers_request, sgw_teid_);
  told_ = Reach::unknown;
  const V2End::Answer response = co_await exchange(request);
  if (!response) co_return false;
  told_ = Reach::idle;
  if (answer_for(response).context_lost) {
    for (Context* each : default_bearers()) core_.sessions->lose(subscriber_, *each, false);
  }
  co_return true;
}

Task<bool> SgwLink::connect_all() {
  // A notification that comes meanwhile is a reason to go round again.
  told_ = Reach::connected;
  notified_ = false;
  for (uint8_t ebi = wire::sm::first_nsapi; ebi <= wire::sm::last_nsapi; ++ebi) {
    if (bearer(ebi) == nullptr || bearer(ebi)->linked != 0) continue;
    const uint32_t teid = bearer(ebi)->teid;
    const Answer answer = co_await connect(teid, false);
    Context* context = bearer_with(teid);
    if (answer.context_lost && context != nullptr)
      core_.sessions->lose(subscriber_, *context, false);
    if (answer.accepted || answer.context_lost) continue;
    told_ = Reach::unknown;
    co_return false;
  }
  co_return true;
}

Task<Gateway::Answer> SgwLink::connect(uint32_t teid, bool announces) {
  if (!core_.reaches(core_.own_s16(), sgw_)) co_return Answer{.context_lost = true};
  Draft request(Message::modify_bearer_request, sgw_teid_);
  if (announces) {
    add_location(request);
    add_sender(request);
    request.number(v2::Ie::recovery, core_.setup.restart_counters.at(sgws_.own_address(sgw_)));
  }
  std::vector<uint32_t> listed;
  for (const Context* each : bearers_of(*bearer_with(teid))) {
    listed.push_back(each->teid);
    request.group(v2::Ie::bearer_context,
                  [&] { add_user_end(request.ebi(each->nsapi), 3, *each); });
  }
  add_dropped(request, *bearer_with(teid));
  const V2End::Answer response = co_await exchange(request);
  Answer answer = answer_for(response);
  for (const uint32_t each : answer.accepted ? listed : std::vector<uint32_t>()) {
    Context* context = bearer_with(each);
    if (context == nullptr) continue;
    const Ies given = v2::context_for(response->ies(), context->nsapi);
    wire::gtp::TunnelEnd user = v2::end_in(given, {v2::InterfaceType::s4_sgw_user}, {2});
    if (!user) user = wire::gtp::TunnelEnd::at(context->gateway.user, context->gateway.user_teid);
    const bool is_gone = v2::cause_in(given) >= Cause::context_not_found;
    if (!is_gone && place(*context, user, response->ies().number(v2::Ie::recovery))) continue;
    core_.sessions->lose(subscriber_, *context, !is_gone);
  }
  core_.tunnels->publish_soon(subscriber_);
  co_return answer;
}

Task<bool> SgwLink::notify_all(Message type) {
  for (uint8_t ebi = wire::sm::first_nsapi; ebi <= wire::sm::last_nsapi; ++ebi) {
    if (bearer(ebi) == nullptr || bearer(ebi)->linked != 0) continue;
    Draft request(type, sgw_teid_);
    if (type == Message::resume_notification) request.add(v2::Ie::imsi, subscriber_.imsi.tbcd());
    const V2End::Answer response = co_await exchange(request.ebi(ebi));
    if (!response) co_return false;
  }
  co_return true;
}

/// TS 29.274 7.2.11. If the mobile is READY, the gateway has lost the way to it.
void SgwLink::serve_notification(const V2End::Request& request) {
  const bool is_known = is_anchored();
  const Cause cause = !is_known                  ? Cause::context_not_found
                      : !is_settled()            ? Cause::temporarily_rejected
                      : subscriber_.gb.suspended ? Cause::suspended
                                                 : Cause::accepted;
  sgws_.respond(subscriber_.imsi, request, request.response().cause(cause));
  if (!is_known || cause == Cause::suspended) return;
  notified_ = true;
  not_before_ = {};
  if (told_ == Reach::connected) told_ = Reach::idle;
  review();
}

void SgwLink::note_paging_failure() {
  if (!std::exchange(notified_, false) || !is_anchored()) return;
  Draft indication(Message::downlink_data_notification_failure_indication, sgw_teid_);
  indication.cause(Cause::ue_not_responding);
  sgws_.trace(subscriber_.imsi, "to", sgw_, indication.type(), Ies(indication.bytes()));
  sgws_.end().notify(sgws_.own_address(sgw_), sgw_, indication);
}

void SgwLink::note_subscription() {
  resubscribed_ = true;
  review();
}

bool SgwLink::lags(const Context& context) const {
  const auto subscribed = subscribed_for(core_, subscriber_, context);
  const auto& commanded = context.eps->commanded;
  return commanded && (subscribed ? subscribed != commanded : commanded == SubscribedQos());
}

/// The bearer's own rates stay as they are. The Update Bearer Request that follows is served as any
/// other, and if the mobile refuses that, the PGW deletes the bearer (TS 23.401 5.4.2.2).
void SgwLink::command_subscription(Context& context) {
  const auto subscribed = subscribed_for(core_, subscriber_, context);
  EpsBearer& pdn = *context.eps;
  if (!subscribed || std::exchange(pdn.commanded, subscribed).value_or(*subscribed) == *subscribed)
    return;
  pdn.awaits_update = true;
  Draft command(Message::modify_bearer_command, sgw_teid_);
  command.add(v2::Ie::ambr, v2::encode_ambr(subscribed->ambr)).group(v2::Ie::bearer_context, [&] {
    command.ebi(context.nsapi)
        .add(v2::Ie::bearer_qos, v2::encode_bearer_qos({subscribed->arp, subscribed->qci,
                                                        pdn.qos.maximum, pdn.qos.guaranteed}));
  });
  const auto failed = [&sgws = sgws_, own = teid_,
                       teid = context.teid](const V2End::Answer& failure) {
    SgwLink* link = sgws.find(own);
    Context* same = link != nullptr ? link->bearer_with(teid) : nullptr;
    if (same == nullptr) return;
    Core& core = link->core_;
    core.count(Event::modifications_failed);
    const Cause cause = failure ? failure->cause() : Cause::remote_peer_not_responding;
    if (cause != Cause::remote_peer_not_responding && cause != Cause::temporarily_rejected &&
        cause != Cause::collision && link->is_settled())
      return core.sessions->lose(link->subscriber_, *same, true);
    same->eps->commanded.emplace();
    link->resubscribed_ = true;
    link->not_before_ = core.now() + core.setup.config->gtp.t3_response;
  };
  const auto is_here = [&sgws = sgws_, own = teid_] {
    return sgws.find(own) != nullptr && !sgws.find(own)->subscriber_.unclaimed;
  };
  sgws_.request(subscriber_.imsi, sgw_, command, {.done = failed, .wanted = is_here});
}

}  // namespace flexgsn::controlplane
