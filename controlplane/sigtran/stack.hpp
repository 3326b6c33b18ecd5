// SCCP over M3UA, for the subsystems of one signalling point. It owns no socket and no clock.
#pragma once

#include <memory>

#include "config/model/sigtran.hpp"
#include "controlplane/runtime/timers.hpp"
#include "dataplane/observe/counters.hpp"
#include "wire/base/bytes.hpp"

namespace flexgsn::controlplane::sigtran {

using config::PointCode;
/// Never 0, and not soon used again.
using ConnectionId = uint32_t;

struct Address {
  PointCode point_code = 0;
  uint8_t subsystem = 0;
};

/// What SCTP tells the stack, never from inside a call of SctpIo. `link` is an index of
/// config::Sigtran::links.
class SctpUser {
 public:
  virtual ~SctpUser() = default;

  /// With so many outgoing streams.
  virtual void established(size_t link, uint16_t streams) = 0;
  virtual void received(size_t link, wire::Bytes message) = 0;
  /// Also after each try that fails.
  virtual void lost(size_t link, std::string_view why) = 0;
};

/// What the stack needs of SCTP. No call may block.
class SctpIo {
 public:
  virtual ~SctpIo() = default;

  /// From now on it keeps each link's association up, or waits for it.
  virtual void start(SctpUser& user) = 0;
  /// False if there is no room, or no association.
  virtual bool send(size_t link, uint16_t stream, wire::Bytes message) = 0;
  /// Ends the association, of which the stack is told nothing more, and later makes another.
  virtual void abort(size_t link) = 0;
  /// For `show sigtran`.
  [[nodiscard]] virtual std::string_view kind() const { return "memory"; }
};

/// A subsystem. It is never called from inside one of its own calls, and a Drop is counted for it.
class User {
 public:
  virtual ~User() = default;

  virtual dataplane::Drop receive(const Address& from, wire::Bytes message) = 0;
  /// It can be reached now, or no longer. Its connections have been reported as closed before that.
  /// All users are told of each point code that is watched, is listed for a link, or has had
  /// traffic.
  virtual void reachability_changed(PointCode peer, bool reachable) = 0;

  /// False refuses it. It is confirmed after this call, and any data that came with it follows.
  virtual bool accept(ConnectionId /*id*/, const Address& /*from*/) { return false; }
  virtual dataplane::Drop receive_on(ConnectionId /*id*/, wire::Bytes /*message*/) {
    return dataplane::Drop::sccp_unexpected;
  }
  /// By the peer, by a time-out, or with the last link to it; never after `disconnect`.
  virtual void closed(ConnectionId /*id*/) {}
};

struct Status {
  struct Link {
    const config::SigtranLink* settings = nullptr;
    std::string_view state;  ///< "down", "established", "inactive" or "active".
    std::string reason;      ///< Why it is not active, if that is known.
    std::optional<uint32_t> routing_context;
    uint64_t received = 0;
    uint64_t sent = 0;
    uint64_t losses = 0;
  };
  struct Peer {
    PointCode point_code = 0;
    bool reachable = false;
    size_t connections = 0;
  };

  PointCode point_code = 0;
  std::string_view sctp;
  size_t connections = 0;  ///< With those that are being set up or released.
  std::vector<Link> links;
  std::vector<Peer> peers;
};

class Stack {
 public:
  /// It copies `settings`.
  Stack(Timers& timers, dataplane::Counters& counters, SctpIo& io, const config::Sigtran& settings);
  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;
  ~Stack();

  void bind(uint8_t subsystem, User& user);
  /// Has users told when `peer` can be reached, which a link to any point code cannot say by
  /// itself. It may be called again, and at any time. If a new peer can be reached, they are told
  /// soon.
  void watch(const Address& peer);
  /// Once all users are bound.
  void start();
  [[nodiscard]] bool is_reachable(PointCode peer) const;

  /// Connectionless. False, and counted, if it cannot be sent.
  bool send(uint8_t subsystem, const Address& to, wire::Bytes message);

  /// Gives 0, which is counted, if it cannot be tried. What is sent before the peer confirms waits.
  ConnectionId connect(uint8_t subsystem, const Address& to, wire::Bytes first);
  bool send_on(ConnectionId id, wire::Bytes message);
  /// Releases it in order.
  void disconnect(ConnectionId id);
  /// Ends it without a word, as after a reset.
  void forget(ConnectionId id);

  [[nodiscard]] Status status() const;

 private:
  class Parts;

  std::unique_ptr<Parts> parts_;
};

}  // namespace flexgsn::controlplane::sigtran
