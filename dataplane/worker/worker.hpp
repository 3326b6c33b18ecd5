// One worker: runs bursts to completion. After construction it takes no lock, allocates nothing,
// logs nothing and throws nothing. The daemon, `replay` and `explain` all run this class.
#pragma once

#include <span>

#include "dataplane/core/context.hpp"

namespace flexgsn::dataplane {

class Worker {
 public:
  static constexpr size_t largest_burst = Batch<Arrival>::capacity;

  /// One round of work. It may use `tables` for as long as it lives, and runs the later stages
  /// when it ends.
  class Round {
   public:
    Round(Worker& worker, const Tables& tables, Instant now) noexcept;
    Round(const Round&) = delete;
    Round& operator=(const Round&) = delete;
    ~Round();

    /// These take over the mbufs, of which there are at most `largest_burst`.
    void receive(PortId port, std::span<rte_mbuf*> frames) noexcept;
    /// What another worker has received, and passed on by WorkerIo::spread.
    void receive_spread(std::span<rte_mbuf* const> frames) noexcept;
    void take_over(std::span<rte_mbuf* const> noted) noexcept;

    /// Drops the user data beyond `quota`, which it counts down, and gives the frames that remain.
    std::span<rte_mbuf*> shed(std::span<rte_mbuf*> frames, size_t& quota) noexcept;
    /// How many bursts it would take from a queue that has them. The cipher is faster with more.
    [[nodiscard]] size_t bursts_wanted() const noexcept {
      return ciphered_before_ ? CipherQueue::capacity / largest_burst : 1;
    }

   private:
    Context& context_;
    bool ciphered_before_ = false;
  };

  Worker(Shared& shared, unsigned index, WorkerIo& io);
  /// Its counters and shapes are a large table.
  static void* operator new(size_t /*size*/) { return HugeAllocator<Worker>().allocate(1); }
  static void operator delete(void* worker) noexcept {
    HugeAllocator<Worker>().deallocate(static_cast<Worker*>(worker), 1);
  }

  [[nodiscard]] const Counters& counters() const noexcept { return counters_; }
  /// For its driver, on its own thread.
  [[nodiscard]] Stopwatch& stopwatch() noexcept { return context_.stopwatch; }
  void count(auto what) noexcept { counters_.count(what); }
  void observe(RelayObserver relay, GbObserver gb) {
    context_.observer = std::move(relay);
    context_.gb_observer = std::move(gb);
  }

 private:
  Counters counters_;
  Context context_;
};

}  // namespace flexgsn::dataplane
