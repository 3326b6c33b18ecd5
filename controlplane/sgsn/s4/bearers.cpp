// What a PGW starts, and the Commands by which a mobile asks it to (TS 23.060 9.2.2.1.1A, 9.2.2.3A,
// 9.2.3.2A, 9.2.3.3A, 9.2.4.3A). The PGW's requests for one subscriber are served in turn.
#include "controlplane/sgsn/s4/causes.hpp"
#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;

namespace {

constexpr size_t most_jobs = 16;

/// A bearer's own come before those of the message.
wire::Octets options_for(const v2::Ies& request, const v2::Ies& bearer) {
  const wire::Bytes options = bearer.find(v2::Ie::options).value_or(request.value(v2::Ie::options));
  return {options.begin(), options.end()};
}

tl::expected<wire::sm::Tft, v2::Cause> tft_after(const wire::sm::Tft& tft, wire::Bytes operation) {
  const auto changed = tft.after(operation);
  if (!changed) return tl::unexpected(cause_for({Consent::Kind::refused, changed.error()}));
  // No more fits the mobile's IE.
  if (operation.size() > UINT8_MAX) return tl::unexpected(v2::Cause::tft_syntax);
  return *changed;
}

}  // namespace

/// The PGW's request is known by the Command's sequence number, or else by the PTI.
Task<SgwLink::Sequel> SgwLink::command_resources(Context& context, const Change& wish) {
  constexpr uint8_t highest_pti = 254;
  const Context& pdn = default_of(context);
  const bool modifies = context.state == Context::State::active;
  last_pti_ = static_cast<uint8_t>(last_pti_ % highest_pti + 1);
  Draft command(Message::bearer_resource_command, sgw_teid_);
  command.ebi(pdn.nsapi).number(v2::Ie::pti, last_pti_);
  if (!wish.qos.empty()) {
    wire::BearerQos flow = to_eps(wish.qos);
    if (flow.qci == 0) flow.qci = (modifies ? context : pdn).eps->qos.qci;
    command.add(v2::Ie::flow_qos, v2::encode_flow_qos(flow));
  }
  command.add_if_any(v2::Ie::tad, wish.tft);
  add_location(command);
  if (modifies) add_user_end(command.ebi(context.nsapi, 1), 0, context);
  command.add_if_any(v2::Ie::options, wish.options);

  Pending<Sequel> pending;
  const Pending<Sequel>::Promise promise(pending);
  std::erase_if(commands_, [](const auto& each) { return !each.second.wanted(); });
  commands_.emplace_back(last_pti_, promise);
  const auto triggered = [this, promise](const RequestPtr& request) {
    // While it is wanted, this link is there.
    if (!promise.wanted()) return false;
    sgws_.trace(subscriber_.imsi, "from", sgw_, request->message.type(), request->ies());
    return promise.keep({request});
  };
  sgws_.request(subscriber_.imsi, sgw_, command,
                {[promise](V2End::Answer failure) {
                   promise.keep({nullptr, std::move(failure)});
                 },
                 triggered, [promise] { return promise.wanted(); }});
  Sequel sequel = co_await pending;
  co_return sequel;
}

/// A PGW may also answer with a request of another kind, such as a deletion.
bool SgwLink::is_sequel(const Sequel& sequel, Message type) {
  if (!sequel.request) return false;
  const V2End::Request& request = *sequel.request;
  sequel.request->sender_teid = sgw_teid_;
  if (request.message.is_sound() && request.message.type() == type &&
      request.ies().has(v2::Ie::bearer_context))
    return true;
  // Later, since it may end the procedure that has asked.
  core_.later([&sgws = sgws_, own = teid_, other = sequel.request] {
    SgwLink* link = sgws.find(own);
    link != nullptr ? link->dispatch(other) : sgws.refuse({}, *other, Cause::context_not_found);
  });
  return false;
}

