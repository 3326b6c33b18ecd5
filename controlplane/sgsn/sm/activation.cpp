// Activation of primary and secondary contexts (TS 24.008 6.1.3.1, 6.1.3.2).
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/selection/gateway_finder.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace sm = wire::sm;

Drop Sessions::reject(Subscriber& subscriber, const Message& message, Cause cause) {
  core_.count(Event::pdp_contexts_rejected);
  core_.send(subscriber,
             encode(message.transaction,
                    message.type == sm::Type::activate_request ? sm::Type::activate_reject
                                                               : sm::Type::secondary_reject,
                    cause));
  return Drop::none;
}

Drop Sessions::receive_activation(Subscriber& subscriber, const Message& message,
                                  wire::Bytes bytes) {
  const bool is_primary = message.type == sm::Type::activate_request;
  if (is_primary && core_.offload->bars_activation(subscriber)) {
    const Drop drop = reject(subscriber, message, Cause::out_of_order);
    core_.offload->force(subscriber);
    return drop;
  }
  if (!is_primary && subscriber.link() == nullptr)
    return reject(subscriber, message, Cause::not_supported);
  if (!message.whole) return reject(subscriber, message, Cause::invalid_mandatory_information);
  // It asks again once its contexts have arrived here, or have gone.
  if (subscriber.holding) return Drop::nas_unexpected;
  if (const Context* same = subscriber.context(message.nsapi);
      same != nullptr && same->state != Context::State::deactivating &&
      std::ranges::equal(same->request, bytes)) {
    core_.count(Event::requests_repeated);
    if (same->state == Context::State::active) core_.send(subscriber, same->accept);
    return Drop::none;
  }
  // The network has not asked for this one, or no longer does.
  if (!is_primary && (message.transaction & sm::chosen_by_mobile) == 0)
    return reject(subscriber, message, Cause::invalid_transaction);
  if (const Context* linked = is_primary ? nullptr : subscriber.context_of(message.linked);
      !is_primary && (linked == nullptr || linked->nsapi == message.nsapi ||
                      linked->linked == message.nsapi || message.linked == message.transaction))
    return reject(subscriber, message, Cause::unknown_context);

  const Pending<bool> cleared = make_room(subscriber, message);
  const auto context =
      is_primary ? add_primary(subscriber, message) : add_secondary(subscriber, message);
  if (!context) return reject(subscriber, message, context.error());
  (*context)->request.assign(bytes.begin(), bytes.end());
  // The gateway may send before its answer is here.
  core_.tunnels->publish(subscriber);
  start(**context, bytes, [&](Procedure& procedure) {
    return run_activation(subscriber, **context, procedure, cleared);
  });
  return Drop::none;
}

/// The mobile no longer has them (TS 24.008 6.1.3.1.5).
Pending<bool> Sessions::make_room(Subscriber& subscriber, const Message& message) {
  Pending<bool> cleared(true);
  subscriber.for_each_context([&](Context& other) {
    if (other.nsapi != message.nsapi && other.transaction != message.transaction) return;
    if (other.state == Context::State::active) cleared = other.via->remove(subscriber, other);
    drop(subscriber, other);
  });
  return cleared;
}

tl::expected<Context*, sm::Cause> Sessions::add_primary(Subscriber& subscriber,
                                                        const Message& message) {
  if (!subscriber.subscription.profile) return tl::unexpected(Cause::out_of_order);
  const sm::PdpType type{message.address[1]};
  if (message.address[0] != sm::ietf ||
      (type != sm::PdpType::ipv4 && type != sm::PdpType::ipv6 && type != sm::PdpType::ipv4v6))
    return tl::unexpected(Cause::unknown_address_or_type);
  const auto choice = choose_apn(message.apn, *subscriber.subscription.profile, core_.settings());
  if (!choice) return tl::unexpected(choice.error());
  const auto address = allowed_address(message.address, choice->pdn_type);
  if (!address) return tl::unexpected(address.error());
  Context* context = core_.tunnels->add(subscriber, message.nsapi);
  if (context == nullptr) {
    core_.environment.counters.count(Drop::sgsn_busy);
    return tl::unexpected(Cause::insufficient_resources);
  }
  static_cast<wire::gtp::v1::PdpContext&>(*context) = {message.nsapi,
                                                       usable_sapi(message.sapi),
                                                       message.transaction,
                                                       choice->qos,
                                                       message.qos,
                                                       negotiate(message.qos, choice->qos),
                                                       *address,
                                                       choice->apn};
  context->retention = choice->retention;
  return context;
}

