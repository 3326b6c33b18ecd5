#include "controlplane/sgsn/s4/sgws.hpp"

#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;

Sgws::Sgws(Core& core, PathSupervisor& paths)
    : core_(core),
      end_(core.environment, core.setup, core.random.u32(), Drop::sgsn_busy,
           [this](const V2End::RequestPtr& request) { serve(request); }),
      peers_(core, paths, wire::gtp::Version::v2) {}

SgwLink& Sgws::link_of(Subscriber& subscriber) {
  std::unique_ptr<GatewayLink>& link = subscriber.connections->link;
  if (!link) link = std::make_unique<SgwLink>(*this, subscriber);
  return static_cast<SgwLink&>(*link);
}

SgwLink* Sgws::find(uint32_t teid) const {
  const Subscriber* owner = core_.tunnels->owner(dataplane::tunnel_index(teid));
  auto* link = owner != nullptr ? static_cast<SgwLink*>(owner->link()) : nullptr;
  return link != nullptr && link->teid() == teid ? link : nullptr;
}

Task<Gateway::Answer> Sgws::create(Subscriber& subscriber, Context& context, Route route,
                                   Change wish) {
  SgwLink& link = link_of(subscriber);
  return context.linked == 0 ? link.open(context, std::move(route), std::move(wish))
                             : link.ask_for_bearer(context, std::move(wish));
}

Task<Gateway::Answer> Sgws::update(Subscriber& subscriber, uint32_t teid, Change wish) {
  return link_of(subscriber).ask_for_change(*core_.tunnels->find(teid).context, std::move(wish));
}

Task<Gateway::Answer> Sgws::claim(Subscriber& subscriber, uint32_t teid) {
  return link_of(subscriber).claim(teid);
}

/// Without a sender's F-TEID, since the gateway may still know the SGSN before this one. For a
/// stale record it has one, so that the gateway refuses if the session is another's
/// (TS 29.274 7.2.9.1).
Pending<bool> Sgws::remove(Subscriber& subscriber, Context& context) {
  const wire::gtp::v1::GatewayEnds& ends = context.gateway;
  if (context.linked != 0) link_of(subscriber).give_up(context);
  if (context.linked != 0 || !core_.reaches(core_.own_s16(), ends.control)) return Pending(true);
  v2::Draft draft(v2::Message::delete_session_request, ends.control_teid);
  draft.ebi(context.nsapi).indicate({v2::indication::operation});
  if (subscriber.is_stale) link_of(subscriber).add_sender(draft);
  if (const auto cell = core_.access->cell_of(subscriber))
    draft.add(v2::Ie::uli, v2::encode_uli(cell->rai, cell->identity, subscriber.rat()));
  Pending<bool> pending;
  request(subscriber.imsi, ends.control, draft,
          {[promise = Pending<bool>::Promise(pending)](const V2End::Answer& answer) {
            promise.keep(answer.has_value());
          }});
  return pending;
}

void Sgws::trace(wire::Imsi imsi, std::string_view direction, wire::IpAddress peer,
                 v2::Message type, const v2::Ies& ies) {
  if (imsi != core_.trace.imsi) return;
  core_.note(imsi, std::string(direction) + " " + to_string(peer) + ":",
             message_name(wire::gtp::Version::v2, wire::code(type)), ies.number(v2::Ie::cause));
}

void Sgws::request(wire::Imsi imsi, wire::IpAddress sgw, const V2End::Draft& draft,
                   V2End::Hooks hooks) {
  if (imsi == core_.trace.imsi || imsi.empty()) {
    trace(imsi, "to", sgw, draft.type(), v2::Ies(draft.bytes()));
    hooks.done = [this, imsi, sgw, done = std::move(hooks.done)](const V2End::Answer& answer) {
      if (answer) {
        const auto named = wire::Imsi::read(answer->ies().value(v2::Ie::imsi));
        trace(imsi.empty() ? named.value_or(imsi) : imsi, "from", sgw, answer->type(),
              answer->ies());
      } else {
        core_.note(imsi, "no answer from", to_string(sgw));
      }
      if (done) done(answer);
    };
  }
  end_.request(own_address(sgw), sgw, draft, std::move(hooks));
}

Pending<V2End::Answer> Sgws::exchange(wire::Imsi imsi, wire::IpAddress peer,
                                      const V2End::Draft& draft) {
  Pending<V2End::Answer> pending;
  request(imsi, peer, draft, V2End::hooks_for(pending));
  return pending;
}

void Sgws::respond(wire::Imsi imsi, const V2End::Request& request, const V2End::Draft& draft) {
  trace(imsi, "to", request.remote.address, draft.type(), v2::Ies(draft.bytes()));
  end_.respond(request, draft);
}

void Sgws::refuse(wire::Imsi imsi, const V2End::Request& request, v2::Cause cause) {
  core_.environment.counters.message(wire::gtp::Version::v2, wire::code(request.message.type()))
      .rejected.add();
  respond(imsi, request, v2::uniform_answer(request.message, request.sender_teid, cause));
}

void Sgws::serve(const V2End::RequestPtr& request) {
  const v2::Message type = request->message.type();
  if (core_.s4 == nullptr ||
      (!comes_from_a_pgw(type) && type != v2::Message::downlink_data_notification))
    return core_.environment.counters.count(Drop::gtp_unexpected_message);
  if (SgwLink* link = find(request->message.header().teid)) return link->serve(request);
  if (rejects_.admit(core_.now(), core_.settings().reject_rate))
    return refuse({}, *request, v2::Cause::context_not_found);
  core_.environment.counters.count(Drop::reject_rate_limited);
  end_.forget(*request);
}

}  // namespace flexgsn::controlplane
