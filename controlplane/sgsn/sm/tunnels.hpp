// Gives mobiles and their contexts places on the workers, and keeps the workers told.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"
#include "dataplane/sgsn/user_plane.hpp"

namespace flexgsn::controlplane {

class Tunnels {
 public:
  struct Found {
    Subscriber* subscriber = nullptr;
    Context* context = nullptr;
  };

  Tunnels(Core& core, dataplane::UserPlane& plane, unsigned workers);

  /// With its TEID. Null if there is no room.
  Context* add(Subscriber& subscriber, uint8_t nsapi);
  /// Cancels its procedure.
  void remove(Subscriber& subscriber, Context& context);
  /// It must have no context left.
  void release(Subscriber& subscriber);

  /// Call after any change that a worker needs. These do nothing for a subscriber without a
  /// session.
  void publish(Subscriber& subscriber);
  /// The same, but after what is being sent now.
  void publish_soon(Subscriber& subscriber);
  /// Has its worker start LLC anew.
  void restart(Subscriber& subscriber);
  /// Gives a frame that a worker could not place to the one that owns the session.
  void inject(const Subscriber& subscriber, wire::Bvci cell, wire::Bytes llc_frame);

  [[nodiscard]] Found find(uint32_t teid) const;
  [[nodiscard]] Subscriber* owner(dataplane::SessionId session) const {
    return session < by_session_.size() ? by_session_[session] : nullptr;
  }
  /// A TEID for the place `index`, which differs from most before it there.
  [[nodiscard]] uint32_t tagged(uint32_t index) const {
    return (1 + core_.random.u32() % dataplane::teid_tags) << dataplane::teid_index_bits | index;
  }
  /// What a worker has last seen of it.
  [[nodiscard]] dataplane::Presence presence(const Subscriber& subscriber) const;
  [[nodiscard]] size_t sessions() const noexcept { return sessions_; }
  /// For so many more contexts.
  [[nodiscard]] size_t room() const noexcept {
    return core_.setup.config->capacity.pdp_contexts - contexts_;
  }

 private:
  /// One worker's. Those that were given back rest until there are many, and the oldest is used
  /// first.
  struct Places {
    uint32_t fresh = 0;
    std::deque<uint32_t> returned;
    size_t left = 0;
  };

  uint32_t take(Places& places, size_t end, size_t resting) const;
  void give_back(std::vector<Places>& all, uint32_t index) const;
  void map_tlli(Connections& connections, std::optional<wire::Tlli> tlli);
  /// False if the worker's ring is full.
  bool send_plan(dataplane::SessionId session);
  void send_due();

  Core& core_;
  dataplane::UserPlane& plane_;
  unsigned workers_;
  std::vector<Places> free_sessions_;
  std::vector<Places> free_tunnels_;
  dataplane::ZeroedArray<Subscriber*> by_session_;
  dataplane::ZeroedArray<Found> by_tunnel_;
  /// The TEID that each tunnel had last.
  dataplane::ZeroedArray<uint32_t> last_teids_;
  size_t contexts_ = 0;
  size_t sessions_ = 0;
  uint32_t epoch_ = 0;
  std::deque<dataplane::SessionId> due_;
  std::vector<bool> is_due_;
  Timer timer_;
};

}  // namespace flexgsn::controlplane
