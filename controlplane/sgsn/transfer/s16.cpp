#include "controlplane/sgsn/transfer/s16.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/selection/gateway_finder.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;
using wire::gtp::TunnelEnd;

namespace {

/// An MME is sent the same, and maps them back to its GUTI (TS 29.274 7.3.5).
v2::Draft enquiry_about(v2::Message type, const OldSgsns::Question& question) {
  v2::Draft request(type, 0);
  if (!question.validated.empty()) request.add(v2::Ie::imsi, question.validated.tbcd());
  request.add(v2::Ie::uli, v2::encode_uli(question.old_rai))
      .number<uint32_t>(v2::Ie::ptmsi, question.tlli.ptmsi()->value);
  if (question.signature) {
    request.add(v2::Ie::ptmsi_signature,
                wire::Builder().number(*question.signature, wire::gmm::signature_size).take());
  }
  return request;
}

Enquiries::Credentials credentials_in(const v2::Ies& ies) {
  Enquiries::Credentials credentials;
  if (indicates(ies, v2::indication::ms_validated))
    credentials.validated = wire::Imsi::read(ies.value(v2::Ie::imsi)).value_or(wire::Imsi());
  wire::Reader in(ies.value(v2::Ie::ptmsi_signature));
  const auto signature = static_cast<uint32_t>(in.number(wire::gmm::signature_size));
  if (in.ok()) credentials.signature = signature;
  return credentials;
}

wire::Imsi imsi_of(const v2::Ies& ies) {
  const wire::Imsi imsi = wire::Imsi::read(ies.value(v2::Ie::imsi)).value_or(wire::Imsi());
  return wire::is_imsi_size(imsi.size()) ? imsi : wire::Imsi();
}

}  // namespace

Task<wire::Imsi> S16Transfers::identify(Question question, wire::IpAddress peer) {
  Draft request = enquiry_about(v2::Message::identification_request, question);
  request.add(v2::Ie::ip_address, wire::Builder().address(sgws_.own_address(peer)).take())
      .add(v2::Ie::serving_network, v2::encode_plmn(question.area.plmn()));
  const wire::Imsi unknown;
  const V2End::Answer response = co_await sgws_.exchange(unknown, peer, request);
  co_return response && response->cause() == v2::Cause::accepted ? imsi_of(response->ies())
                                                                 : unknown;
}

Task<OldSgsns::Transfer> S16Transfers::fetch(Question question, wire::IpAddress peer) {
  using Outcome = Transfer::Outcome;
  Draft request = enquiry_about(v2::Message::context_request, question);
  request
      .f_teid(0, question.mapped ? v2::InterfaceType::s3_sgsn : v2::InterfaceType::s16_sgsn,
              TunnelEnd::at(sgws_.own_address(peer), enquiries_.new_teid()))
      .number(v2::Ie::rat_type, wire::code(question.rat));
  if (!question.validated.empty()) request.indicate({v2::indication::ms_validated});
  request.add(v2::Ie::serving_network, v2::encode_plmn(question.area.plmn()));
  const V2End::Answer answer = co_await sgws_.exchange(question.validated, peer, request);
  if (!answer) co_return Transfer{Outcome::unanswered};

  const V2End::RequestPtr response = response_;
  const Ies ies = response->ies();
  Transfer transfer{.imsi = imsi_of(ies),
                    .peer = {response->remote.address, wire::gtp::Version::v2}};
  const v2::Cause cause = answer->cause();
  if (cause == v2::Cause::signature_mismatch && !transfer.imsi.empty())
    transfer.outcome = Outcome::wrong_signature;
  // The second is what a relay says of a member that has no S16.
  if (cause == v2::Cause::fall_back_to_v1 || cause == v2::Cause::system_failure)
    transfer.outcome = Outcome::ask_on_gn;
  if (cause != v2::Cause::accepted) co_return transfer;
  const auto mm = v2::mm_context_in(ies);
  if (!mm || transfer.imsi.empty()) {
    sgws_.respond(transfer.imsi, *response,
                  response->response().cause(v2::Cause::conditional_ie_missing,
                                             mm ? v2::Ie::imsi : v2::Ie::mm_context));
    co_return transfer;
  }
  transfer.outcome = Outcome::granted;
  transfer.mm = *mm;
  read_contexts(ies, transfer);

  // It keeps its gateway, unless that does not serve this area and another does.
  std::vector<wire::IpAddress> new_sgws;
  if (!transfer.contexts.empty()) new_sgws = co_await core_.gateway_finder->sgws_for(question.area);
  const TunnelEnd sgw = v2::FTeid::read(ies.value({v2::Ie::f_teid, 1})).end;
  if (std::ranges::any_of(new_sgws,
                          [&](wire::IpAddress each) { return sgw.address(each.family()) == each; }))
    new_sgws.clear();
  transfer.acknowledge = [this, response, new_sgws](Transfer::Verdict verdict,
                                                    Subscriber& subscriber) {
    acknowledge(*response, verdict, subscriber, new_sgws);
  };
  co_return transfer;
}