Task<Gateway::Answer> SgwLink::ask_for_bearer(Context& context, Change wish) {
  using SmCause = wire::sm::Cause;
  const auto tft = wire::sm::Tft().after(wish.tft);
  if (!tft) co_return Answer{.cause = tft.error()};
  const auto lacks_tft = [](const Context* each) { return each->eps->tft.size() == 0; };
  if (tft->size() == 0 && std::ranges::any_of(bearers_of(default_of(context)), lacks_tft))
    co_return Answer{.cause = SmCause::already_without_tft};
  const Sequel sequel = co_await command_resources(context, wish);
  if (!is_sequel(sequel, Message::create_bearer_request)) co_return refusal_in(sequel);

  const Ies given = sequel.request->ies().group(v2::Ie::bearer_context);
  const Cause cause = take_bearer(context, given);
  Answer answer{cause == Cause::accepted, SmCause::network_failure,
                options_for(sequel.request->ies(), given)};
  enqueue({sequel.request, {}, {{0, {cause, context.teid}}}});
  co_return answer;
}

Task<Gateway::Answer> SgwLink::ask_for_change(Context& context, Change wish) {
  const auto own_tft = context.eps->tft.after(wish.tft);
  if (!own_tft) co_return Answer{.cause = own_tft.error()};
  const Sequel sequel = co_await command_resources(context, wish);
  if (!is_sequel(sequel, Message::update_bearer_request)) co_return refusal_in(sequel);

  const Ies request = sequel.request->ies();
  const std::vector<Ies> contexts = request.groups(v2::Ie::bearer_context);
  const auto given =
      std::ranges::find(contexts, context.nsapi, [](const Ies& each) { return v2::ebi_in(each); });
  Job job{sequel.request};
  Answer answer{.cause = wire::sm::Cause::rejected_by_gateway};
  if (given != contexts.end()) {
    auto update = read_update(context, request, *given);
    job.solicited = {static_cast<size_t>(given - contexts.begin()),
                     {update ? Cause::accepted : update.error()}};
    if (update) {
      if (update->change.tft.empty()) update->tft = *own_tft;
      if (!wish.qos.empty()) context.requested_qos = wish.qos;
      apply(context, *update);
      set_qos(context, update->qos);
      answer = {true, std::nullopt, update->change.options};
    }
  }
  enqueue(std::move(job));
  co_return answer;
}

/// The gateway's own "context not found" may be for the PDN connection, or for this bearer alone,
/// so the next Modify Bearer Request finds out which.
Gateway::Answer SgwLink::refusal_in(const Sequel& sequel) {
  if (sequel.request) return {.cause = wire::sm::Cause::rejected_by_gateway};
  Answer answer = answer_for(sequel.failure);
  if (std::exchange(answer.context_lost, false) && told_ == Reach::connected)
    told_ = Reach::unknown;
  if (std::exchange(answer.accepted, false)) answer.cause = wire::sm::Cause::network_failure;
  return answer;
}

void SgwLink::give_up(const Context& context) {
  if (subscriber_.unannounced || subscriber_.unclaimed) {
    dropped_.emplace_back(context.linked, context.nsapi);
  } else {
    command_deletion(context.nsapi);
  }
}

/// The bearer is gone from here by then, and a new one may have its identity.
void SgwLink::command_deletion(uint8_t ebi) {
  Draft command(Message::delete_bearer_command, sgw_teid_);
  command.group(v2::Ie::bearer_context, [&] { command.ebi(ebi); });
  const auto triggered = [&sgws = sgws_, imsi = subscriber_.imsi, teid = sgw_teid_,
                          ebi](const RequestPtr& request) {
    const V2End::Received& message = request->message;
    if (message.type() != Message::delete_bearer_request ||
        v2::ebis_in(message.ies()) != std::vector{ebi})
      return false;
    sgws.trace(imsi, "from", request->remote.address, message.type(), message.ies());
    sgws.respond(imsi, *request, v2::uniform_answer(message, teid, Cause::accepted));
    return true;
  };
  sgws_.request(subscriber_.imsi, sgw_, command, {.triggered = triggered});
}

