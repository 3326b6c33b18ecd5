#include "controlplane/sigtran/connections.hpp"

namespace flexgsn::controlplane::sigtran {
namespace {

using dataplane::Drop;
using wire::sccp::reference_mask;
using wire::sccp::ReleaseCause;
using SccpType = wire::sccp::Type;

constexpr size_t longest_on_connection = size_t{32} << 10;
/// For all connections together: parts of messages, and what waits for a confirmation.
constexpr size_t most_held_octets = size_t{64} << 20;

}  // namespace

Connections::Connections(Context& context, Routes& routes)
    : context_(context),
      routes_(routes),
      tick_(Duration(std::min(context.settings.timers.t_ias, context.settings.timers.t_iar)) / 4),
      // So that a restarted node does not hand out the references that its peers still know.
      last_id_(static_cast<ConnectionId>(
          wire::mix(static_cast<uint64_t>(context.timers.now().time_since_epoch().count())))) {}

ConnectionId Connections::connect(uint8_t subsystem, const Peer& to, uint8_t its_subsystem,
                                  wire::Bytes first) {
  using wire::sccp::Party;
  User* user = context_.users[subsystem];
  Connection* connection = user != nullptr ? add(to, *user) : nullptr;
  if (connection == nullptr) {
    context_.counters.count(user != nullptr ? Drop::sigtran_busy : Drop::sccp_unexpected);
    return 0;
  }
  const bool fits = first.size() <= wire::sccp::most_data_in_request;
  const Message request{.type = SccpType::cr,
                        .called = Party{to.point_code, its_subsystem},
                        .calling = Party{context_.settings.point_code, subsystem},
                        .data = fits ? first : wire::Bytes()};
  if (!(fits || send(connection->id, first)) || !send(*connection, request)) {
    erase(*connection);
    return 0;
  }
  connection->timer.start(context_.settings.timers.t_conn_est);
  return connection->id;
}

bool Connections::send(ConnectionId id, wire::Bytes data) {
  constexpr size_t most_waiting = 64;
  Connection* connection = find(id);
  Drop drop = Drop::none;
  if (connection == nullptr || connection->user == nullptr || connection->state == State::broken) {
    drop = Drop::sccp_unexpected;
  } else if (connection->is_lost()) {
    drop = Drop::point_code_unreachable;
  } else if (data.empty() || data.size() > longest_on_connection) {
    drop = Drop::too_large;
  } else if (connection->state == State::open) {
    return send_data(*connection, data);
  } else if (connection->waiting.size() == most_waiting || held_octets_ >= most_held_octets) {
    drop = Drop::sigtran_busy;
  } else {
    connection->waiting.emplace_back(data.begin(), data.end());
    held_octets_ += data.size();
  }
  context_.counters.count(drop);
  return drop == Drop::none;
}

void Connections::disconnect(ConnectionId id) {
  Connection* connection = find(id);
  if (connection == nullptr || connection->user == nullptr) return;
  connection->user = nullptr;
  // One that is pending has no reference to release yet.
  if (!connection->is_lost() && connection->state != State::pending)
    release(*connection, ReleaseCause::user_originated);
}

void Connections::forget(ConnectionId id) {
  if (Connection* connection = find(id)) erase(*connection);
}

Drop Connections::receive(const Peer& from, const Message& message) {
  if (message.type == SccpType::cr) return take_request(from, message);
  Connection* connection = by_reference_.find(message.destination);
  if (connection != nullptr && connection->is_lost()) connection = nullptr;
  const bool names_source = message.type == SccpType::rlsd || message.type == SccpType::rlc;
  if (connection == nullptr || connection->peer != &from ||
      (names_source && connection->state != State::pending &&
       message.source != connection->remote)) {
    answer_stray(from, message, connection);
    return Drop::sccp_unexpected;
  }
  connection->last_heard = context_.timers.now();
  return take(*connection, message);
}

Drop Connections::take_request(const Peer& from, const Message& request) {
  using wire::sccp::RefusalCause;
  const auto refuse = [&](RefusalCause cause, Drop drop) {
    routes_.send(
        from, request.source,
        {.type = SccpType::cref, .destination = request.source, .cause = wire::code(cause)});
    return drop;
  };
  const uint8_t subsystem = request.called->subsystem;
  User* user = context_.users[subsystem];
  if (user == nullptr) return refuse(RefusalCause::unequipped_user, Drop::sccp_unexpected);
  Connection* connection = from.is_reachable() ? add(from, *user) : nullptr;
  if (connection == nullptr) return refuse(RefusalCause::subsystem_congestion, Drop::sigtran_busy);

  const ConnectionId id = connection->id;
  const uint8_t its = request.calling ? request.calling->subsystem : 0;
  connection->remote = request.source;
  const bool is_accepted = user->accept(id, {from.point_code, its != 0 ? its : subsystem});
  connection = find(id);
  if (!is_accepted || connection == nullptr) {
    forget(id);
    return refuse(RefusalCause::user_originated, Drop::none);
  }
  if (!send(*connection, {.type = SccpType::cc})) return end(*connection);
  open(*connection);
  if (connection->user == nullptr || request.data.empty()) return Drop::none;
  return user->receive_on(id, request.data);
}

/// Q.714 table B.3.
Drop Connections::take(Connection& connection, const Message& message) {
  const bool is_pending = connection.state == State::pending;
  switch (message.type) {
    case SccpType::cc:
      if (!is_pending) break;
      connection.remote = message.source;
      open(connection);
      if (connection.user == nullptr || message.data.empty()) return Drop::none;
      return connection.user->receive_on(connection.id, message.data);
    case SccpType::cref:
      if (!is_pending) break;
      context_.counters.count(dataplane::Event::sccp_returned);
      return end(connection, message.data);
    case SccpType::rlsd:
      connection.remote = message.source;
      send(connection, {.type = SccpType::rlc});
      return end(connection, message.data);
    case SccpType::rlc:
      if (connection.state != State::releasing) break;
      return end(connection);
    case SccpType::err: return end(connection);
    default:
      if (is_pending) break;
      // It has crossed the release.
      if (connection.state != State::open) return Drop::none;
      if (message.type == SccpType::dt1) return take_data(connection, message);
      if (message.source == connection.remote &&
          message.protocol_class == wire::sccp::Class::connection)
        return Drop::none;
      release(connection, ReleaseCause::inconsistent_data);
  }
  return Drop::sccp_unexpected;
}

Drop Connections::take_data(Connection& connection, const Message& message) {
  wire::Octets& partial = connection.partial;
  if (!message.more && partial.empty())
    return connection.user->receive_on(connection.id, message.data);
  const bool is_too_long = partial.size() + message.data.size() > longest_on_connection;
  if (is_too_long || held_octets_ >= most_held_octets) {
    release(connection, ReleaseCause::sccp_failure);
    return is_too_long ? Drop::sccp_malformed : Drop::sigtran_busy;
  }
  partial.insert(partial.end(), message.data.begin(), message.data.end());
  held_octets_ += message.data.size();
  if (message.more) return Drop::none;
  const wire::Octets whole = std::exchange(partial, {});
  held_octets_ -= whole.size();
  return connection.user->receive_on(connection.id, whole);
}

/// Q.714 table B.2. `connection` is the one that has the reference, if any has.
void Connections::answer_stray(const Peer& from, const Message& message,
                               const Connection* connection) {
  using wire::sccp::ErrorCause;
  if (message.type != SccpType::rlsd && message.type != SccpType::cc) return;
  ErrorCause cause = ErrorCause::unassigned_reference;
  if (connection != nullptr)
    cause = connection->peer == &from ? ErrorCause::inconsistent_reference
                                      : ErrorCause::wrong_point_code;
  const bool is_done = message.type == SccpType::rlsd && connection == nullptr;
  routes_.send(from, message.source,
               {.type = is_done ? SccpType::rlc : SccpType::err,
                .destination = message.source,
                .source = message.destination,
                .cause = wire::code(cause)});
}

void Connections::open(Connection& connection) {
  connection.state = State::open;
  connection.timer.start(tick_);
  for (const wire::Octets& data : std::exchange(connection.waiting, {})) {
    held_octets_ -= data.size();
    if (connection.state == State::open) send_data(connection, data);
  }
  if (connection.user == nullptr) release(connection, ReleaseCause::user_originated);
}

bool Connections::send_data(Connection& connection, wire::Bytes data) {
  for (wire::Bytes rest = data; !rest.empty();) {
    const wire::Bytes part = rest.first(std::min(rest.size(), wire::sccp::most_data));
    if (!send(connection,
              {.type = SccpType::dt1, .more = part.size() < rest.size(), .data = part})) {
      if (rest.size() == data.size()) return false;
      // The peer would join the next message to what it has of this one.
      connection.state = State::broken;
      connection.timer.start({});
      return false;
    }
    rest = rest.subspan(part.size());
  }
  return true;
}

bool Connections::send(Connection& connection, Message message) {
  message.destination = connection.remote;
  message.source = connection.id & reference_mask;
  message.protocol_class = wire::sccp::Class::connection;
  connection.last_sent = context_.timers.now();
  return routes_.send(*connection.peer, connection.id, message);
}

void Connections::release(Connection& connection, ReleaseCause cause) {
  connection.state = State::releasing;
  connection.cause = cause;
  ++connection.releases_sent;
  send(connection, {.type = SccpType::rlsd, .cause = wire::code(cause)});
  connection.timer.start(context_.settings.timers.t_rel);
  if (User* user = std::exchange(connection.user, nullptr)) user->closed(connection.id);
}

void Connections::expire(Connection& connection) {
  constexpr uint8_t most_releases = 4;
  const config::SigtranTimers& timers = context_.settings.timers;
  const Instant now = context_.timers.now();
  if (connection.is_lost()) return;
  if (connection.state == State::pending || connection.releases_sent == most_releases) {
    context_.counters.count(end(connection));
  } else if (connection.state != State::open) {
    release(connection,
            connection.state == State::broken ? ReleaseCause::sccp_failure : connection.cause);
  } else if (now - connection.last_heard >= timers.t_iar) {
    release(connection, ReleaseCause::inactivity);
  } else {
    if (now - connection.last_sent + tick_ > timers.t_ias) send(connection, {.type = SccpType::it});
    connection.timer.start(tick_);
  }
}

Connections::Connection* Connections::add(const Peer& peer, User& user) {
  if (!shares_.admits(peer.point_code, config::Sigtran::max_connections)) return nullptr;
  // References in use lie in runs, so it leaps out of one. At most one in 16 is in use.
  ++last_id_;
  while ((last_id_ & reference_mask) == 0 ||
         by_reference_.find(last_id_ & reference_mask) != nullptr)
    last_id_ += static_cast<ConnectionId>(wire::mix(last_id_) & reference_mask) + 1;

  Group& group = groups_[peer.point_code];
  Connection& connection =
      group.live.emplace_back(context_.timers, [this, id = last_id_] { expire(*find(id)); });
  connection.id = last_id_;
  connection.losses_before = group.losses;
  connection.user = &user;
  connection.peer = &peer;
  connection.group = &group;
  connection.position = std::prev(group.live.end());
  connection.last_heard = context_.timers.now();
  by_reference_.set(connection.id & reference_mask, &connection);
  shares_.take(peer.point_code);
  return &connection;
}

Connections::Connection* Connections::find(ConnectionId id) const {
  Connection* connection = by_reference_.find(id & reference_mask);
  return connection != nullptr && connection->id == id ? connection : nullptr;
}

void Connections::erase(Connection& connection) {
  held_octets_ -= connection.partial.size();
  for (const wire::Octets& data : connection.waiting) held_octets_ -= data.size();
  by_reference_.erase(connection.id & reference_mask, &connection);
  shares_.give_back(connection.peer->point_code);
  (connection.is_lost() ? connection.group->lost : connection.group->live)
      .erase(connection.position);
}

Drop Connections::end(Connection& connection, wire::Bytes last_data) {
  const ConnectionId id = connection.id;
  Drop drop = Drop::none;
  if (connection.user != nullptr && !last_data.empty()) {
    // Nothing more goes out on it, whatever the user does in this call.
    connection.state = State::pending;
    drop = connection.user->receive_on(id, last_data);
  }
  Connection* remains = find(id);
  if (remains == nullptr) return drop;
  User* user = remains->user;
  erase(*remains);
  if (user != nullptr) user->closed(id);
  return drop;
}

void Connections::lose(const Peer& peer) {
  Group& group = groups_[peer.point_code];
  group.lost.splice(group.lost.end(), group.live);
  ++group.losses;
}

bool Connections::reap(const Peer& peer, size_t& budget) {
  std::list<Connection>& lost = groups_[peer.point_code].lost;
  for (; budget > 0 && !lost.empty(); --budget) context_.counters.count(end(lost.front()));
  return lost.empty();
}

size_t Connections::size(const Peer& peer) const {
  const auto found = groups_.find(peer.point_code);
  return found == groups_.end() ? 0 : found->second.live.size() + found->second.lost.size();
}

}  // namespace flexgsn::controlplane::sigtran
