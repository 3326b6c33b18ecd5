// What the stages of one worker work with.
#pragma once

#include <functional>

#include "dataplane/gb/links.hpp"
#include "dataplane/net/egress.hpp"
#include "dataplane/net/reassembly.hpp"
#include "dataplane/relay/shape_cache.hpp"
#include "dataplane/sgsn/cipher_queue.hpp"
#include "dataplane/sgsn/user_plane.hpp"
#include "dataplane/sgw/passages.hpp"
#include "dataplane/worker/inlet.hpp"

namespace flexgsn::dataplane {

struct RelayDecision;
using RelayObserver = std::function<void(const wire::gtp::Request&, const RelayDecision&)>;

struct Selection;
using GbObserver = std::function<void(wire::Rai, wire::Tlli, const Selection&)>;

struct Context {
  Shared& shared;
  unsigned worker;
  WorkerIo& io;
  Counters& counters;
  Stopwatch stopwatch{counters.time};
  Egress egress{shared, worker, io, counters, stopwatch};
  Reassembly reassembly{shared.reassemblies, counters};
  Reassembly strangers_reassembly{Reassembly::strangers_capacity, counters};
  Batch<Arrival> gtp_control;
  Batch<Arrival> gtp_user;
  Batch<Arrival> gb;
  Batch<Arrival> gateway_control;
  Batch<Arrival> pfcp;
  Batch<Arrival> gateway_user;
  CipherQueue ciphering;
  LookupCache<Carrier> carriers{shared.gb != nullptr ? shared.gb->cell_capacity : 0};
  UserState user{std::vector<Bucket>(
      shared.user_plane != nullptr ? shared.user_plane->cell_limits.size() : 0)};
  Backlogs backlogs{
      shared.passages != nullptr ? shared.passages->most_buffered / shared.worker_count + 1 : 0};
  std::array<FrameShape, 8> frame_shapes;
  size_t frame_shapes_learnt = 0;
  ShapeCache shapes;
  const Tables* tables = nullptr;  ///< Valid during a burst.
  Instant now;
  /// These let `explain` report what the real path has decided.
  RelayObserver observer;
  GbObserver gb_observer;

  /// Counts a datagram that was refused, and frees it.
  void settle(Arrival& arrival, Drop drop) noexcept {
    if (drop == Drop::none) return;
    counters.count(drop);
    arrival.packet = {};
  }

  Drop to_control(Packet packet, const Note& note,
                  Urgency urgency = Urgency::supervision) noexcept {
    packet.set_note(note);
    if (io.to_control(packet, urgency)) return Drop::none;
    return urgency == Urgency::new_work ? Drop::attach_shed : Drop::control_ring_full;
  }

  /// In an empty packet.
  Drop tell_control(const Note& note) noexcept {
    Packet empty = Packet::allocate(shared.spare_buffers);
    return empty ? to_control(std::move(empty), note, Urgency::bulk) : Drop::no_buffer;
  }

  /// To the worker that owns a session or tunnel.
  [[gnu::noinline]] Drop to_owner(Packet packet, const Note& note, uint32_t index) noexcept {
    packet.set_note(note);
    if (!io.to_worker(packet, shared.owner_of(index))) return Drop::worker_ring_full;
    counters.count(Event::user_packets_handed_over);
    return Drop::none;
  }
};

}  // namespace flexgsn::dataplane
