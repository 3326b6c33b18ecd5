// The subscribers' records, which never move, and the ways to find them.
#pragma once

#include "controlplane/runtime/sharded_map.hpp"
#include "controlplane/sgsn/subscriber/subscriber.hpp"
#include "dataplane/base/huge_allocator.hpp"

namespace flexgsn::controlplane {

class Subscribers {
 public:
  using State = Subscriber::State;

  Subscribers() = default;
  Subscribers(const Subscribers&) = delete;
  Subscribers& operator=(const Subscribers&) = delete;
  ~Subscribers();

  /// An arriving one.
  Subscriber& add();
  /// Cancels its procedure.
  void remove(Subscriber& subscriber);
  void set_state(Subscriber& subscriber, State state) noexcept;
  void set_access(Subscriber& subscriber, bool on_iu) noexcept;

  /// From now on `find` gives it for its IMSI.
  void enrol(Subscriber& subscriber) { by_imsi_.set(subscriber.imsi.key(), &subscriber); }
  void index(Subscriber& subscriber, wire::Ptmsi ptmsi) { by_ptmsi_.set(ptmsi.value, &subscriber); }
  void unindex(Subscriber& subscriber, wire::Ptmsi ptmsi) {
    by_ptmsi_.erase(ptmsi.value, &subscriber);
  }

  [[nodiscard]] Subscriber* find(wire::Imsi imsi) const { return by_imsi_.find(imsi.key()); }
  [[nodiscard]] Subscriber* find(wire::Ptmsi ptmsi) const { return by_ptmsi_.find(ptmsi.value); }
  /// A P-TMSI names a mobile only together with the routing area where it holds.
  [[nodiscard]] Subscriber* find(wire::Rai rai, std::optional<wire::Ptmsi> ptmsi) const {
    Subscriber* holder = ptmsi ? find(*ptmsi) : nullptr;
    return holder != nullptr &&
                   (holder->rai == rai || holder->old_rai == rai || rai == non_broadcast_rai)
               ? holder
               : nullptr;
  }
  /// Whether it was added before `next_serial` gave that value.
  [[nodiscard]] static bool came_before(const Subscriber& subscriber, uint32_t serial) noexcept {
    return static_cast<int32_t>(subscriber.leaving.serial - serial) < 0;
  }
  [[nodiscard]] uint32_t next_serial() const noexcept { return next_serial_; }

  [[nodiscard]] size_t count(State state) const noexcept { return counts_[wire::code(state)]; }
  [[nodiscard]] size_t attached_on_iu() const noexcept { return attached_on_iu_; }
  [[nodiscard]] size_t size() const noexcept { return records_ - free_.size(); }
  /// For going through all, the free ones too.
  [[nodiscard]] size_t records() const noexcept { return records_; }
  [[nodiscard]] Subscriber& record(size_t index) const noexcept {
    return chunks_[index / chunk_size][index % chunk_size];
  }

  /// This member's. All its P-TMSIs hold there.
  std::optional<wire::Rai> non_broadcast_rai;

 private:
  using Allocator = dataplane::HugeAllocator<std::byte>;
  static constexpr size_t chunk_size = Allocator::huge_page / sizeof(Subscriber);

  /// A huge page each, whose records are constructed when first needed.
  std::vector<Subscriber*> chunks_;
  size_t records_ = 0;
  uint32_t next_serial_ = 0;
  std::deque<Subscriber*> free_;
  std::array<size_t, wire::code(State::moved) + 1> counts_{};
  size_t attached_on_iu_ = 0;
  ShardedMap<uint64_t, Subscriber*> by_imsi_;
  ShardedMap<uint32_t, Subscriber*> by_ptmsi_;
};

}  // namespace flexgsn::controlplane
