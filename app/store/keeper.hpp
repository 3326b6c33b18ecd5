// The thread that writes a gateway's batches, and renews its lease. While the store fails, the
// batches go to the spool, and the store is tried again twice a second.
#pragma once

#include <atomic>
#include <condition_variable>

#include "app/store/opening.hpp"
#include "dataplane/base/fence.hpp"
#include "drivers/loop/event_loop.hpp"

namespace flexgsn::app {

class StoreKeeper {
 public:
  struct Report {
    /// The last batch is in the store or, if that fails, in the spool.
    bool ends_batch = false;
    std::string failure;  ///< Empty while the store works.
    /// The records that the store lacks.
    size_t backlog = 0;
    bool superseded = false;
    bool lost_data = false;
  };

  /// `take` runs on the loop's thread, for each batch and for each attempt with news. Each renewal
  /// opens `fence` for as long as the lease lasts.
  StoreKeeper(drivers::EventLoop& loop, OpenedStore opened, dataplane::Duration lease,
              dataplane::Fence& fence, std::function<void(const Report&)> take);

  /// With the spool's changes. Throws Failure.
  void read_all(const drivers::Store::Take& take);
  /// One at a time.
  void write(controlplane::StoreBatch batch);
  /// Whether another node could have taken over by now.
  [[nodiscard]] bool lease_has_lapsed() const noexcept;

 private:
  void run(const std::stop_token& stop);
  void carry_out(std::optional<controlplane::StoreBatch> batch, Report& report);
  /// False, with the reason in `failure_`, if `work` throws. Otherwise it has renewed the lease.
  bool attempt(Report& report, const std::function<void()>& work);
  void catch_up(Report& report);
  /// False if the batch must wait.
  bool spool_waiting_batch();
  /// Has the spool follow on from what the store has now.
  void note_serial(bool is_exact) noexcept;
  void seal_all(std::span<const controlplane::StoreBatch> batches);

  drivers::Letterbox letterbox_;
  std::function<void(const Report&)> take_;
  dataplane::Duration lease_;
  dataplane::Fence& fence_;
  std::atomic<dataplane::Instant> renewed_;

  /// Guards all down to the next mutex.
  std::mutex store_mutex_;
  OpenedStore opened_;
  std::string failure_;
  /// The batch that neither the store nor the spool has yet.
  std::optional<controlplane::StoreBatch> waiting_;
  /// The store tells any other node not to trust it.
  bool has_said_behind_ = false;
  dataplane::Instant next_attempt_;
  dataplane::Instant serial_noted_;

  std::mutex mutex_;
  std::condition_variable_any wakeup_;
  std::optional<controlplane::StoreBatch> batch_;
  std::jthread thread_;
};

}  // namespace flexgsn::app