void SgwLink::serve(const RequestPtr& request) {
  const Message type = request->message.type();
  sgws_.trace(subscriber_.imsi, "from", request->remote.address, type, request->ies());
  request->sender_teid = sgw_teid_;
  const auto pti = request->ies().number(v2::Ie::pti);
  const auto waiting =
      std::ranges::find_if(commands_, [&](const auto& each) { return each.first == pti; });
  if (waiting != commands_.end() && Pending<Sequel>::Promise(waiting->second).keep({request}))
    return;
  // The mobile has been told that its request has failed, so the PGW must not apply it.
  if (pti && type != Message::delete_bearer_request && !subscriber_.unclaimed) {
    core_.environment.counters.count(Drop::gtp_unmatched);
    return sgws_.refuse(subscriber_.imsi, *request, Cause::rejected);
  }
  dispatch(request);
}

void SgwLink::dispatch(const RequestPtr& request) {
  const Message type = request->message.type();
  const auto refuse = [&](Cause cause) { sgws_.refuse(subscriber_.imsi, *request, cause); };
  if (!request->message.is_sound()) return refuse(Cause::invalid_length);
  if (type == Message::downlink_data_notification) return serve_notification(*request);
  if (subscriber_.unclaimed) return refuse(Cause::temporarily_rejected);
  if (type == Message::delete_bearer_request) return serve_deletion(*request);
  if (!request->ies().has(v2::Ie::bearer_context)) return refuse(Cause::mandatory_ie_missing);
  if (subscriber_.gb.suspended) return refuse(Cause::suspended);
  if (request->ies().groups(v2::Ie::bearer_context).size() > dataplane::nsapi_count)
    return refuse(Cause::no_resources);
  enqueue({request});
}

/// The gateway does not wait for the mobile, which may have to be paged.
void SgwLink::serve_deletion(const V2End::Request& request) {
  const std::vector<uint8_t> ebis = v2::ebis_in(request.ies());
  if (std::ranges::none_of(ebis, [&](uint8_t ebi) { return subscriber_.context(ebi) != nullptr; }))
    return sgws_.refuse(subscriber_.imsi, request,
                        ebis.empty() ? Cause::conditional_ie_missing : Cause::context_not_found);
  sgws_.respond(subscriber_.imsi, request,
                v2::uniform_answer(request.message, sgw_teid_, Cause::accepted));
  const auto cause = request.message.cause() == Cause::reactivation_requested
                         ? wire::sm::Cause::reactivation_requested
                         : wire::sm::Cause::regular_deactivation;
  for (const uint8_t ebi : ebis) {
    if (Context* context = bearer(ebi))
      core_.sessions->deactivate(subscriber_, *context, cause, false);
  }
}

void SgwLink::enqueue(Job job) {
  if (job.solicited && job.request->ies().groups(v2::Ie::bearer_context).size() == 1)
    return conclude(job, Cause::accepted);
  if (jobs_.size() == most_jobs) {
    core_.environment.counters.count(Drop::sgsn_busy);
    return conclude(job, Cause::no_resources);
  }
  job.deadline = core_.now() + core_.setup.config->gtp.patience();
  jobs_.push_back(std::move(job));
  // Not from inside a context's own procedure, whose place it might take.
  core_.later([&sgws = sgws_, own = teid_] {
    if (SgwLink* link = sgws.find(own)) link->serve_next();
  });
}

/// While the mobile updates, they wait.
void SgwLink::serve_next() {
  Lane& lane = subscriber_.connections->lane;
  if (jobs_.empty() || lane.current() != nullptr || !is_settled()) return;
  lane.start(core_.environment.timers, {},
             [&](Procedure& procedure) { return run_jobs(procedure); });
}