tl::expected<Context*, sm::Cause> Sessions::add_secondary(Subscriber& subscriber,
                                                          const Message& message) {
  const Context* primary = subscriber.context_of(message.linked);
  if (primary != nullptr && primary->linked != 0) primary = subscriber.context(primary->linked);
  if (primary == nullptr || primary->state != Context::State::active)
    return tl::unexpected(Cause::unknown_context);
  if (!primary->eps) return tl::unexpected(Cause::not_supported);
  Context* context = core_.tunnels->add(subscriber, message.nsapi);
  if (context == nullptr) {
    core_.environment.counters.count(Drop::sgsn_busy);
    return tl::unexpected(Cause::insufficient_resources);
  }
  static_cast<wire::gtp::v1::PdpContext&>(*context) = {
      message.nsapi,       usable_sapi(message.sapi),
      message.transaction, primary->subscribed_qos,
      message.qos,         message.qos,
      primary->address,    primary->apn};
  context->linked = primary->nsapi;
  context->via = primary->via;
  return context;
}

Task<> Sessions::run_activation(Subscriber& subscriber, Context& context, Procedure& procedure,
                                Pending<bool> cleared) {
  co_await cleared;
  const Message request = *sm::parse(procedure.request());
  const Change wish = Change::asked_in(request);
  tl::expected<Gateway::Route, Cause> route = Gateway::Route{context.via};
  if (context.linked == 0) route = co_await core_.gateway_finder->route(subscriber, context.apn);
  Gateway::Answer answer;
  if (route) {
    context.via = route->via;
    answer = co_await context.via->create(subscriber, context, *route, wish);
  } else {
    answer.cause = route.error();
  }
  if (answer.accepted) {
    std::optional<config::PdnType> subscribed_type;
    if (const auto& profile = subscriber.subscription.profile) {
      if (const auto choice = subscription_to(context.apn, *profile, core_.settings().arp_bands))
        subscribed_type = choice->pdn_type;
    }
    if (!answer.cause && context.linked == 0)
      answer.cause = narrowing(request.address, context.address, subscribed_type);
    grant(subscriber, context, answer);
    if (context.lags) follow_subscription(subscriber, context, true);
    co_return;
  }
  core_.count(Event::pdp_contexts_rejected);
  core_.send(subscriber,
             encode(context.transaction,
                    context.linked == 0 ? sm::Type::activate_reject : sm::Type::secondary_reject,
                    answer.cause, answer.options));
  drop(subscriber, context);
}

void Sessions::grant(Subscriber& subscriber, Context& context, const Gateway::Answer& answer) {
  sm::Grant given = grant_of(context, context.qos);
  given.options = answer.options;
  if (context.linked == 0) {
    given.address = context.address;
    given.cause = answer.cause;
  }
  context.accept =
      encode(context.transaction,
             context.linked == 0 ? sm::Type::activate_accept : sm::Type::secondary_accept, given);
  core_.count(Event::pdp_contexts_activated);
  // Uplink must find its way at once, but downlink must not overtake the accept.
  core_.tunnels->publish(subscriber);
  core_.access->review_bearers(subscriber, &context);
  core_.send(subscriber, context.accept);
  set_state(subscriber, context, Context::State::active);
}

void Sessions::revoke(Subscriber& subscriber, Context& context) {
  core_.environment.counters.count(
      reject(subscriber, *sm::parse(context.request), Cause::insufficient_resources));
  end(subscriber, context, true);
}

/// TS 24.008 6.1.3.2.1a.
Task<tl::expected<Context*, Consent>> Sessions::invite(Subscriber& subscriber, Procedure& procedure,
                                                       uint32_t primary_teid, Change change) {
  const Context* primary = core_.tunnels->find(primary_teid).context;
  sm::Transaction transaction = 0;
  while (subscriber.context_of(transaction) != nullptr) ++transaction;
  sm::Grant offer = grant_of(*primary, change.qos);
  offer.options = change.options;
  offer.tft = change.tft;
  offer.linked = primary->transaction;
  const wire::Octets request = encode(transaction, sm::Type::network_secondary_request, offer);
  const Procedure::Message answer = co_await core_.ask(
      subscriber, procedure, request, core_.settings().timers.t3385,
      wire::code(sm::Type::secondary_request), wire::code(sm::Type::network_secondary_reject));
  if (!answer) co_return tl::unexpected(Consent{Consent::Kind::silent});
  Message message = *sm::parse(*answer);
  if (message.type != sm::Type::secondary_request)
    co_return tl::unexpected(Consent{Consent::Kind::refused, message.cause});

  if (message.whole) make_room(subscriber, message);
  primary = core_.tunnels->find(primary_teid).context;
  message.linked = primary != nullptr ? primary->transaction : transaction;
  const auto context = message.whole ? add_secondary(subscriber, message)
                                     : tl::unexpected(Cause::invalid_mandatory_information);
  if (!context) {
    core_.environment.counters.count(reject(subscriber, message, context.error()));
    co_return tl::unexpected(Consent{Consent::Kind::refused, context.error()});
  }
  (*context)->request = *answer;
  co_return *context;
}

}  // namespace flexgsn::controlplane
