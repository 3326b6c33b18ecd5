// The user plane's node procedures (TS 29.244 6.2).
#include <spdlog/spdlog.h>

#include "controlplane/sgw/user/user_plane.hpp"

namespace flexgsn::controlplane::sgwu {

namespace pfcp = wire::pfcp;
using dataplane::Drop;
using pfcp::Cause;
using pfcp::Ie;
using pfcp::Message;

UserPlane::UserPlane(const Environment& environment, dataplane::Passages& passages,
                     unsigned workers, const config::Capacity& capacity, GatewayIo& io)
    : environment_(environment),
      passages_(passages),
      random_(io.seed()),
      teids_(environment, passages, workers, capacity.sgw_tunnels, random_, io.user_plane_starts()),
      capacity_(capacity.sgw_sessions),
      sweeper_(environment.timers, [this] { sweep(); }),
      quiet_(environment.timers, [this] { end_restoration(); }),
      pfcp_(environment, io.user_plane_started(), random_.u32(),
            [this](const Request& request) { return serve(request); }) {
  // Long enough for a control plane to notice this start by its heartbeats.
  await_restoration(std::chrono::seconds(60));
}

void UserPlane::configure(const config::Config& config) {
  pfcp_.configure(config.sgw_user_plane->pfcp, config.gtp, config.sgw_user_plane->reject_rate);
}

void UserPlane::await_restoration(Duration patience) {
  passages_.indicates_errors.store(false, std::memory_order_relaxed);
  teids_.spares_low_places = true;
  quiet_.start(patience);
}

void UserPlane::end_restoration() {
  // The workers must have had all orders first.
  if (teids_.behind()) return quiet_.start(std::chrono::milliseconds(100));
  quiet_.stop();
  teids_.spares_low_places = false;
  passages_.indicates_errors.store(true, std::memory_order_relaxed);
}

Drop UserPlane::serve(const Request& request) {
  switch (request.message.type) {
    case Message::heartbeat_request: hear_time_stamp(request); break;
    case Message::association_setup_request: associate(request); break;
    case Message::association_update_request:
    case Message::association_release_request: answer_about_node(request); break;
    case Message::session_establishment_request: establish(request); break;
    case Message::session_modification_request:
      if (Session* session = session_in(request)) modify(request, *session);
      break;
    case Message::session_deletion_request:
      if (Session* session = session_in(request)) {
        pfcp::Draft response(Message::session_deletion_response, session->peer_seid);
        remove(*session);
        pfcp_.respond(request, response.cause(Cause::accepted));
      }
      break;
    default: return Drop::pfcp_unexpected;
  }
  return Drop::none;
}

/// Only a later one tells of a restart (TS 23.007 19A).
void UserPlane::hear_time_stamp(const Request& request) {
  const auto stamp = request.message.ies().number<uint32_t>(Ie::recovery_time_stamp);
  for (const auto& [node_id, association] : associations_) {
    if (!stamp || association->address != request.remote.address ||
        static_cast<int32_t>(*stamp - association->time_stamp) <= 0)
      continue;
    spdlog::warn("control plane {} has restarted", to_string(association->address));
    return end(*association);
  }
}

void UserPlane::associate(const Request& request) {
  const pfcp::Ies ies = request.message.ies();
  const wire::Bytes name = ies.value(Ie::node_id);
  const auto stamp = ies.number<uint32_t>(Ie::recovery_time_stamp);
  if (name.empty() || !stamp) {
    const Edit::Fault fault{Cause::mandatory_ie_missing,
                            stamp ? Ie::node_id : Ie::recovery_time_stamp};
    return pfcp_.refuse(request, 0, fault.cause, [&](auto& draft) { fault.explain(draft); });
  }
  const wire::Octets node_id(name.begin(), name.end());
  const auto known = associations_.find(node_id);
  // TS 29.244 6.2.6 keeps them only on request. But Open5GS's SGW-C associates anew after a loss of
  // heartbeats, and never restores them; its time stamp shows that it still has them.
  const bool retains = known != associations_.end() &&
                       (ies.has(Ie::session_retention) || known->second->time_stamp == *stamp);
  if (known != associations_.end() && !retains) end(*known->second);
  if (!retains) {
    if (associations_.size() == most_associations)
      return pfcp_.refuse(request, 0, Cause::no_resources);
    associations_[node_id] = std::make_shared<Association>(Association{node_id});
    await_restoration(restoration_pause);
  }
  Association& association = *associations_.at(node_id);
  association.address = request.remote.address;
  association.time_stamp = *stamp;
  spdlog::info("control plane {} is associated, with {} sessions", to_string(association.address),
               association.sessions);

  pfcp::Draft response = pfcp_.from_node(pfcp::Draft(Message::association_setup_response));
  response = pfcp_.stamped(response.cause(Cause::accepted));
  namespace second = pfcp::flags::second_features;
  response.add(Ie::up_function_features,
               std::array<uint8_t, 2>{pfcp::flags::allocates_f_teids,
                                      second::sends_end_markers | second::traffic_endpoints});
  if (retains && ies.has(Ie::session_retention))
    response.number(Ie::association_response_flags, pfcp::flags::sessions_retained);
  pfcp_.respond(request, response);
}

std::shared_ptr<UserPlane::Association> UserPlane::association_in(const Request& request) {
  const wire::Bytes name = request.message.ies().value(Ie::node_id);
  const auto known = associations_.find({name.begin(), name.end()});
  return known != associations_.end() ? known->second : nullptr;
}

void UserPlane::answer_about_node(const Request& request) {
  const auto association = association_in(request);
  if (!association) return pfcp_.refuse(request, 0, Cause::no_association);
  if (request.message.type == Message::association_release_request) {
    spdlog::info("control plane {} has released its association", to_string(association->address));
    end(*association);
  }
  pfcp_.respond(
      request,
      pfcp_.from_node(pfcp::Draft(answer_to(request.message.type))).cause(Cause::accepted));
}

/// It may be gone afterwards.
void UserPlane::end(Association& association) {
  association.ended = true;
  associations_.erase(associations_.find(association.node_id));
  swept_ = 0;
  sweep();
}

void UserPlane::sweep() {
  constexpr size_t slice = 512;
  for (const size_t last = std::min(swept_ + slice, sessions_.size());
       swept_ < last && !teids_.congested(); ++swept_) {
    Session& session = sessions_[swept_];
    if (session.association && session.association->ended) remove(session);
  }
  if (swept_ < sessions_.size()) sweeper_.start(std::chrono::milliseconds(1));
}

}  // namespace flexgsn::controlplane::sgwu
