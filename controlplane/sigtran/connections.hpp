// Connection-oriented SCCP, of class 2 (Q.714 3).
#pragma once

#include <absl/container/node_hash_map.h>

#include "controlplane/runtime/sharded_map.hpp"
#include "controlplane/runtime/shares.hpp"
#include "controlplane/sigtran/routes.hpp"

namespace flexgsn::controlplane::sigtran {

class Connections {
 public:
  Connections(Context& context, Routes& routes);

  ConnectionId connect(uint8_t subsystem, const Peer& to, uint8_t its_subsystem, wire::Bytes first);
  bool send(ConnectionId id, wire::Bytes data);
  void disconnect(ConnectionId id);
  void forget(ConnectionId id);
  dataplane::Drop receive(const Peer& from, const wire::sccp::Message& message);

  /// Takes all of a peer's out of use at once. `reap` then ends them.
  void lose(const Peer& peer);
  /// Ends up to `budget` that were lost, and counts that down. True if none is left.
  bool reap(const Peer& peer, size_t& budget);

  [[nodiscard]] size_t size() const noexcept { return shares_.used(); }
  [[nodiscard]] size_t size(const Peer& peer) const;

 private:
  using Message = wire::sccp::Message;

  /// A `broken` one has lost a part of a message, and is about to be released.
  enum class State : uint8_t { pending, open, broken, releasing };
  struct Connection;
  struct Group {
    std::list<Connection> live;
    std::list<Connection> lost;
    uint32_t losses = 0;
  };
  struct Connection {
    Connection(Timers& timers, std::function<void()> expired) : timer(timers, std::move(expired)) {}

    [[nodiscard]] bool is_lost() const noexcept { return losses_before != group->losses; }

    ConnectionId id = 0;  ///< Its low bits are the local reference.
    wire::sccp::Reference remote = 0;
    uint32_t losses_before = 0;
    State state = State::pending;
    uint8_t releases_sent = 0;
    wire::sccp::ReleaseCause cause{};
    User* user = nullptr;  ///< Null once the user is done with it.
    const Peer* peer = nullptr;
    Group* group = nullptr;
    std::list<Connection>::iterator position;
    Instant last_sent;
    Instant last_heard;
    wire::Octets partial;
    std::vector<wire::Octets> waiting;
    Timer timer;
  };

  Connection* add(const Peer& peer, User& user);
  [[nodiscard]] Connection* find(ConnectionId id) const;
  void erase(Connection& connection);
  /// Erases it, and gives its user any last data and the news.
  dataplane::Drop end(Connection& connection, wire::Bytes last_data = {});

  dataplane::Drop take_request(const Peer& from, const Message& request);
  dataplane::Drop take(Connection& connection, const Message& message);
  dataplane::Drop take_data(Connection& connection, const Message& message);
  void answer_stray(const Peer& from, const Message& message, const Connection* connection);

  void open(Connection& connection);
  bool send_data(Connection& connection, wire::Bytes data);
  bool send(Connection& connection, Message message);
  /// Tells the user, if it still has one.
  void release(Connection& connection, wire::sccp::ReleaseCause cause);
  void expire(Connection& connection);

  Context& context_;
  Routes& routes_;
  /// One timer of this period stands for T(ias) and T(iar), so that no message restarts any.
  Duration tick_;
  ConnectionId last_id_;
  Shares shares_;
  size_t held_octets_ = 0;
  absl::node_hash_map<PointCode, Group> groups_;
  ShardedMap<wire::sccp::Reference, Connection*> by_reference_;
};

}  // namespace flexgsn::controlplane::sigtran