Task<> SgwLink::run_jobs(Procedure& procedure) {
  while (!jobs_.empty() && is_settled()) {
    const RequestPtr request = jobs_.front().request;
    const std::vector<Ies> contexts = request->ies().groups(v2::Ie::bearer_context);
    const size_t place = jobs_.front().results.size();
    if (place == contexts.size()) {
      conclude(jobs_.front(), Cause::accepted);
      jobs_.erase(jobs_.begin());
      continue;
    }
    Job::Result result{Cause::accepted};
    if (const auto solicited = jobs_.front().solicited; solicited && solicited->first == place) {
      result = solicited->second;
    } else if (is_late()) {
      result.cause = Cause::ue_not_responding;
    } else if (request->message.type() == Message::create_bearer_request) {
      result = co_await create_bearer(procedure, request->ies(), contexts[place]);
    } else {
      result = co_await update_bearer(request->ies(), contexts[place]);
    }
    jobs_.front().results.push_back(result);
  }
}

Task<SgwLink::Job::Result> SgwLink::create_bearer(Procedure& procedure, Ies request, Ies given) {
  Context* pdn = bearer(v2::ebi_in(request));
  if (pdn == nullptr || pdn->linked != 0) co_return Job::Result{Cause::context_not_found};
  const auto offer = read_offer(given);
  if (!offer) co_return Job::Result{offer.error()};
  const wire::Bytes tft = given.value(v2::Ie::tft);
  Change change;
  change.qos = to_release_99(offer->qos, pdn->eps->ambr, core_.settings().arp_bands);
  change.tft.assign(tft.begin(), tft.end());
  change.options = options_for(request, given);
  const auto context = co_await core_.sessions->invite(subscriber_, procedure, pdn->teid, change);
  if (!context) co_return Job::Result{cause_for(context.error())};
  const Cause cause = is_late() ? Cause::ue_not_responding : take_bearer(**context, given);
  if (cause == Cause::accepted) {
    core_.sessions->grant(subscriber_, **context, Answer{true});
    co_return Job::Result{cause, (*context)->teid};
  }
  core_.sessions->deactivate(subscriber_, **context, wire::sm::Cause::network_failure, false);
  co_return Job::Result{cause};
}

tl::expected<EpsBearer, v2::Cause> SgwLink::read_offer(const Ies& given) {
  const auto qos = v2::qos_in(given);
  if (!qos) return tl::unexpected(Cause::mandatory_ie_missing);
  const auto tft = tft_after({}, given.value(v2::Ie::tft));
  if (!tft) return tl::unexpected(tft.error());
  return EpsBearer{*qos, *tft, v2::end_in(given, {v2::InterfaceType::s5_pgw_user}, {1})};
}

v2::Cause SgwLink::take_bearer(Context& context, const Ies& given) {
  const auto offer = read_offer(given);
  if (!offer) return offer.error();
  context.eps = std::make_unique<EpsBearer>(*offer);
  set_qos(context, offer->qos);
  return place(context, v2::end_in(given, {v2::InterfaceType::s4_sgw_user}, {3}))
             ? Cause::accepted
             : Cause::conditional_ie_missing;
}

tl::expected<SgwLink::Update, v2::Cause> SgwLink::read_update(Context& context, const Ies& request,
                                                              const Ies& given) const {
  const wire::BearerQos& before = context.eps->qos;
  const wire::Bytes operation = given.value(v2::Ie::tft);
  const auto tft = tft_after(context.eps->tft, operation);
  if (!tft) return tl::unexpected(tft.error());
  Update update{v2::qos_in(given).value_or(before),
                v2::ambr_in(request).value_or(default_of(context).eps->ambr),
                *tft,
                {{}, {operation.begin(), operation.end()}, options_for(request, given)}};
  // A bearer cannot gain or lose a guaranteed rate (TS 23.401 5.4.2.1).
  if (wire::has_guaranteed_rate(update.qos.qci) != wire::has_guaranteed_rate(before.qci))
    return tl::unexpected(Cause::service_not_supported);
  // The mobile need not hear of a new ARP alone.
  const wire::sm::Qos qos = qos_for(context, update.qos, update.ambr);
  if (to_eps(qos) != to_eps(context.qos)) update.change.qos = qos;
  return update;
}

