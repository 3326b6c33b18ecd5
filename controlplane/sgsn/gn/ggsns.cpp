#include "controlplane/sgsn/gn/ggsns.hpp"

#include "controlplane/sgsn/sm/choices.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::controlplane {

namespace v1 = wire::gtp::v1;

namespace {

/// TS 29.060 7.7.1.
std::optional<wire::sm::Cause> sm_cause_for(v1::Cause cause) {
  using Sm = wire::sm::Cause;
  switch (cause) {
    case v1::Cause::accepted: return std::nullopt;
    case v1::Cause::new_type_for_single_address: return Sm::single_address_only;
    case v1::Cause::no_resources:
    case v1::Cause::addresses_occupied:
    case v1::Cause::no_memory:
    case v1::Cause::apn_congestion: return Sm::insufficient_resources;
    case v1::Cause::service_not_supported: return Sm::not_supported;
    case v1::Cause::user_authentication_failed: return Sm::user_authentication_failed;
    case v1::Cause::unknown_apn: return Sm::unknown_apn;
    case v1::Cause::unknown_address_or_type: return Sm::unknown_address_or_type;
    case v1::Cause::no_subscription: return Sm::not_subscribed;
    default:
      return v1::is_acceptance(cause) ? std::nullopt : std::optional(Sm::rejected_by_gateway);
  }
}

v1::Draft deletion(uint32_t teid, uint8_t nsapi, bool last) {
  constexpr uint8_t tear_down = 0xFF;
  v1::Draft draft(v1::Message::delete_pdp_context_request, teid);
  if (last) draft.number(v1::Ie::teardown, tear_down);
  return draft.number(v1::Ie::nsapi, nsapi);
}

bool share_connection(const Context& one, const Context& other) {
  return one.gateway.control == other.gateway.control &&
         one.gateway.control_teid == other.gateway.control_teid;
}

}  // namespace

v1::Draft Ggsns::draft(v1::Message type, const Subscriber& subscriber, const Context& context,
                       wire::IpAddress ggsn, const wire::sm::Qos& qos) const {
  constexpr uint8_t cell_global_identity = 0, service_area_identity = 1;
  const wire::IpAddress own = *transactions_.address_towards(ggsn);
  Draft request(type, context.gateway.control_teid);
  request.imsi(subscriber.imsi).number(v1::Ie::recovery, transactions_.restart_counter(ggsn));
  request.number(v1::Ie::teid_data, context.teid)
      .number(v1::Ie::teid_control_plane, context.teid)
      .number(v1::Ie::nsapi, context.nsapi);
  request.address(own)
      .address(own)
      .add(v1::Ie::qos, v1::qos_profile(qos, context.retention))
      .number(v1::Ie::rat_type, wire::code(subscriber.rat()));
  if (const auto cell = core_.access->cell_of(subscriber)) {
    request.number(v1::Ie::rai, cell->rai.number());
    request.add(v1::Ie::user_location,
                wire::Builder()
                    .u8(subscriber.on_iu ? service_area_identity : cell_global_identity)
                    .number(cell->rai.plmn().octets, 3)
                    .u16(cell->rai.lac())
                    .u16(cell->identity)
                    .take());
  }
  return request;
}

Task<Gateway::Answer> Ggsns::create(Subscriber& subscriber, Context& context, Route route,
                                    Change wish) {
  constexpr size_t most_tries = 2;
  constexpr uint8_t spare_bits = 0xFC, international_number = 0x91;
  Answer answer{.cause = wire::sm::Cause::network_failure};
  route.ends.resize(std::min(route.ends.size(), most_tries));
  for (const wire::IpAddress ggsn : route.ends) {
    if (!transactions_.address_towards(ggsn)) continue;
    Draft request =
        draft(v1::Message::create_pdp_context_request, subscriber, context, ggsn, context.qos);
    context.gateway.control = ggsn;
    request.number(v1::Ie::selection_mode, spare_bits | selection_mode(subscriber, context.apn));
    request.add(v1::Ie::end_user_address, v1::end_user_address(context.address))
        .add(v1::Ie::apn, wire::encode_apn(context.apn));
    // A subscriber without one has fifteen zeros (TS 29.060 7.3.1).
    const wire::Digits msisdn = subscriber.subscription.msisdn.empty()
                                    ? *wire::Digits::parse("000000000000000")
                                    : subscriber.subscription.msisdn;
    request.add(v1::Ie::msisdn,
                wire::Builder().u8(international_number).bytes(msisdn.tbcd()).take());
    if (!wish.options.empty()) request.add(v1::Ie::options, wish.options);
    if (!subscriber.mm.imeisv.empty()) request.add(v1::Ie::imei, subscriber.mm.imeisv.tbcd(8));

    const Transactions::Answer response =
        co_await request_creation(subscriber, context, ggsn, request);
    if (!response) {
      suspect(ggsn);
      continue;
    }
    const wire::Bytes given = response->find(v1::Ie::options).value_or(wire::Bytes());
    answer = {v1::is_acceptance(response->cause()), sm_cause_for(response->cause()),
              wire::Octets(given.begin(), given.end())};
    if (!answer.accepted) break;
    if (!take(context, ggsn, *response, context.qos)) {
      transactions_.request(
          subscriber.imsi, ggsn,
          deletion(response->number(v1::Ie::teid_control_plane).value_or(0), context.nsapi, true));
      co_return Answer{.cause = wire::sm::Cause::network_failure};
    }
    if (const auto address = response->find(v1::Ie::end_user_address);
        address && address->size() > 2)
      context.address = wire::sm::read_address(*address);
    if (response->cause() == v1::Cause::new_type_by_preference) {
      answer.cause = wire::sm::PdpType{context.address[1]} == wire::sm::PdpType::ipv6
                         ? wire::sm::Cause::ipv6_only
                         : wire::sm::Cause::ipv4_only;
    }
    break;
  }
  co_return answer;
}

