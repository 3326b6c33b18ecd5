// A queue of packets, linked through their notes.
#pragma once

#include "dataplane/core/packet.hpp"

namespace flexgsn::dataplane {

class PacketQueue {
 public:
  PacketQueue() = default;
  PacketQueue(const PacketQueue&) = delete;
  PacketQueue& operator=(const PacketQueue&) = delete;
  ~PacketQueue() {
    while (!empty()) pop();
  }

  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  [[nodiscard]] uint32_t size() const noexcept { return size_; }
  [[nodiscard]] const Queued& front() const noexcept { return link_of(first_); }
  [[nodiscard]] size_t front_size() const noexcept { return first_->data_len; }

  void push(Packet packet, Instant until, uint32_t label) noexcept {
    packet.set_note(Queued{nullptr, until, label});
    rte_mbuf* const added = packet.release();
    (size_++ == 0 ? first_ : link_of(last_).next) = added;
    last_ = added;
  }
  Packet pop() noexcept {
    --size_;
    return Packet(std::exchange(first_, front().next));
  }

 private:
  static Queued& link_of(rte_mbuf* mbuf) noexcept {
    return *std::get_if<Queued>(&Packet::note_of(mbuf));
  }

  rte_mbuf* first_ = nullptr;
  rte_mbuf* last_ = nullptr;
  uint32_t size_ = 0;
};

/// Finds the queue that must give up a packet, when a buffer that many share is full.
class LongestQueue {
 public:
  static constexpr size_t most_considered = 2048;

  /// `own` is how many packets the queue has that wants room.
  explicit LongestQueue(uint32_t own) noexcept : longest_(own + 1) {}

  /// Whether any must be longer than that one would be. So a flood to one queue causes no search.
  [[nodiscard]] bool is_certain(size_t packets, size_t queues) const noexcept {
    return packets > queues * longest_;
  }
  void consider(PacketQueue& queue) noexcept {
    if (queue.size() <= longest_) return;
    longest_ = queue.size();
    found_ = &queue;
  }
  /// Null if none is longer. It has two packets at least.
  [[nodiscard]] PacketQueue* found() const noexcept { return found_; }

 private:
  uint32_t longest_;
  PacketQueue* found_ = nullptr;
};

}  // namespace flexgsn::dataplane