/// It counts as a request too, since it comes again until it is acknowledged.
Drop S16Transfers::receive_context_response(const dataplane::HeardGtp& heard, wire::Bytes message) {
  const auto received = V2End::Received::parse(message);
  if (!received) return Drop::gtp_malformed;
  response_ = sgws_.end().admit({heard.local, wire::gtp::control_port}, heard.remote, *received);
  if (!response_) return Drop::none;
  response_->sender_teid = v2::FTeid::read(received->ies().value(v2::Ie::f_teid)).end.teid;
  return sgws_.end().take_answer(heard.remote.address, *received);
}

void S16Transfers::read_contexts(const Ies& response, Transfer& transfer) const {
  const TunnelEnd sgw = v2::FTeid::read(response.value({v2::Ie::f_teid, 1})).end;
  const wire::IpAddress control = core_.address_in(core_.own_s16(), sgw).value_or(sgw.address());
  const wire::ArpBands bands = core_.settings().arp_bands;
  for (const Ies& each : response.groups(v2::Ie::pdn_connection)) {
    const v2::PdnConnection pdn = v2::PdnConnection::read(each).value_or(v2::PdnConnection());
    transfer.unusable += each.groups(v2::Ie::bearer_context).size() - pdn.bearers.size();
    for (const v2::BearerContext& bearer : pdn.bearers) {
      Pdp& context = transfer.contexts.emplace_back();
      const wire::sm::Qos qos = to_release_99(bearer.qos, pdn.ambr, bands);
      const auto user = core_.address_in(core_.tables().sgsn.gn, bearer.sgw);
      static_cast<wire::gtp::v1::PdpContext&>(context) = {
          bearer.ebi,
          bearer.sapi,
          bearer.transaction,
          qos,
          {},
          qos,
          pdn.address,
          pdn.apn,
          {control, user.value_or(wire::IpAddress()), sgw.teid, bearer.sgw.teid},
          bands.retention_of(bearer.qos.arp)};
      if (bearer.ebi != pdn.bearers.front().ebi) context.linked = pdn.bearers.front().ebi;
      context.via = &sgws_;
      context.eps = std::make_unique<EpsBearer>(
          EpsBearer{bearer.qos, bearer.tft, bearer.pgw, pdn.pgw, pdn.ambr});
      if (pdn.subscription_changed) context.eps->commanded.emplace();
    }
  }
}

