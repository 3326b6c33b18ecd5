// The user plane's session procedures (TS 29.244 6.3).
#include <spdlog/spdlog.h>

#include "controlplane/sgw/user/user_plane.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::controlplane::sgwu {

namespace pfcp = wire::pfcp;
using dataplane::Drop;
using dataplane::Event;
using pfcp::Cause;
using pfcp::Ie;
using pfcp::Message;

/// Null if the request has been refused.
UserPlane::Session* UserPlane::session_in(const Request& request) {
  const size_t place = static_cast<Holder>(request.message.seid) - size_t{1};
  Session* session = place < sessions_.size() ? &sessions_[place] : nullptr;
  if (session != nullptr && session->association && !session->association->ended &&
      session->seid == request.message.seid)
    return session;
  const bool is_associated = std::ranges::any_of(associations_, [&](const auto& each) {
    return each.second->address == request.remote.address;
  });
  pfcp_.refuse(request, 0, is_associated ? Cause::session_not_found : Cause::no_association);
  return nullptr;
}

UserPlane::Session* UserPlane::add_session() {
  if (sessions() == capacity_) return nullptr;
  if (free_.empty()) {
    sessions_.emplace_back();
    free_.push_back(static_cast<Holder>(sessions_.size()));
  }
  const Holder holder = free_.back();
  free_.pop_back();
  Session& session = sessions_[holder - 1];
  session.seid = uint64_t{random_.u32()} << 32 | holder;
  return &session;
}

void UserPlane::set_peer(Session& session, uint64_t seid, wire::IpAddress address) {
  by_peer_seid_.erase(key_of(session.peer, session.peer_seid), holder_of(session));
  session.peer_seid = seid;
  session.peer = address;
  if (!address.is_unspecified()) by_peer_seid_.set(key_of(address, seid), holder_of(session));
}

/// A session with the same F-SEID is replaced, and its TEIDs stay in service if they are named.
void UserPlane::establish(const Request& request) {
  const pfcp::Ies ies = request.message.ies();
  const auto peer = pfcp::FSeid::read(ies.value(Ie::f_seid));
  for (const Ie type : {Ie::node_id, Ie::f_seid, Ie::create_pdr, Ie::create_far}) {
    if (ies.has(type) && (type != Ie::f_seid || peer.addresses)) continue;
    const Edit::Fault fault{
        ies.has(type) ? Cause::mandatory_ie_incorrect : Cause::mandatory_ie_missing, type};
    return pfcp_.refuse(request, peer.seid, fault.cause,
                        [&](auto& draft) { fault.explain(draft); });
  }
  const auto association = association_in(request);
  if (!association) return pfcp_.refuse(request, peer.seid, Cause::no_association);
  if (teids_.congested()) return pfcp_.refuse(request, peer.seid, Cause::congestion);
  if (quiet_.running() && ies.flag(Ie::establishment_flags, pfcp::flags::restoration))
    await_restoration(restoration_pause);

  const wire::IpAddress address = address_in(request, peer);
  const Holder known = by_peer_seid_.find(key_of(address, peer.seid));
  Session* session = known != 0 ? &sessions_[known - 1] : add_session();
  if (session == nullptr) return pfcp_.refuse(request, peer.seid, Cause::no_resources);
  if (session->association) --session->association->sessions;
  session->association = association;
  ++association->sessions;
  set_peer(*session, peer.seid, address);

  pfcp::Draft response =
      pfcp_.from_node(pfcp::Draft(Message::session_establishment_response, peer.seid));
  response.cause(Cause::accepted).f_seid(session->seid, request.local.address);
  if (!change(request, *session, {}, std::move(response)) && known == 0) remove(*session);
}

/// Reports go only to a control plane that is allowed.
wire::IpAddress UserPlane::address_in(const Request& request, const pfcp::FSeid& peer) const {
  const wire::IpAddress named = peer.addresses.address(request.remote.address.family());
  return named.is_unicast() && environment_.io.tables().gateway.control_planes.find(named)
             ? named
             : request.remote.address;
}

void UserPlane::modify(const Request& request, Session& session) {
  if (teids_.congested()) return pfcp_.refuse(request, session.peer_seid, Cause::congestion);
  if (const auto peer = pfcp::FSeid::read(request.message.ies().value(Ie::f_seid)); peer.addresses)
    set_peer(session, peer.seid, address_in(request, peer));
  pfcp::Draft response(Message::session_modification_response, session.peer_seid);
  change(request, session, session.rules, response.cause(Cause::accepted));
}

