// Gathers finished frames into bursts, one for each interface.
#pragma once

#include <vector>

#include "dataplane/core/worker_io.hpp"
#include "dataplane/observe/stopwatch.hpp"
#include "dataplane/tables/network_table.hpp"

namespace flexgsn::dataplane {

class TransmitQueues {
 public:
  TransmitQueues(WorkerIo& io, Counters& counters, Stopwatch& stopwatch)
      : io_(io), counters_(counters), stopwatch_(stopwatch), queues_(most_interfaces) {}

  /// Only while all are empty.
  void use(const NetworkTable& network) noexcept { network_ = &network; }

  /// `interface` is a place in NetworkTable::interfaces.
  void add(Packet frame, size_t interface) noexcept {
    Queue& queue = queues_[interface];
    const size_t position = queue.size++;
    queue.octets += frame.size();
    queue.frames[position] = frame.release();
    // True of the first and the last place.
    if (position % (queue_size - 1) == 0) [[unlikely]] {
      position == 0 ? list(interface) : transmit(interface);
    }
  }

  void flush() noexcept {
    for (const uint8_t interface : std::span(listed_).first(std::exchange(listed_count_, 0))) {
      queues_[interface].listed = false;
      if (queues_[interface].size != 0) transmit(interface);
    }
  }

 private:
  static constexpr size_t queue_size = 65;
  static constexpr size_t most_interfaces = Counters::interface_slots / 2;

  struct Queue {
    size_t size = 0;
    uint64_t octets = 0;
    bool listed = false;
    std::array<rte_mbuf*, queue_size> frames{};
  };

  void list(size_t interface) noexcept {
    if (!std::exchange(queues_[interface].listed, true))
      listed_[listed_count_++] = static_cast<uint8_t>(interface);
  }

  [[gnu::noinline]] void transmit(size_t place) noexcept {
    Queue& queue = queues_[place];
    const Stopwatch::Lap lap(stopwatch_, Stage::transmit, queue.size);
    const Interface& interface = network_->interfaces[place];
    const auto frames = std::span(queue.frames).first(std::exchange(queue.size, 0));
    const size_t sent = io_.transmit(interface.link.port, frames);
    for (rte_mbuf* refused : frames.subspan(sent)) {
      queue.octets -= Packet(refused).size();
      counters_.count(Drop::tx_queue_full);
    }
    Counters::Interface& counters = counters_.interfaces[interface.counter_slot];
    counters.tx_packets.add(sent);
    counters.tx_bytes.add(std::exchange(queue.octets, 0));
  }

  WorkerIo& io_;
  Counters& counters_;
  Stopwatch& stopwatch_;
  const NetworkTable* network_ = nullptr;
  std::vector<Queue> queues_;
  /// Those that have had a frame since the last flush.
  std::array<uint8_t, most_interfaces> listed_{};
  size_t listed_count_ = 0;
};

}  // namespace flexgsn::dataplane
