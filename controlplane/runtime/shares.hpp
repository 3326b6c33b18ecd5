// Keeps one peer from shutting the others out of a table. The table has a sixteenth more places
// than its capacity, and a peer gets no further one once it holds sixteen times as many as are
// free. So whatever fits the capacity is admitted, and greedy peers leave places for the others.
#pragma once

#include <absl/container/flat_hash_map.h>

namespace flexgsn::controlplane {

class Shares {
 public:
  using Peer = uint64_t;

  static constexpr size_t places_for(size_t capacity) noexcept {
    return capacity + capacity / factor;
  }

  [[nodiscard]] bool admits(Peer peer, size_t capacity, size_t wanted = 1) const {
    const auto found = held_.find(peer);
    const size_t held = found != held_.end() ? found->second : 0;
    const size_t places = places_for(capacity);
    return used_ + wanted <= places && held + wanted <= factor * (places - used_ - wanted + 1);
  }
  void take(Peer peer) {
    ++held_[peer];
    ++used_;
  }
  void give_back(Peer peer) {
    const auto found = held_.find(peer);
    if (--found->second == 0) held_.erase(found);
    --used_;
  }
  [[nodiscard]] size_t used() const noexcept { return used_; }

 private:
  static constexpr size_t factor = 16;

  absl::flat_hash_map<Peer, size_t> held_;
  size_t used_ = 0;
};

/// The same, for entries that do not record whose they are.
template <typename Entry>
class SharedPlaces {
 public:
  [[nodiscard]] bool admits(Shares::Peer peer, size_t capacity, size_t wanted = 1) const {
    return shares_.admits(peer, capacity, wanted);
  }
  void take(Shares::Peer peer, Entry entry) {
    shares_.take(peer);
    peers_[entry] = peer;
  }
  /// Does nothing if it has no place.
  void give_back(Entry entry) {
    if (const auto node = peers_.extract(entry)) shares_.give_back(node.mapped());
  }
  /// 0 if it has no place.
  [[nodiscard]] Shares::Peer peer_of(Entry entry) const {
    const auto found = peers_.find(entry);
    return found != peers_.end() ? found->second : 0;
  }
  [[nodiscard]] size_t used() const noexcept { return shares_.used(); }

 private:
  Shares shares_;
  absl::flat_hash_map<Entry, Shares::Peer> peers_;
};

}  // namespace flexgsn::controlplane
