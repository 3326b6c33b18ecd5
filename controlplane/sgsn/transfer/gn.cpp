#include "controlplane/sgsn/transfer/gn.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/selection/names.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {

namespace v1 = wire::gtp::v1;

namespace {

v1::Draft request_about(v1::Message type, const OldSgsns::Question& question) {
  v1::Draft request(type, 0);
  request.number(v1::Ie::rai, question.old_rai.number());
  if (question.signature) request.number(v1::Ie::ptmsi_signature, *question.signature);
  return request;
}

/// Notes where the new SGSN wants the downlink that is under way.
void note_new_ends(Subscriber& subscriber, const v1::Received& acknowledge, bool reachable) {
  for (Context* context : subscriber.contexts()) context->new_sgsn = {};
  for (size_t index = 0;
       const auto value = reachable ? acknowledge.find(v1::Ie::teid_data_2, index) : std::nullopt;
       ++index) {
    Context* context = subscriber.context((*value)[0] & wire::sm::last_nsapi);
    const uint32_t teid = wire::load32(*value, 1);
    // An MME asks for no forwarding with a reserved TEID.
    if (context == nullptr || teid == 0 || teid == UINT32_MAX) continue;
    context->new_sgsn = *acknowledge.address();
    context->new_sgsn_teid = teid;
  }
}

}  // namespace

Task<wire::Imsi> GnTransfers::identify(Question question, wire::IpAddress peer) {
  Draft request = request_about(v1::Message::identification_request, question);
  request.number(v1::Ie::ptmsi, question.tlli.ptmsi()->value)
      .address(*transactions_.address_towards(peer));
  const wire::Imsi unknown;
  const Transactions::Answer response = co_await transactions_.request(unknown, peer, request);
  co_return response && response->cause() == v1::Cause::accepted ? response->imsi() : unknown;
}

Task<OldSgsns::Transfer> GnTransfers::fetch(Question question, wire::IpAddress peer) {
  constexpr uint8_t yes = 0xFF;
  Draft request = request_about(v1::Message::sgsn_context_request, question);
  request.number(v1::Ie::teid_control_plane, enquiries_.new_teid())
      .address(*transactions_.address_towards(peer))
      .number(v1::Ie::rat_type, wire::code(question.rat));
  if (question.validated.empty() && question.rat == wire::gtp::Rat::utran) {
    request.number(v1::Ie::ptmsi, question.tlli.ptmsi()->value);
  } else if (question.validated.empty()) {
    request.number(v1::Ie::tlli, question.tlli.value);
  } else {
    request.imsi(question.validated).number(v1::Ie::ms_validated, yes);
  }
  const Transactions::Answer response =
      co_await transactions_.request(question.validated, peer, request);
  if (!response) co_return Transfer{Transfer::Outcome::unanswered};
  co_return read_transfer(*response);
}

/// It counts as a request too, since it comes again until it is acknowledged.
Drop GnTransfers::receive_context_response(const wire::Endpoint& source, const Received& response) {
  const auto incoming = transactions_.admit(
      {response.address().value_or(source.address), source.port}, response, response.header().teid);
  if (!incoming) return Drop::none;
  response_ = *incoming;
  return transactions_.receive(source.address, response);
}

OldSgsns::Transfer GnTransfers::read_transfer(const Received& response) {
  Transfer transfer{.imsi = response.imsi(), .peer = {response_.answer_to.address}};
  if (response.cause() == v1::Cause::signature_mismatch && !transfer.imsi.empty())
    transfer.outcome = Transfer::Outcome::wrong_signature;
  if (response.cause() != v1::Cause::accepted) return transfer;
  const uint32_t teid = response.number(v1::Ie::teid_control_plane).value_or(0);
  const auto mm = v1::MmContext::read(response.find(v1::Ie::mm_context).value_or(wire::Bytes()));
  if (!mm || transfer.imsi.empty()) {
    transactions_.respond(
        response_,
        Draft(v1::Message::sgsn_context_acknowledge, teid).cause(v1::Cause::mandatory_ie_missing));
    return transfer;
  }
  transfer.outcome = Transfer::Outcome::granted;
  transfer.mm = *mm;
  for (size_t index = 0;
       const auto value = index < dataplane::nsapi_count ? response.find(v1::Ie::pdp_context, index)
                                                         : std::nullopt;
       ++index) {
    const auto context = v1::PdpContext::read(*value);
    if (context && transactions_.address_towards(context->gateway.control) &&
        transactions_.address_towards(context->gateway.user)) {
      transfer.contexts.push_back({*context, 0, core_.gn});
    } else {
      ++transfer.unusable;
    }
  }
  transfer.acknowledge = [this, teid, incoming = response_](Transfer::Verdict verdict,
                                                            const Subscriber& subscriber) {
    acknowledge(incoming, teid, verdict, subscriber);
  };
  return transfer;
}