void S16Transfers::acknowledge(const V2End::Request& response, Transfer::Verdict verdict,
                               Subscriber& subscriber,
                               const std::vector<wire::IpAddress>& new_sgws) {
  constexpr std::array causes{v2::Cause::accepted, v2::Cause::user_authentication_failed,
                              v2::Cause::no_resources};
  Draft acknowledgement = response.response();
  acknowledgement.cause(causes[wire::code(verdict)]);
  const std::vector<Context*> contexts = subscriber.contexts();
  if (!contexts.empty()) sgws_.link_of(subscriber).take_over(new_sgws);
  if (!contexts.empty() && !new_sgws.empty())
    acknowledgement.indicate({v2::indication::sgw_change});
  for (const Context* context : indicates(response.ies(), v2::indication::downlink_waits)
                                    ? contexts
                                    : std::vector<Context*>()) {
    const auto add_end = [&] {
      acknowledgement.f_teid(0, v2::InterfaceType::s4_sgsn_user,
                             TunnelEnd::at(core_.tables().sgsn.gn, context->teid));
    };
    const std::vector<Ies> pdns = response.ies().groups(v2::Ie::pdn_connection);
    if (pdns.size() == 1 && pdns.front().groups(v2::Ie::bearer_context).size() == 1) {
      add_end();
      break;
    }
    acknowledgement.group(v2::Ie::bearer_context, [&] {
      acknowledgement.ebi(context->nsapi);
      add_end();
    });
  }
  sgws_.respond(subscriber.imsi, response, acknowledgement);
}

Drop S16Transfers::receive_request(const dataplane::HeardGtp& heard, wire::Bytes message,
                                   const wire::gtp::Request& request) {
  const auto received = V2End::Received::parse(message);
  wire::ByFamily<wire::IpAddress> own =
      core_.s4 != nullptr ? core_.own_s16() : core_.tables().sgsn.gn;
  own[heard.local.family()] = heard.local;
  const auto enquiry = enquiries_.admit(own, heard.remote, request,
                                        credentials_in(received ? received->ies() : Ies()));
  if (!enquiry) return enquiry.error();
  Subscriber& subscriber = enquiry->subscriber;
  const wire::Endpoint& to = enquiry->answer_to;
  const V2End::RequestPtr incoming =
      sgws_.end().admit({own[to.address.family()], wire::gtp::control_port}, to, *received);
  if (!incoming) return Drop::none;
  incoming->sender_teid = request.answer_teid;
  const v2::Message type = received->type();
  sgws_.trace(subscriber.imsi, "from", to.address, type, received->ies());

  const bool to_an_mme = request.interface == wire::gtp::Interface::s3;
  const bool wants_contexts = type == v2::Message::context_request;
  const auto is_on_gn = [](const Context* each) {
    return each->state == Context::State::active && !each->eps;
  };
  Draft response = incoming->response();
  if (type == v2::Message::suspend_notification) {
    // The mobile has a call in another node's area (TS 23.060 16.2.1.1.2).
    core_.access->suspend(subscriber, true);
    response.cause(v2::Cause::accepted);
  } else if (wants_contexts && std::ranges::any_of(subscriber.contexts(), is_on_gn)) {
    response.cause(v2::Cause::fall_back_to_v1);
  } else if (wants_contexts && enquiry->trusted) {
    offer(subscriber, *incoming, to_an_mme);
    return Drop::none;
  } else {
    response.cause(enquiry->trusted ? v2::Cause::accepted : v2::Cause::signature_mismatch);
    if (enquiry->trusted || wants_contexts) response.add(v2::Ie::imsi, subscriber.imsi.tbcd());
    if (enquiry->trusted) add_mm_context(response, subscriber.mm, subscriber.ue_ambr(), to_an_mme);
  }
  sgws_.respond(subscriber.imsi, *incoming, response);
  return Drop::none;
}

void S16Transfers::add_connections(Draft& response, Subscriber& subscriber) {
  const std::vector<Context*> contexts = subscriber.contexts();
  const auto bearer_of = [](const Context& context) {
    return v2::BearerContext{
        context.nsapi,        context.sapi,
        context.transaction,  context.eps->qos,
        context.eps->tft,     TunnelEnd::at(context.gateway.user, context.gateway.user_teid),
        context.eps->pgw_user};
  };
  for (const Context* primary : contexts) {
    if (primary->linked != 0) continue;
    v2::PdnConnection pdn{primary->apn + "." + Names::domain_of(Names::home_of(subscriber)),
                          primary->address,
                          primary->eps->pgw,
                          primary->eps->ambr,
                          sgws_.link_of(subscriber).lags(*primary),
                          {bearer_of(*primary)}};
    for (const Context* each : contexts) {
      if (each->linked == primary->nsapi) pdn.bearers.push_back(bearer_of(*each));
    }
    pdn.add_to(response);
  }
}

