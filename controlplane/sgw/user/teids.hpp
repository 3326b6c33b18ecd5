// The user plane's TEIDs: who has which, and the orders that tell the workers.
#pragma once

#include <deque>

#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/random.hpp"
#include "dataplane/sgw/passages.hpp"

namespace flexgsn::controlplane::sgwu {

/// A session's place, from 1. 0 is nobody.
using Holder = uint32_t;

class Teids {
 public:
  Teids(const Environment& environment, const dataplane::Passages& passages, unsigned workers,
        unsigned capacity, Random& random, uint32_t starts);

  /// While it is set, places are chosen from the table's upper half, and there from a stripe that
  /// is another in each run. So they are none that a session to be restored has.
  bool spares_low_places = false;

  /// 0 if all are taken.
  uint32_t choose(Holder holder);
  /// One that the control plane names. False if its place is taken.
  bool claim(uint32_t teid, Holder holder);
  void release(uint32_t teid);
  /// Of its place, which another TEID may have by now.
  [[nodiscard]] Holder holder_of(uint32_t teid) const { return holders_[passages_.place_of(teid)]; }
  [[nodiscard]] size_t in_use() const noexcept { return in_use_; }

  /// No order is lost, and none overtakes another for the same place.
  void send(const dataplane::PassageOrder& order);
  [[nodiscard]] bool behind() const noexcept { return !waiting_.empty(); }
  /// While so many wait for the workers, nothing new should be asked of them.
  [[nodiscard]] bool congested() const noexcept { return waiting_.size() >= most_waiting; }

 private:
  static constexpr size_t most_waiting = 65536;
  static constexpr size_t resting_places = 65536;

  void send_waiting();

  Environment environment_;
  const dataplane::Passages& passages_;
  unsigned workers_;
  size_t capacity_;
  Random& random_;
  dataplane::ZeroedArray<Holder> holders_;
  size_t in_use_ = 0;
  /// Places are tried in turn. Those that were freed are used in that order, once there are many.
  uint32_t untried_ = 0;
  uint32_t untried_from_top_;
  std::deque<uint32_t> freed_;
  std::vector<bool> is_listed_;
  std::deque<dataplane::PassageOrder> waiting_;
  Timer retry_;
};

}  // namespace flexgsn::controlplane::sgwu
