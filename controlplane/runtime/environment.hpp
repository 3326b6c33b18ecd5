// What control logic has in place of sockets and clocks.
#pragma once

#include <functional>

#include "controlplane/runtime/timers.hpp"
#include "dataplane/core/packet.hpp"
#include "dataplane/observe/counters.hpp"
#include "dataplane/tables/tables.hpp"
#include "wire/net/udp.hpp"

namespace flexgsn::controlplane {

/// What the control thread needs from a driver. No call may block.
class ControlIo {
 public:
  virtual ~ControlIo() = default;

  /// An empty spare buffer, or none.
  virtual dataplane::Packet allocate() = 0;
  /// Takes the packet, which has a note, unless it returns false.
  virtual bool to_worker(dataplane::Packet& packet, unsigned worker) = 0;
  /// Runs `action` once no worker can still see what has been replaced or erased so far.
  virtual void after_grace_period(std::function<void()> action) = 0;
  /// Whether a worker is so far behind that frames may be lost before it sees them.
  [[nodiscard]] virtual bool overloaded() const { return false; }
  /// What the workers were last given.
  [[nodiscard]] virtual const dataplane::Tables& tables() const = 0;
};

struct Environment {
  ControlIo& io;
  Timers& timers;
  dataplane::Counters& counters;

  /// An empty packet, or none, which is counted.
  [[nodiscard]] dataplane::Packet allocate() const {
    dataplane::Packet packet = io.allocate();
    if (!packet) counters.count(dataplane::Drop::no_buffer);
    return packet;
  }

  /// Erases an entry of a table that workers read, and frees it once they cannot see it.
  template <typename Table, typename Key>
  void erase(Table& table, const Key& key) const {
    if (const auto remains = table.erase(key))
      io.after_grace_period([&table, remains] { table.reclaim(*remains); });
  }

  /// False, and counted, if the worker's ring is full. What needs no particular worker goes to the
  /// first, which keeps it in order.
  bool send(dataplane::Packet packet, const dataplane::Note& note, unsigned worker = 0) const {
    packet.set_note(note);
    if (io.to_worker(packet, worker)) return true;
    counters.count(dataplane::Drop::worker_ring_full);
    return false;
  }

  /// False, and counted, if it cannot be sent.
  bool send_udp(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes payload) const {
    if (payload.size() > dataplane::max_packet_size) {
      counters.count(dataplane::Drop::too_large);
      return false;
    }
    dataplane::Packet packet = allocate();
    if (!packet) return false;
    packet.assign(payload);
    wire::write_udp(packet.prepend(wire::udp_header_size), from.port, to.port);
    return send(std::move(packet), dataplane::ToRoute{{from.address, to.address}});
  }
};

}  // namespace flexgsn::controlplane
