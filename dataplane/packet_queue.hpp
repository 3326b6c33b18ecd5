// A queue of packets, linked through their notes.
#pragma once

#include "dataplane/packet.hpp"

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

}  // namespace flexgsn::dataplane