void SgwLink::apply(Context& context, const Update& update) {
  EpsBearer& pdn = *default_of(context).eps;
  pdn.ambr = update.ambr;
  context.eps->awaits_update = false;
  if (const auto mode = wire::sm::network_controls_bearers(update.change.options))
    pdn.network_controls_bearers = mode;
  context.eps->tft = update.tft;
  context.eps->qos = update.qos;
  context.retention = core_.settings().arp_bands.retention_of(update.qos.arp);
}

Task<SgwLink::Job::Result> SgwLink::update_bearer(Ies request, Ies given) {
  Context* context = bearer(v2::ebi_in(given));
  if (context == nullptr) co_return Job::Result{Cause::context_not_found};
  const uint32_t teid = context->teid;
  const auto update = read_update(*context, request, given);
  if (!update) co_return Job::Result{update.error()};
  Change back;
  back.qos = context->qos;
  if (!update->change.tft.empty()) back.tft = context->eps->tft.restoration();
  Consent consent = co_await ask_mobile(*context, update->change);
  context = bearer_with(teid);
  if (!consent || context == nullptr) co_return Job::Result{cause_for(consent)};
  if (!is_late()) {
    apply(*context, *update);
    co_return Job::Result{Cause::accepted};
  }
  // The PGW has kept the bearer as it was, so the mobile must have it so again.
  consent.kind = Consent::Kind::refused;
  if (back.tft.size() <= UINT8_MAX) consent = co_await ask_mobile(*context, back);
  context = bearer_with(teid);
  if (!consent && context != nullptr) core_.sessions->lose(subscriber_, *context, true);
  co_return Job::Result{Cause::ue_not_responding};
}

Pending<Consent> SgwLink::ask_mobile(Context& context, const Change& change) {
  Pending<Consent> pending;
  core_.sessions->modify(
      subscriber_, context, change,
      [promise = Pending<Consent>::Promise(pending)](Consent consent) { promise.keep(consent); });
  return pending;
}

void SgwLink::conclude(const Job& job, Cause otherwise) {
  const V2End::Request& request = *job.request;
  const bool creates = request.message.type() == Message::create_bearer_request;
  const std::vector<Ies> contexts = request.ies().groups(v2::Ie::bearer_context);
  std::vector<Job::Result> results = job.results;
  results.resize(contexts.size(), {otherwise});
  if (job.solicited) results[job.solicited->first] = job.solicited->second;

  Draft bearers = request.response();
  size_t accepted = 0;
  for (size_t each = 0; each < contexts.size(); ++each) {
    Job::Result& result = results[each];
    const Context* created = creates && result.cause == Cause::accepted
                                 ? core_.tunnels->find(result.teid).context
                                 : nullptr;
    if (creates && created == nullptr && result.cause == Cause::accepted)
      result.cause = Cause::ue_refuses;
    if (result.cause == Cause::accepted) ++accepted;
    bearers.group(v2::Ie::bearer_context, [&] {
      bearers.ebi(created != nullptr ? created->nsapi : v2::ebi_in(contexts[each]))
          .cause(result.cause);
      if (created != nullptr) add_user_end(bearers, 6, *created);
      // To an idle mobile's gateway it would be a call to send the downlink.
      if (const Context* updated = bearer(v2::ebi_in(contexts[each]));
          !creates && updated != nullptr && told_ == Reach::connected && is_settled())
        add_user_end(bearers, 0, *updated);
      if (const auto end = creates
                               ? v2::end_in(contexts[each], {v2::InterfaceType::s4_sgw_user}, {3})
                               : wire::gtp::TunnelEnd())
        bearers.f_teid(7, v2::InterfaceType::s4_sgw_user, end);
    });
  }
  Draft response = request.response();
  response
      .cause(accepted == 0                 ? results.front().cause
             : accepted == contexts.size() ? Cause::accepted
                                           : Cause::accepted_partially)
      .copy(bearers.bytes());
  sgws_.respond(subscriber_.imsi, request, response);
}

}  // namespace flexgsn::controlplane