void S16Transfers::offer(Subscriber& subscriber, const V2End::Request& request, bool to_an_mme) {
  using Handover = Mobility::Handover;
  // To an MME the flag would mean data that waits at the gateway (TS 29.274 7.3.6).
  const bool may_have_downlink = !to_an_mme && subscriber.link() != nullptr &&
                                 sgws_.link_of(subscriber).reach() != SgwLink::Reach::idle;
  core_.sessions->prepare_transfer(subscriber);
  const uint32_t teid = enquiries_.new_teid();
  Draft response = request.response();
  response.cause(v2::Cause::accepted).add(v2::Ie::imsi, subscriber.imsi.tbcd());
  add_mm_context(response, subscriber.mm, subscriber.ue_ambr(), to_an_mme);
  add_connections(response, subscriber);
  response.f_teid(0, to_an_mme ? v2::InterfaceType::s3_sgsn : v2::InterfaceType::s16_sgsn,
                  TunnelEnd::at(request.local.address, teid));
  if (const auto contexts = subscriber.contexts(); !contexts.empty()) {
    const wire::gtp::v1::GatewayEnds& ends = contexts.front()->gateway;
    response.f_teid(1, v2::InterfaceType::s11_s4_sgw,
                    TunnelEnd::at(ends.control, ends.control_teid));
    if (may_have_downlink) response.indicate({v2::indication::downlink_waits});
  }
  response.number(v2::Ie::rat_type, wire::code(subscriber.rat()));

  const Pending<Handover> outcome;
  core_.mobility->hand_over(subscriber, request.remote.address, outcome);
  const auto done = [this, &subscriber, peer = request.remote.address,
                     promise = Pending<Handover>::Promise(outcome)](const V2End::Answer& answer) {
    // While it is wanted, the subscriber is there.
    if (!promise.wanted()) return;
    if (answer) sgws_.trace(subscriber.imsi, "from", peer, answer->type(), answer->ies());
    const bool taken = answer && answer->cause() == v2::Cause::accepted;
    if (taken) note_acknowledgement(subscriber, answer->ies());
    promise.keep(taken ? Handover::taken : answer ? Handover::declined : Handover::unanswered);
  };
  sgws_.trace(subscriber.imsi, "to", request.remote.address, response.type(),
              Ies(response.bytes()));
  sgws_.end().respond_until_acknowledged(request, response, teid, done);
}

/// Notes where the new node wants the downlink that is under way, and what becomes of the gateway.
void S16Transfers::note_acknowledgement(Subscriber& subscriber, const Ies& acknowledgement) const {
  const std::vector<Context*> contexts = subscriber.contexts();
  for (Context* context : contexts) {
    const Ies given = contexts.size() == 1 && acknowledgement.has(v2::Ie::f_teid)
                          ? acknowledgement
                          : v2::context_for(acknowledgement, context->nsapi);
    const TunnelEnd end = v2::FTeid::read(given.value(v2::Ie::f_teid)).end;
    context->new_sgsn = core_.address_in(core_.tables().sgsn.gn, end).value_or(wire::IpAddress());
    context->new_sgsn_teid = end.teid;
  }
  if (GatewayLink* link = subscriber.link()) {
    link->note_transfer(indicates(acknowledgement, v2::indication::sgw_change)
                            ? GatewayLink::Transfer::without_gateway
                            : GatewayLink::Transfer::with_gateway);
  }
}

}  // namespace flexgsn::controlplane