bool UserPlane::change(const Request& request, Session& session, Rules start,
                       pfcp::Draft response) {
  const pfcp::Ies ies = request.message.ies();
  Edit edit(session.rules, std::move(start), teids_, holder_of(session), environment_.io.tables());
  if (const auto fault = edit.apply(ies)) {
    edit.release_all_but(session.rules);
    if (!fault->why.empty() && log_limit_.admit())
      spdlog::warn("a PFCP request of {} is refused: {}", to_string(request.remote.address),
                   fault->why);
    pfcp_.refuse(request, session.peer_seid, fault->cause,
                 [&](pfcp::Draft& draft) { fault->explain(draft); });
    return false;
  }
  environment_.counters.count(Event::pfcp_rules_ignored, edit.ignored);
  edit.report(response);
  replace_rules(session, std::move(edit.rules), edit.end_markers,
                ies.flag(Ie::modification_flags, pfcp::flags::drop_buffered));
  edit.release_all_but(session.rules);
  pfcp_.respond(request, response);
  return true;
}

void UserPlane::replace_rules(Session& session, Rules rules,
                              const std::vector<uint32_t>& end_markers, bool drop_buffered) {
  const std::vector<uint32_t> before = session.rules.teids();
  const std::vector<uint32_t> after = rules.teids();
  for (const uint32_t teid : before) {
    if (!std::ranges::binary_search(after, teid)) teids_.send({teid});
  }
  for (const uint32_t teid : after) {
    PassageOrder order = rules.order_for(teid);
    const Pdr* pdr = rules.pdr_for(teid);
    order.end_marker = pdr != nullptr && std::ranges::count(end_markers, pdr->far) != 0;
    order.drop_buffered = drop_buffered;
    if (!std::ranges::binary_search(before, teid) || order != session.rules.order_for(teid))
      teids_.send(order);
  }
  for (const Far& far : session.rules.fars)
    by_remote_end_.erase(key_of(far.peer, far.peer_teid), holder_of(session));
  session.rules = std::move(rules);
  for (const Far& far : session.rules.fars) {
    if ((far.action & pfcp::flags::forward) != 0 && !far.peer.is_unspecified())
      by_remote_end_.set(key_of(far.peer, far.peer_teid), holder_of(session));
  }
}

void UserPlane::remove(Session& session) {
  const std::vector<uint32_t> held = session.rules.teids();
  replace_rules(session, {}, {}, false);
  for (const uint32_t teid : held) teids_.release(teid);
  set_peer(session, 0, {});
  --session.association->sessions;
  session.association.reset();
  free_.push_back(holder_of(session));
}

void UserPlane::report(const Session& session, const pfcp::Draft& draft) {
  if (session.association->ended) return;
  pfcp_.ask(session.peer, draft, [this, seid = session.seid](const PfcpEnd::Answer& answer) {
    Session& reported = sessions_[static_cast<Holder>(seid) - 1];
    if (!answer || reported.seid != seid || !reported.association) return;
    if (answer->cause() == Cause::session_not_found) return remove(reported);
    if (answer->ies().flag(Ie::report_response_flags, pfcp::flags::drop_buffered))
      replace_rules(reported, reported.rules, {}, true);
  });
}

void UserPlane::receive(const dataplane::HeardDownlink& heard) {
  const Holder holder = teids_.holder_of(heard.teid);
  if (holder == 0) return;
  const Session& session = sessions_[holder - 1];
  if (session.rules.order_for(heard.teid).action != PassageOrder::Action::buffer_and_notify) return;
  pfcp::Draft draft(Message::session_report_request, session.peer_seid);
  draft.number(Ie::report_type, pfcp::flags::downlink_data);
  draft.group(Ie::downlink_data_report,
              [&] { draft.number<uint16_t>(Ie::pdr_id, session.rules.pdr_for(heard.teid)->id); });
  report(session, draft);
}

Drop UserPlane::receive_error_indication(wire::Bytes datagram) {
  const auto end = wire::gtp::read_error_indication(datagram);
  if (!end) return Drop::gtpu_malformed;
  const uint64_t key = key_of(end.address(), end.teid);
  const Holder holder = by_remote_end_.find(key);
  if (holder == 0) return Drop::unknown_tunnel;
  // One comes for each packet, until the control plane has acted.
  if (reported_.admit(key, environment_.timers.now(), error_memory) != nullptr) return Drop::none;
  const Session& session = sessions_[holder - 1];
  pfcp::Draft draft(Message::session_report_request, session.peer_seid);
  draft.number(Ie::report_type, pfcp::flags::error_indication);
  draft.group(Ie::error_indication_report, [&] { draft.f_teid(end); });
  environment_.counters.count(Event::error_indications_reported);
  report(session, draft);
  return Drop::none;
}

}  // namespace flexgsn::controlplane::sgwu