/// A context that nobody waits for any more is deleted, unless a new one has taken its place there.
Pending<Transactions::Answer> Ggsns::request_creation(const Subscriber& subscriber,
                                                      const Context& context, wire::IpAddress ggsn,
                                                      const Draft& request) {
  Pending<Transactions::Answer> pending;
  const auto done = [this, ggsn, imsi = subscriber.imsi, nsapi = context.nsapi,
                     promise = Pending<Transactions::Answer>::Promise(pending)](
                        const Transactions::Answer& response) {
    if (promise.keep(response) || !response || !v1::is_acceptance(response->cause())) return;
    const Subscriber* now = core_.subscribers.find(imsi);
    const Context* successor = now != nullptr ? now->context(nsapi) : nullptr;
    if (successor != nullptr && successor->gateway.control == ggsn) return;
    transactions_.request(
        imsi, ggsn,
        deletion(response->number(v1::Ie::teid_control_plane).value_or(0), nsapi, true));
  };
  transactions_.request(subscriber.imsi, ggsn, request, done);
  return pending;
}

Task<Gateway::Answer> Ggsns::update(Subscriber& subscriber, uint32_t teid, Change wish) {
  const Context& context = *core_.tunnels->find(teid).context;
  return request_update(
      subscriber, teid,
      negotiate(wish.qos.empty() ? context.qos : wish.qos, context.subscribed_qos));
}

Task<Gateway::Answer> Ggsns::claim(Subscriber& subscriber, uint32_t teid) {
  return request_update(subscriber, teid, core_.tunnels->find(teid).context->qos);
}

Task<Gateway::Answer> Ggsns::request_update(Subscriber& subscriber, uint32_t teid,
                                            wire::sm::Qos qos) {
  const Context& before = *core_.tunnels->find(teid).context;
  const wire::IpAddress ggsn = before.gateway.control;
  Answer answer{.cause = wire::sm::Cause::network_failure};
  if (!transactions_.address_towards(ggsn)) co_return answer;
  const Draft request =
      draft(v1::Message::update_pdp_context_request, subscriber, before, ggsn, qos);
  const Transactions::Answer response =
      co_await transactions_.request(subscriber.imsi, ggsn, request);
  Context* context = core_.tunnels->find(teid).context;
  answer.is_silence = !response;
  if (!response) suspect(ggsn);
  if (!response || context == nullptr) co_return answer;
  answer.context_lost = response->cause() == v1::Cause::non_existent;
  answer.accepted = v1::is_acceptance(response->cause()) && take(*context, ggsn, *response, qos);
  answer.cause = sm_cause_for(response->cause()).value_or(wire::sm::Cause::network_failure);
  co_return answer;
}

bool Ggsns::take(Context& context, wire::IpAddress ggsn, const Received& response,
                 const wire::sm::Qos& asked) {
  const Ends& before = context.gateway;
  const Ends ends{response.address(0).value_or(ggsn), response.address(1).value_or(before.user),
                  response.number(v1::Ie::teid_control_plane).value_or(before.control_teid),
                  response.number(v1::Ie::teid_data).value_or(before.user_teid)};
  if (!transactions_.address_towards(ends.control) || !transactions_.address_towards(ends.user))
    return false;
  peers_.place(context, ends, *transactions_.address_towards(ends.control),
               response.number(v1::Ie::recovery));
  const wire::sm::Qos granted = v1::read_qos(response.find(v1::Ie::qos).value_or(wire::Bytes()));
  context.qos = granted.empty() ? asked : granted;
  return true;
}

