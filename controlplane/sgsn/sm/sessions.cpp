// Which context a message is about, deactivation, and the contexts' states.
#include "controlplane/sgsn/sm/sessions.hpp"

#include "controlplane/sgsn/pool/receipts.hpp"
#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace sm = wire::sm;

Drop Sessions::receive(Subscriber& subscriber, wire::Bytes bytes) {
  const auto message = sm::parse(bytes);
  if (!message) return Drop::nas_malformed;
  core_.heard(subscriber.imsi, wire::code(message->type));
  if (subscriber.state != Subscriber::State::attached) return Drop::nas_unexpected;
  Procedure* inviting = subscriber.connections ? subscriber.connections->lane.current() : nullptr;
  if (inviting != nullptr && !subscriber.holding &&
      sm::read_transaction(inviting->question()) == message->transaction &&
      inviting->offer(wire::code(message->type), bytes))
    return Drop::none;
  if (message->type == sm::Type::activate_request || message->type == sm::Type::secondary_request)
    return receive_activation(subscriber, *message, bytes);

  if (Context* context = subscriber.context_of(message->transaction))
    return receive_about(subscriber, *context, *message, bytes);
  // Its first accept may have been lost.
  if (message->type == sm::Type::deactivate_request) {
    core_.send(subscriber, encode(message->transaction, sm::Type::deactivate_accept));
    return Drop::none;
  }
  if (message->type != sm::Type::status && message->type != sm::Type::deactivate_accept) {
    core_.send(subscriber,
               encode(message->transaction, sm::Type::status, Cause::invalid_transaction));
  }
  return Drop::nas_unexpected;
}

Drop Sessions::receive_about(Subscriber& subscriber, Context& context, const Message& message,
                             wire::Bytes bytes) {
  Procedure* running = context.lane.current();
  if (running != nullptr && running->repeats(bytes)) {
    core_.count(Event::requests_repeated);
    return Drop::none;
  }
  switch (message.type) {
    case sm::Type::deactivate_request:
      conclude(context, {Consent::Kind::refused, message.cause});
      if (message.tear_down) {
        // Unlinked, so that it outlasts its primary.
        if (Context* primary = subscriber.context(std::exchange(context.linked, 0))) {
          set_state(subscriber, context, Context::State::deactivating);
          end(subscriber, *primary, true);
        }
        subscriber.for_each_context([&](Context& other) {
          if (!context.eps && &other != &context && other.address == context.address &&
              other.apn == context.apn)
            end(subscriber, other, true);
        });
      }
      start(context, bytes,
            [&](Procedure&) { return run_mobiles_deactivation(subscriber, context); });
      return Drop::none;
    case sm::Type::modify_request:
      // The network's own procedure comes first (TS 24.008 6.1.3.3.4).
      if (running != nullptr || subscriber.unclaimed || subscriber.unannounced)
        return Drop::nas_unexpected;
      start(context, bytes, [&](Procedure&) {
        return run_mobiles_modification(subscriber, context, Change::asked_in(message));
      });
      return Drop::none;
    case sm::Type::status:
      if (message.cause == Cause::invalid_transaction) end(subscriber, context, true);
      return Drop::none;
    case sm::Type::deactivate_accept:
    case sm::Type::network_modify_accept:
    case sm::Type::modify_reject:
      return running != nullptr && running->offer(wire::code(message.type), bytes)
                 ? Drop::none
                 : Drop::nas_unexpected;
    default:
      core_.send(subscriber,
                 encode(message.transaction, sm::Type::status, Cause::message_type_unknown));
      return Drop::nas_malformed;
  }
}

void Sessions::start(Context& context, wire::Bytes request,
                     const std::function<Task<>(Procedure&)>& body) {
  context.lane.start(core_.environment.timers, request, body);
}

bool Sessions::repeat_questions(Subscriber& subscriber) {
  bool asked = false;
  const auto repeat = [&](const Lane& lane) {
    if (lane.current() == nullptr || lane.current()->question().empty()) return;
    core_.send(subscriber, lane.current()->question());
    asked = true;
  };
  if (subscriber.connections) repeat(subscriber.connections->lane);
  subscriber.for_each_context([&](Context& context) {
    repeat(context.lane);
    if (context.lags && context.state == Context::State::active)
      follow_subscription(subscriber, context, true);
  });
  return asked;
}