void GnTransfers::acknowledge(const Incoming& incoming, uint32_t teid, Transfer::Verdict verdict,
                              const Subscriber& subscriber) {
  constexpr std::array causes{v1::Cause::accepted, v1::Cause::authentication_failure,
                              v1::Cause::no_resources};
  Draft acknowledgement(v1::Message::sgsn_context_acknowledge, teid);
  acknowledgement.cause(causes[wire::code(verdict)]);
  const auto own = transactions_.address_towards(incoming.answer_to.address);
  for (const Context* context : subscriber.contexts())
    acknowledgement.number(v1::Ie::teid_data_2, uint64_t{context->nsapi} << 32 | context->teid);
  if (own && verdict == Transfer::Verdict::taken) acknowledgement.address(*own);
  transactions_.respond(incoming, acknowledgement);
}

Drop GnTransfers::receive_request(const wire::Endpoint& source, wire::Bytes message,
                                  const wire::gtp::Request& request) {
  const auto received = request.fault ? std::nullopt : Received::parse(message);
  Enquiries::Credentials credentials;
  if (received) credentials.signature = received->number(v1::Ie::ptmsi_signature);
  if (received && (received->number(v1::Ie::ms_validated).value_or(0) & 1) != 0)
    credentials.validated = received->imsi();
  const auto enquiry = enquiries_.admit(core_.tables().sgsn.gn, source, request, credentials);
  if (!enquiry) return enquiry.error();
  const auto& [to, subscriber, trusted] = *enquiry;
  const auto incoming = transactions_.admit(
      to, *received, request.ptmsi.value_or(wire::Ptmsi()).value ^ request.answer_teid);
  if (!incoming) return Drop::none;
  core_.note(subscriber.imsi, "from " + to_string(to.address) + ":",
             message_name(wire::gtp::Version::v1, request.traits().type));

  const v1::Message type{request.traits().response_type};
  // The mobile has a call in another SGSN's area (TS 23.060 16.2.1.1.2).
  if (received->header().first_extension == v1::Extension::suspend_request) {
    core_.access->suspend(subscriber, true);
    transactions_.respond(*incoming,
                          Draft(type, request.answer_teid, v1::Extension::suspend_response)
                              .cause(v1::Cause::accepted));
    return Drop::none;
  }
  const bool wants_contexts = type == v1::Message::sgsn_context_response;
  Draft response(type, request.answer_teid);
  response.cause(trusted ? v1::Cause::accepted : v1::Cause::signature_mismatch);
  if (trusted || wants_contexts) response.imsi(subscriber.imsi);
  if (wants_contexts) response.address(*transactions_.address_towards(to.address));
  if (trusted && wants_contexts) {
    offer(subscriber, *incoming, std::move(response));
  } else {
    transactions_.respond(*incoming, response);
  }
  return Drop::none;
}

void GnTransfers::offer(Subscriber& subscriber, const Incoming& incoming, Draft response) {
  using Handover = Mobility::Handover;
  core_.sessions->prepare_transfer(subscriber);
  const uint32_t teid = enquiries_.new_teid();
  response.number(v1::Ie::teid_control_plane, teid).add(v1::Ie::mm_context, subscriber.mm.encode());
  for (const Context* context : subscriber.contexts()) {
    v1::PdpContext copy = static_cast<const v1::PdpContext&>(*context);
    copy.apn += "." + Names::domain_of(Names::home_of(subscriber));
    // To a Gn SGSN, the PGW is a GGSN (TS 23.401 D.3.5).
    if (context->eps) {
      const EpsBearer& pdn =
          *(context->linked != 0 ? subscriber.context(context->linked) : context)->eps;
      copy.gateway = {pdn.pgw.address(), context->eps->pgw_user.address(), pdn.pgw.teid,
                      context->eps->pgw_user.teid};
    }
    response.add(v1::Ie::pdp_context, copy.encode());
  }
  const Pending<Handover> outcome;
  core_.mobility->hand_over(subscriber, incoming.answer_to.address, outcome);
  const auto done = [this, &subscriber, promise = Pending<Handover>::Promise(outcome)](
                        const Transactions::Answer& answer) {
    // While it is wanted, the subscriber is there.
    if (!promise.wanted()) return;
    const bool taken = answer && answer->cause() == v1::Cause::accepted;
    if (taken)
      note_new_ends(subscriber, *answer,
                    answer->address() && transactions_.address_towards(*answer->address()));
    if (GatewayLink* link = taken ? subscriber.link() : nullptr)
      link->note_transfer(GatewayLink::Transfer::without_gateway);
    promise.keep(taken ? Handover::taken : answer ? Handover::declined : Handover::unanswered);
  };
  transactions_.respond_until_acknowledged(subscriber.imsi, incoming, response, teid, done);
}

}  // namespace flexgsn::controlplane