bool Ggsns::suspect(wire::IpAddress ggsn) {
  const auto own = transactions_.address_towards(ggsn);
  if (own) peers_.suspect(ggsn, *own);
  return own.has_value();
}

/// A Delete PDP Context Request names only the GGSN's TEID, which may be another's by now. An Error
/// Indication names this node's, so the GGSN ends the context only if that still leads here
/// (TS 29.281 7.3.1).
void Ggsns::disown(const Subscriber& subscriber, const Context& context) {
  using wire::gtp::user_port;
  const wire::IpAddress ggsn = context.gateway.user;
  const auto own = transactions_.address_towards(ggsn);
  if (!own) return;
  std::array<uint8_t, 64> room{};
  const size_t size = wire::gtp::write_error_indication(room, context.teid, *own);
  core_.note(subscriber.imsi, "to " + to_string(ggsn) + ":", "an Error Indication");
  if (core_.environment.send_udp({*own, user_port}, {ggsn, user_port}, std::span(room).first(size)))
    core_.count(Event::error_indications_sent);
}

Pending<bool> Ggsns::remove(Subscriber& subscriber, Context& context) {
  if (subscriber.is_stale) {
    disown(subscriber, context);
    return Pending(true);
  }
  const bool last = std::ranges::none_of(subscriber.contexts(), [&](const Context* other) {
    return other != &context && other->state == Context::State::active &&
           share_connection(*other, context);
  });
  Pending<bool> pending;
  transactions_.request(
      subscriber.imsi, context.gateway.control,
      deletion(context.gateway.control_teid, context.nsapi, last),
      [promise = Pending<bool>::Promise(pending)](const Transactions::Answer& answer) {
        promise.keep(answer.has_value());
      });
  return pending;
}

Drop Ggsns::receive_request(const wire::Endpoint& source, const Received& request) {
  const auto incoming = transactions_.admit(source, request, request.header().teid);
  if (!incoming) return Drop::none;
  const auto found = core_.tunnels->find(request.header().teid);
  const auto nsapi = request.number(v1::Ie::nsapi);
  Context* context = found.context != nullptr && nsapi
                         ? found.subscriber->context(*nsapi & wire::sm::last_nsapi)
                         : nullptr;
  if (context != nullptr && (context->via != this || !share_connection(*context, *found.context)))
    context = nullptr;
  const auto type = static_cast<v1::Message>(request.header().type + 1);
  Draft response(type, context != nullptr ? context->gateway.control_teid : 0);
  if (!request.whole() || !nsapi || context == nullptr) {
    transactions_.respond(*incoming,
                          response.cause(!request.whole() ? v1::Cause::invalid_message_format
                                         : !nsapi         ? v1::Cause::mandatory_ie_missing
                                                          : v1::Cause::non_existent));
    return Drop::none;
  }
  Subscriber& subscriber = *found.subscriber;
  core_.note(subscriber.imsi, "from " + to_string(source.address) + ":",
             message_name(wire::gtp::Version::v1, request.header().type));

  if (request.type() == v1::Message::update_pdp_context_request) {
    peers_.hear(context->gateway.control, request.number(v1::Ie::recovery));
    const wire::sm::Qos qos = v1::read_qos(request.find(v1::Ie::qos).value_or(wire::Bytes()));
    core_.sessions->modify(
        subscriber, *context, {qos},
        [this, incoming, response, qos, retention = context->retention](Consent agreed) mutable {
          if (agreed && !qos.empty()) response.add(v1::Ie::qos, v1::qos_profile(qos, retention));
          transactions_.respond(*incoming, response.cause(agreed ? v1::Cause::accepted
                                                                 : v1::Cause::ms_not_responding));
        });
    return Drop::none;
  }
  transactions_.respond(*incoming, response.cause(v1::Cause::accepted));
  const bool all = (request.number(v1::Ie::teardown).value_or(0) & 1) != 0;
  const auto cause = request.cause() == v1::Cause::reactivation_requested
                         ? wire::sm::Cause::reactivation_requested
                         : wire::sm::Cause::regular_deactivation;
  for (Context* other : all ? subscriber.contexts() : std::vector<Context*>()) {
    if (other != context && share_connection(*other, *context))
      core_.sessions->deactivate(subscriber, *other, cause, false);
  }
  core_.sessions->deactivate(subscriber, *context, cause, false);
  return Drop::none;
}

}  // namespace flexgsn::controlplane