Task<> Sessions::run_mobiles_deactivation(Subscriber& subscriber, Context& context) {
  const bool was_active = context.state == Context::State::active;
  drop_secondaries(subscriber, context);
  set_state(subscriber, context, Context::State::deactivating);
  if (was_active) co_await context.via->remove(subscriber, context);
  core_.send(subscriber, encode(context.transaction, sm::Type::deactivate_accept));
  drop(subscriber, context);
}

void Sessions::deactivate(Subscriber& subscriber, Context& context, Cause cause, bool at_gateway) {
  if (context.state == Context::State::deactivating) return;
  if (subscriber.state != Subscriber::State::attached || subscriber.holding)
    return end(subscriber, context, at_gateway);
  conclude(context, {Consent::Kind::gone});
  const wire::Octets request =
      drop_secondaries(subscriber, context)
          ? tear_down_request(context.transaction, cause)
          : encode(context.transaction, sm::Type::deactivate_request, cause);
  if (at_gateway && context.state == Context::State::active)
    context.via->remove(subscriber, context);
  if (context.via != nullptr) context.via->forget(context);
  set_state(subscriber, context, Context::State::deactivating);
  start(context, {}, [&](Procedure& procedure) {
    return run_deactivation(subscriber, context, procedure, request);
  });
}

void Sessions::lose(Subscriber& subscriber, Context& context, bool at_gateway) {
  core_.count(Event::pdp_contexts_lost);
  deactivate(subscriber, context, Cause::reactivation_requested, at_gateway);
}

Task<> Sessions::run_deactivation(Subscriber& subscriber, Context& context, Procedure& procedure,
                                  wire::Octets request) {
  co_await core_.ask(subscriber, procedure, request, core_.settings().timers.t3395,
                     sm::Type::deactivate_accept);
  drop(subscriber, context);
}

void Sessions::count_as(Context& context, bool active) noexcept {
  if (std::exchange(context.counted, active)) --active_;
  if (active) ++active_;
}

void Sessions::recount(Subscriber& subscriber) {
  for (Context* context : subscriber.contexts())
    count_as(*context, context->state == Context::State::active &&
                           subscriber.state != Subscriber::State::moved);
}

void Sessions::set_state(Subscriber& subscriber, Context& context, Context::State state) {
  count_as(context, state == Context::State::active);
  context.state = state;
  core_.tunnels->publish_soon(subscriber);
}

bool Sessions::drop_secondaries(Subscriber& subscriber, const Context& context) {
  bool had_any = false;
  subscriber.for_each_context([&](Context& other) {
    if (other.linked != context.nsapi) return;
    had_any = true;
    drop(subscriber, other);
  });
  return had_any;
}

void Sessions::drop(Subscriber& subscriber, Context& context) {
  if (context.eps && context.linked == 0) drop_secondaries(subscriber, context);
  conclude(context, {Consent::Kind::gone});
  count_as(context, false);
  if (context.via != nullptr) context.via->forget(context);
  core_.tunnels->remove(subscriber, context);
  core_.access->review_bearers(subscriber, nullptr);
}

void Sessions::end(Subscriber& subscriber, Context& context, bool at_gateway) {
  if (at_gateway && context.state == Context::State::active)
    context.via->remove(subscriber, context);
  drop(subscriber, context);
}

void Sessions::end_all(Subscriber& subscriber) {
  if (GatewayLink* link = subscriber.link()) link->release();
  subscriber.for_each_context([&](Context& context) {
    if (context.linked == 0) end(subscriber, context, !subscriber.unclaimed);
  });
}

void Sessions::keep_only(Subscriber& subscriber, uint16_t status) {
  subscriber.for_each_context([&](Context& context) {
    if (context.state == Context::State::active && (status >> context.nsapi & 1) == 0)
      end(subscriber, context, true);
  });
}

