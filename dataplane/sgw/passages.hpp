// The state of the gateway's user plane: for each TEID, where its packets go.
#pragma once

#include <list>

#include "dataplane/base/rate_limit.hpp"
#include "dataplane/base/zeroed_array.hpp"
#include "dataplane/core/packet_queue.hpp"

namespace flexgsn::dataplane {

/// Only its owning worker touches it.
struct alignas(32) Passage {
  uint32_t teid = 0;
  uint32_t peer_teid = 0;
  wire::IpAddress peer;
  PassageOrder::Action action = PassageOrder::Action::remove;
  Side towards = Side::access;
  uint32_t backlog = 0;  ///< Its number among the worker's, or 0.
};
static_assert(sizeof(Passage) == 32);

struct Passages {
  /// Throws std::bad_alloc.
  Passages(unsigned tunnels, unsigned buffered_packets)
      : all(std::bit_ceil(tunnels)),
        mask(static_cast<uint32_t>(all.size() - 1)),
        most_buffered(buffered_packets) {}

  /// A TEID's low bits are its place, whose remainder by the number of workers is its owner.
  [[nodiscard]] uint32_t place_of(uint32_t teid) const noexcept { return teid & mask; }

  RateLimit complaints;
  ZeroedArray<Passage> all;
  uint32_t mask;
  unsigned most_buffered;
  /// While sessions may yet be restored, an Error Indication would have peers delete them.
  std::atomic<bool> indicates_errors{false};
};

/// The packets that one worker holds back, by passage.
class Backlogs {
 public:
  struct Backlog {
    uint32_t number = 0;
    Passage* passage = nullptr;
    Instant until;
    bool notified = false;
    PacketQueue packets;
  };

  explicit Backlogs(unsigned most_packets) : room(most_packets), unused_(most_packets) {
    for (auto each = unused_.begin(); each != unused_.end(); ++each) {
      by_number_.push_back(each);
      each->number = static_cast<uint32_t>(by_number_.size());
    }
  }

  /// The one that it has, or a new one. Null if there is no room for that.
  Backlog* open(Passage& passage, Instant until) noexcept {
    if (passage.backlog != 0) return &of(passage);
    if (room == 0) return nullptr;
    used_.splice(used_.end(), unused_, unused_.begin());
    Backlog& added = used_.back();
    added.passage = &passage;
    added.until = until;
    added.notified = false;
    passage.backlog = added.number;
    return &added;
  }
  Backlog& of(const Passage& passage) noexcept { return *by_number_[passage.backlog - 1]; }
  /// Gives `take` each packet. The passage must have a backlog.
  template <typename Take>
  void close(Passage& passage, const Take& take) noexcept {
    const auto backlog = by_number_[std::exchange(passage.backlog, 0) - 1];
    for (; !backlog->packets.empty(); ++room) take(backlog->packets);
    unused_.splice(unused_.begin(), used_, backlog);
  }
  /// Drops a packet of the longest backlog to make room for this passage, unless that is its own.
  bool evict_for(const Passage& passage) noexcept {
    LongestQueue longest(passage.backlog != 0 ? of(passage).packets.size() : 0);
    if (!longest.is_certain(by_number_.size() - room, used_.size())) return false;
    auto each = used_.begin();
    for (size_t left = std::min(used_.size(), LongestQueue::most_considered); left > 0; --left)
      longest.consider((each++)->packets);
    if (longest.found() == nullptr) return false;
    longest.found()->pop();
    ++room;
    return true;
  }
  /// Null if there is none.
  [[nodiscard]] const Backlog* oldest() const noexcept {
    return used_.empty() ? nullptr : &used_.front();
  }

  /// For so many more packets. Each backlog has one at least.
  unsigned room;

 private:
  std::list<Backlog> unused_;
  std::list<Backlog> used_;
  std::vector<std::list<Backlog>::iterator> by_number_;
};

}  // namespace flexgsn::dataplane
