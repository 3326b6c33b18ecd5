// Modification by the mobile, by the gateway, and for a new subscription (TS 23.060 9.2.3).
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace sm = wire::sm;

Task<> Sessions::run_mobiles_modification(Subscriber& subscriber, Context& context, Change change) {
  const Gateway::Answer answer = co_await context.via->update(subscriber, context.teid, change);
  core_.count(answer.accepted ? Event::pdp_contexts_modified : Event::modifications_failed);
  if (answer.context_lost) co_return lose(subscriber, context, false);
  if (answer.accepted && !change.qos.empty()) context.requested_qos = change.qos;
  sm::Grant given = grant_of(context, context.qos);
  given.options = answer.options;
  core_.access->review_bearers(subscriber, nullptr);
  core_.send(subscriber, answer.accepted
                             ? encode(context.transaction, sm::Type::modify_accept, given)
                             : encode(context.transaction, sm::Type::modify_reject, answer.cause,
                                      answer.options));
  core_.tunnels->publish(subscriber);
}

void Sessions::conclude(Context& context, Consent consent) {
  if (!context.on_consent) return;
  core_.count(consent ? Event::pdp_contexts_modified : Event::modifications_failed);
  core_.later([then = std::exchange(context.on_consent, nullptr), consent] { then(consent); });
}

/// It takes the place of a modification that the mobile has asked for (TS 24.008 6.1.3.3.4).
void Sessions::modify(Subscriber& subscriber, Context& context, const Change& change,
                      std::function<void(Consent)> then) {
  conclude(context, {Consent::Kind::gone});
  context.on_consent = std::move(then);
  if (context.state != Context::State::active) return conclude(context, {Consent::Kind::gone});
  if (subscriber.state != Subscriber::State::attached || subscriber.holding)
    return conclude(context, {Consent::Kind::moving});
  if ((change.qos.empty() || change.qos == context.qos) && change.tft.empty() &&
      change.options.empty())
    return conclude(context, {});
  start(context, {}, [&](Procedure& procedure) {
    return run_modification(subscriber, context, procedure, change);
  });
}

Task<Consent> Sessions::propose(Subscriber& subscriber, Context& context, Procedure& procedure,
                                Change change) {
  if (change.qos.empty()) change.qos = context.qos;
  sm::Grant offer = grant_of(context, change.qos);
  offer.options = change.options;
  offer.tft = change.tft;
  const wire::Octets request = encode(context.transaction, sm::Type::network_modify_request, offer);
  const Procedure::Message answer = co_await core_.ask(
      subscriber, procedure, request, core_.settings().timers.t3386,
      wire::code(sm::Type::network_modify_accept), wire::code(sm::Type::modify_reject));
  if (!answer) co_return Consent{Consent::Kind::silent};
  const Message message = *sm::parse(*answer);
  if (message.type == sm::Type::modify_reject)
    co_return Consent{Consent::Kind::refused, message.cause};
  context.qos = change.qos;
  core_.access->review_bearers(subscriber, nullptr);
  co_return Consent{};
}

Task<> Sessions::run_modification(Subscriber& subscriber, Context& context, Procedure& procedure,
                                  Change change) {
  const Consent consent = co_await propose(subscriber, context, procedure, change);
  conclude(context, consent);
}

/// On Gn the SGSN negotiates for itself (TS 23.060 9.2.3.1).
Task<> Sessions::run_renegotiation(Subscriber& subscriber, Context& context, Procedure& procedure) {
  const sm::Qos told = context.qos;
  Change change{context.requested_qos};
  const Gateway::Answer answer = co_await context.via->update(subscriber, context.teid, change);
  Consent consent{answer.accepted ? Consent::Kind::agreed : Consent::Kind::refused};
  change.qos = context.qos;
  if (consent && change.qos != told)
    consent = co_await propose(subscriber, context, procedure, change);
  core_.count(consent ? Event::pdp_contexts_modified : Event::modifications_failed);
  // What has met silence is tried again after the mobile's next update.
  context.lags = context.owes_negotiation =
      answer.is_silence || consent.kind == Consent::Kind::silent;
  if (context.lags) {
    context.qos = told;
  } else if (!consent) {
    lose(subscriber, context, !answer.context_lost);
  }
}

void Sessions::follow_subscription(Subscriber& subscriber, Context& context, bool renegotiates) {
  context.lags = false;
  if (!subscriber.subscription.profile) return;
  const auto choice =
      subscription_to(context.apn, *subscriber.subscription.profile, core_.settings().arp_bands);
  if (!choice && context.linked == 0) deactivate(subscriber, context, choice.error(), true);
  if (!choice) return;
  renegotiates = renegotiates && !context.eps;
  context.lags = renegotiates && subscriber.holding;
  if (context.lags) return;
  const bool differs =
      std::exchange(context.subscribed_qos, choice->qos) != choice->qos || context.owes_negotiation;
  if (!renegotiates) return;
  if (std::exchange(context.retention, choice->retention) == choice->retention && !differs) return;
  conclude(context, {Consent::Kind::gone});
  start(context, {},
        [&](Procedure& procedure) { return run_renegotiation(subscriber, context, procedure); });
}

void Sessions::resubscribe(Subscriber& subscriber, const Subscription& subscription) {
  const auto before = std::exchange(subscriber.subscription, subscription).profile;
  if (before == subscription.profile || (before && *before == *subscription.profile)) return;
  if (before) {
    core_.count(Event::subscriptions_changed);
    core_.note(subscriber.imsi, "its subscription has", "changed");
  }
  const bool is_here = subscriber.state == Subscriber::State::attached && !subscriber.unclaimed;
  subscriber.for_each_context([&](Context& context) {
    if (context.state == Context::State::activating) context.lags = true;
    if (context.state == Context::State::active && is_here)
      follow_subscription(subscriber, context, before != nullptr);
  });
  if (GatewayLink* link = subscriber.link()) link->note_subscription();
}

}  // namespace flexgsn::controlplane