void Sessions::prepare_transfer(Subscriber& subscriber) {
  if (GatewayLink* link = subscriber.link()) link->note_transfer(GatewayLink::Transfer::offered);
  subscriber.for_each_context([&](Context& context) {
    conclude(context, {Consent::Kind::moving});
    context.lane.cancel();
    if (context.state != Context::State::active) drop(subscriber, context);
  });
}

uint16_t Sessions::status_of(const Subscriber& subscriber) {
  unsigned status = 0;
  for (const Context* context : subscriber.contexts())
    status |= context->state != Context::State::deactivating ? 1U << context->nsapi : 0U;
  return static_cast<uint16_t>(status);
}

void Sessions::adopt(Subscriber& subscriber, std::vector<Pdp> contexts) {
  for (Pdp& given : contexts) {
    const Context* primary = subscriber.context(given.linked);
    if (subscriber.context(given.nsapi) != nullptr ||
        (given.linked != 0 && (primary == nullptr || primary->linked != 0)))
      continue;
    Context* context = core_.tunnels->add(subscriber, given.nsapi);
    Context homeless;
    if (context == nullptr) context = &homeless;
    static_cast<Pdp&>(*context) = std::move(given);
    context->sapi = usable_sapi(context->sapi);
    context->apn = network_identifier(context->apn);
    if (context != &homeless) {
      set_state(subscriber, *context, Context::State::active);
      continue;
    }
    core_.environment.counters.count(Drop::sgsn_busy);
    core_.receipts->note_loss(subscriber, 1);
    homeless.via->remove(subscriber, homeless);
  }
  core_.tunnels->publish(subscriber);
}

Task<> Sessions::claim(Subscriber& subscriber) {
  if (!subscriber.connections) co_return;
  subscriber.connections->claiming.cancel();
  if (GatewayLink* link = subscriber.link()) co_await link->prepare_claim();
  for (Context* context : subscriber.contexts()) context->is_unclaimed = context->linked == 0;
  const bool met_silence = co_await claim_once(subscriber, false, false);
  if (!met_silence) co_return;
  subscriber.connections->claiming.start(core_.environment.timers, {}, [&](Procedure& procedure) {
    return keep_claiming(subscriber, procedure);
  });
}

/// A context may go while its gateway is asked, so each is looked up anew.
Task<bool> Sessions::claim_once(Subscriber& subscriber, bool mobile_has_them, bool is_last_try) {
  bool met_silence = false;
  for (uint8_t nsapi = sm::first_nsapi; nsapi <= sm::last_nsapi; ++nsapi) {
    const Context* before = subscriber.context(nsapi);
    if (before == nullptr || before->state != Context::State::active || !before->is_unclaimed)
      continue;
    const uint32_t teid = before->teid;
    const Gateway::Answer answer = co_await before->via->claim(subscriber, teid);
    Context* context = core_.tunnels->find(teid).context;
    if (context == nullptr || (mobile_has_them && subscriber.unclaimed)) continue;
    context->is_unclaimed = answer.is_silence && !is_last_try;
    met_silence = met_silence || context->is_unclaimed;
    if (answer.accepted || context->is_unclaimed) continue;
    core_.receipts->note_loss(subscriber, 1 + static_cast<size_t>(std::ranges::count(
                                                  subscriber.contexts(), nsapi, &Context::linked)));
    if (mobile_has_them) {
      lose(subscriber, *context, !answer.context_lost);
    } else {
      core_.count(Event::pdp_contexts_lost);
      end(subscriber, *context, !answer.context_lost);
    }
  }
  co_return met_silence;
}

/// Meanwhile the uplink goes to the gateway, and the old SGSN forwards the downlink for a while.
Task<> Sessions::keep_claiming(Subscriber& subscriber, Procedure& procedure) {
  constexpr unsigned further_tries = 4;
  const std::shared_ptr<bool> token = claiming_;
  bool met_silence = true;
  for (unsigned tries = 1; met_silence; ++tries) {
    co_await procedure.sleep(Duration::zero());
    if (subscriber.state != Subscriber::State::attached || subscriber.unclaimed) co_return;
    met_silence = co_await claim_once(subscriber, true, tries == further_tries);
    core_.tunnels->publish(subscriber);
  }
}

}  // namespace flexgsn::controlplane
